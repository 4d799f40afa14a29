package sdk

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/setcar/setcar/plugins/sdk/pluginv1"
)

// Batch is rows of features, as one dense matrix.
type Batch struct {
	Rows  int
	Names []string // one per column
	// Values holds Rows × len(Names) numbers, row after row. NaN is a missing value
	// in any column. In a text column, any other value is an index into Strings.
	Values      []float64
	TextColumns []int
	Strings     []string
}

// Row returns row i of Values, without copying.
func (b *Batch) Row(i int) []float64 { return b.Values[i*len(b.Names) : (i+1)*len(b.Names)] }

// IsText reports whether a column holds text.
func (b *Batch) IsText(column int) bool { return slices.Contains(b.TextColumns, column) }

// Text returns a cell of a text column, and false if it is missing.
func (b *Batch) Text(row, column int) (string, bool) {
	index := b.Row(row)[column]
	if math.IsNaN(index) {
		return "", false
	}
	return b.Strings[int(index)], true
}

// Proto returns the batch as it travels. A nil batch gives nil.
func (b *Batch) Proto() *pluginv1.Batch {
	if b == nil {
		return nil
	}
	p := &pluginv1.Batch{Rows: uint32(b.Rows), Names: b.Names, Values: pluginv1.PackFloats(b.Values), Strings: b.Strings}
	for _, column := range b.TextColumns {
		p.TextColumns = append(p.TextColumns, uint32(column))
	}
	return p
}

// batchFromProto checks everything that Batch's methods rely on. Nil gives nil.
func batchFromProto(p *pluginv1.Batch) (*Batch, error) {
	if p == nil {
		return nil, nil
	}
	values, err := pluginv1.UnpackFloats(p.GetValues())
	if err != nil {
		return nil, err
	}
	b := &Batch{Rows: int(p.GetRows()), Names: p.GetNames(), Values: values, Strings: p.GetStrings()}
	if len(values) != b.Rows*len(b.Names) {
		return nil, fmt.Errorf("batch has %d values for %d rows of %d columns", len(values), b.Rows, len(b.Names))
	}
	for _, column := range p.GetTextColumns() {
		if int(column) >= len(b.Names) {
			return nil, fmt.Errorf("batch has no column %d", column)
		}
		b.TextColumns = append(b.TextColumns, int(column))
		for row := range b.Rows {
			if index := b.Row(row)[column]; index < 0 || index >= float64(len(b.Strings)) {
				return nil, errors.New("batch refers to text that it does not hold")
			}
		}
	}
	return b, nil
}
