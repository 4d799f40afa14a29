package table

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/setcar/setcar/internal/textfile"
)

// delimiters are in order of preference. The comma comes after those that files with decimal commas use.
var delimiters = []rune{'\t', ';', ',', '|'}

// delimited reads CSV and its kin.
type delimited struct {
	csv    *csv.Reader
	budget *budget
	// With one column, a blank line may be a missing value, so it counts as an empty row.
	oneColumn bool
	lastLine  int
	held      *Record
}

func newDelimited(text io.Reader, delimiter rune) *delimited {
	d := &delimited{budget: &budget{Reader: text}}
	d.csv = csv.NewReader(d.budget)
	d.csv.Comma, d.csv.FieldsPerRecord, d.csv.ReuseRecord = delimiter, -1, true
	d.csv.TrimLeadingSpace = delimiter != '\t' // trimming would swallow a tab, and with it an empty cell
	return d
}

// budget stops a row that never ends, as after a quote that is not closed.
type budget struct {
	io.Reader
	used int
}

func (b *budget) Read(p []byte) (int, error) {
	if b.used > 2*textfile.MaxLine {
		return 0, fmt.Errorf("a row is longer than the limit of %d MiB; is a quote left open?", textfile.MaxLine>>20)
	}
	n, err := b.Reader.Read(p)
	b.used += n
	return n, err
}

func (d *delimited) next(reuse []Cell) (Record, error) {
	if d.held == nil {
		record, err := d.read(reuse)
		if err != nil || !d.oneColumn {
			return record, err
		}
		d.held = new(record)
	}
	if d.lastLine++; d.lastLine < d.held.Place.Line {
		return Record{Cells: []Cell{{}}, Place: Place{Line: d.lastLine}}, nil
	}
	record := *d.held
	d.held, d.lastLine = nil, d.lastLine+strings.Count(record.Cells[0].Text, "\n")
	return record, nil
}

func (d *delimited) read(cells []Cell) (Record, error) {
	d.budget.used = 0
	fields, err := d.csv.Read()
	if e, ok := errors.AsType[*csv.ParseError](err); ok {
		err = fmt.Errorf("line %d, character %d: a quote is out of place or not closed; put the whole value in quotes, and double each quote inside it", e.StartLine, e.Column)
	}
	if err != nil {
		return Record{}, err
	}
	line, _ := d.csv.FieldPos(0)
	if len(fields) > MaxColumns {
		return Record{}, fmt.Errorf("line %d has more than the limit of %d columns", line, MaxColumns)
	}
	cells = slices.Grow(cells, len(fields))
	for _, field := range fields {
		cells = append(cells, Cell{Text: strings.TrimSpace(field)})
	}
	return Record{Cells: cells, Place: Place{Line: line}}, nil
}

// openDelimited reads text, of which head is the start.
func (r *Reader) openDelimited(head []byte, text io.Reader) error {
	delimiter, width := r.chooseDelimiter(head)
	d := newDelimited(text, delimiter)
	r.source, r.numbers.semicolons, d.oneColumn = d, delimiter == ';', width == 1
	return r.findHeader()
}

// chooseDelimiter returns the delimiter under which the first lines make the best table, and that table's width.
func (r *Reader) chooseDelimiter(head []byte) (delimiter rune, width int) {
	candidates := delimiters
	if r.options.Delimiter != "" {
		given, _ := utf8.DecodeRuneInString(r.options.Delimiter)
		candidates = []rune{given}
	}
	var best []int
	for _, candidate := range candidates {
		d := newDelimited(bytes.NewReader(head), candidate)
		d.csv.LazyQuotes = true
		var records []Record
		for record, err := d.read(nil); err == nil; record, err = d.read(nil) {
			records = append(records, record)
		}
		guess := guessHeader(records, slices.Concat(r.options.Expect, r.options.Columns))
		merit := []int{guess.matches, 0, 0}
		if guess.width > 1 {
			merit[2] = guess.regular
		}
		if guess.width == len(r.options.Columns) {
			merit[1] = 1
		}
		if slices.Compare(merit, best) > 0 {
			best, delimiter, width = merit, candidate, guess.width
		}
	}
	return delimiter, width
}
