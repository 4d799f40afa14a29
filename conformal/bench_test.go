package conformal

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func benchRatios(rows int) []float64 {
	rng, w := rand.New(rand.NewPCG(1, 0)), make([]float64, rows)
	for i := range w {
		w[i] = math.Exp(rng.NormFloat64())
	}
	return w
}

// One row in a hundred is from the target.
func benchmarkESP(b *testing.B, rows int) {
	w := benchRatios(rows)
	for b.Loop() {
		if _, err := newESP(w, rows/100); err != nil {
			b.Fatal(err)
		}
	}
}

func BenchmarkESPMillion(b *testing.B)    { benchmarkESP(b, 1e6) }
func BenchmarkESPTenMillion(b *testing.B) { benchmarkESP(b, 1e7) }

func BenchmarkSortMillion(b *testing.B) {
	w, sorted := benchRatios(1e6), make([]float64, 1e6)
	for b.Loop() {
		copy(sorted, w)
		slices.Sort(sorted)
	}
}
