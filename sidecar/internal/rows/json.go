package rows

import (
	"errors"
	"fmt"
	"slices"

	"github.com/tidwall/gjson"

	"github.com/setcar/setcar/internal/suggest"
	"github.com/setcar/setcar/internal/table"
)

// request is the dialect of requests, where text is never a word for missing.
type request struct{}

func (request) Float(c table.Cell) (float64, error) { return c.Float() }
func (request) IsMissing(c table.Cell) bool         { return c.Text == "" && c.IsMissing() }

// AddCells appends a request's row, which has a cell for each input.
func (s *Schema) AddCells(f *Frame, cells []table.Cell) error {
	for i, cell := range cells {
		v, err := s.value(f, i, cell, request{})
		if err != nil {
			return f.Blame(f.Rows, s.Names[i], err)
		}
		f.Values = append(f.Values, v)
	}
	f.Rows++
	return nil
}

// FromJSON reads a request's instances, an array of valid JSON. A row is an array
// in the schema's order or an object by name, in which other names are ignored.
func (s *Schema) FromJSON(instances gjson.Result) (f *Frame, err error) {
	f = s.NewFrame("")
	row := jsonRow{Schema: s, frame: f, cells: make([]table.Cell, len(s.Inputs)), seen: make([]bool, len(s.Inputs))}
	instances.ForEach(func(_, instance gjson.Result) bool {
		switch {
		case instance.IsObject():
			err = row.readObject(instance)
		case instance.IsArray():
			err = row.readArray(instance)
		case len(s.Inputs) == 1:
			err = row.set(0, instance)
		default:
			err = f.Blame(f.Rows, "", errors.New("a row must be an array or an object; instances is a list of rows, even for one"))
		}
		if err == nil {
			err = s.AddCells(f, row.cells)
		}
		return err == nil
	})
	return f, err
}

type jsonRow struct {
	*Schema
	frame *Frame
	cells []table.Cell
	seen  []bool
}

func (r *jsonRow) fail(format string, args ...any) error {
	return r.frame.Blame(r.frame.Rows, "", fmt.Errorf(format, args...))
}

func (r *jsonRow) set(i int, value gjson.Result) error {
	if value.Type == gjson.JSON {
		return r.frame.Blame(r.frame.Rows, r.Names[i], errors.New("expected a number, text or null, found an array or object"))
	}
	r.cells[i] = table.FromJSON(value)
	return nil
}

func (r *jsonRow) readArray(instance gjson.Result) (err error) {
	count := 0
	instance.ForEach(func(_, value gjson.Result) bool {
		if count < len(r.cells) {
			err = r.set(count, value)
		}
		count++
		return err == nil
	})
	switch {
	case err == nil && count < len(r.cells):
		return r.fail("the row is short: it has %d of %d values; the order is %s", count, len(r.cells), suggest.List(r.Names))
	case err == nil && count > len(r.cells):
		return r.fail("the row has %d values, and the model takes %d: %s", count, len(r.cells), suggest.List(r.Names))
	}
	return err
}

func (r *jsonRow) readObject(instance gjson.Result) (err error) {
	clear(r.seen)
	var others []string
	instance.ForEach(func(key, value gjson.Result) bool {
		switch i, known := r.index[key.Str]; {
		case !known:
			others = append(others, key.Str)
		case r.seen[i]:
			err = r.fail("%s is given twice", suggest.Quote(key.Str))
		default:
			r.seen[i], err = true, r.set(i, value)
		}
		return err == nil
	})
	if i := slices.Index(r.seen, false); err == nil && i >= 0 {
		hint := "; send null if its value is unknown"
		if len(others) > 0 {
			hint += " (the row has the unused " + suggest.List(others) + ")"
		}
		return r.fail("%s %s is missing%s", r.Inputs[i].Role, suggest.Quote(r.Names[i]), hint)
	}
	return err
}
