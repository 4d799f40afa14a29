package host

import (
	"math"
	"slices"
	"testing"

	"github.com/setcar/setcar/plugins/sdk"
)

func TestMergedBatchesKeepTheirTexts(t *testing.T) {
	m, names := newMerger(), []string{"x", "town"}
	m.join(&sdk.Batch{Rows: 2, Names: names, TextColumns: []int{1}, Values: []float64{7, 1, 8, 0}, Strings: []string{"Bern", "Graz"}})
	call, from := m.join(&sdk.Batch{Rows: 2, Names: names, TextColumns: []int{1}, Values: []float64{9, math.NaN(), 0, 0}, Strings: []string{"Köln"}})
	all := concatenate(call)
	var towns []string
	for row := range all.Rows {
		town, _ := all.Text(row, 1)
		towns = append(towns, town)
	}
	if from != 2 || !slices.Equal(towns, []string{"Graz", "Bern", "", "Köln"}) || all.Row(3)[0] != 0 {
		t.Errorf("from %d, towns %q, values %v", from, towns, all.Values)
	}
}
