package testbed

import (
	"context"
	"encoding/json"
	"math"
	"os"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/setcar/setcar/internal/memory"
	"github.com/setcar/setcar/plugins/sdk"
)

// BenchScorer times a scorer on the case that `make bench` has written, after checking that it gives the peer's answers.
func BenchScorer(b *testing.B, open func(context.Context, sdk.Config) (sdk.Scorer, error)) {
	var c struct {
		Settings   json.RawMessage
		Rows, Want [][]float64
	}
	text, err := os.ReadFile(os.Getenv("SETCAR_BENCH_CASE"))
	if err != nil {
		b.Skip("make bench runs this")
	}
	must := (&Dir{TB: b}).Must
	must(json.Unmarshal(text, &c))
	scorer, err := open(b.Context(), sdk.Config{Settings: c.Settings})
	must(err)
	batch := &sdk.Batch{Rows: len(c.Rows), Names: make([]string, len(c.Rows[0])), Values: slices.Concat(c.Rows...)}
	got, err := scorer.Score(b.Context(), batch)
	must(err)
	if distance := floats.Distance(got, slices.Concat(c.Want...), math.Inf(1)); !(distance <= 1e-5) {
		b.Fatalf("the probabilities differ from the peer's by %v", distance)
	}
	memory.Tune(memory.PluginHeadroom) // as in the plugin's own process
	for b.Loop() {
		_, err = scorer.Score(b.Context(), batch)
	}
	must(err)
}
