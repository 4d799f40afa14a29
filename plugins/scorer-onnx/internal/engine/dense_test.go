package engine

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/setcar/setcar/plugins/scorer-onnx/internal/model"
)

func TestALayerGivesTheNumbersOfItsOperators(t *testing.T) {
	defer func(had bool) { hasVectors = had }(hasVectors)
	rng := rand.New(rand.NewPCG(1, 0))
	random := func(shape ...int) *tensor {
		values := make([]float64, model.Count(shape))
		for i := range values {
			values[i] = rng.NormFloat64() * float64(rng.IntN(3))
		}
		return model.New(model.Float, shape, values)
	}
	for _, hasVectors = range []bool{hasVectors, false} {
		for round := range 100 {
			rows, inner, columns := 1+rng.IntN(20), 1+rng.IntN(150), 1+rng.IntN(80)
			x, weights, bias := random(rows, inner), random(inner, columns), random(columns)
			x.Floats[0] = float32(math.NaN())
			d, want := newDense(0, weights, false).withBias(bias), operators()["Add"](nil)(inputs{product(x, weights), bias})
			if round%2 == 0 {
				d.floor, want = 0, relu(inputs{want})
			}
			if round%3 == 0 {
				next := random(columns, 1+rng.IntN(40))
				d, want = newDense(0, next, false).after(d), product(want, next)
			}
			if got := d.run(inputs{x}); !slices.Equal(got.Shape, want.Shape) || slices.Compare(got.Floats, want.Floats) != 0 {
				t.Fatalf("vectors %v, %d×%d×%d: got %v, want %v", hasVectors, rows, inner, columns, got.Floats, want.Floats)
			}
		}
	}
}
