package multisource_test

import (
	"errors"
	"flag"
	"fmt"
	"math"
	"math/bits"
	"os"
	"testing"

	"pgregory.net/rapid"

	"github.com/setcar/setcar/conformal"
	"github.com/setcar/setcar/multisource"
)

// TestMain makes the properties repeatable; -rapid.seed=0 explores new cases.
func TestMain(m *testing.M) {
	if err := errors.Join(flag.Set("rapid.seed", "1"), flag.Set("rapid.checks", "1000")); err != nil {
		panic(err)
	}
	os.Exit(m.Run())
}

func Example() {
	pValues, weights := []float64{0.02, 0.08, 0.4}, []float64{1, 2, 1}
	median, _ := multisource.Steiner(pValues, weights)
	mean, _ := multisource.Fusion(pValues, weights)
	fmt.Printf("steiner %.3f, fusion %.3f, strict steiner %.3f\n", median, mean, multisource.Strict(median))
	// Output: steiner 0.080, fusion 0.145, strict steiner 0.160
}

func ExamplePool() {
	target := multisource.Sample{Scores: []float64{0.4}}
	calibration, contributions, _ := multisource.Pool(target,
		multisource.Sample{Scores: []float64{0.2, 0.7, 0.9}},
		multisource.Sample{},
		multisource.Sample{Scores: []float64{0.1, 0.3}, Ratios: []float64{0, 0}})
	p, _ := calibration.PValue(0.3, 1)
	fmt.Printf("%.2f\n", p)
	for _, c := range contributions {
		fmt.Printf("%d rows, share %.2f, worth %.1f\n", c.Rows, c.Share, c.EffectiveSize)
	}
	// Output:
	// 0.40
	// 3 rows, share 0.75, worth 3.0
	// 0 rows, share 0.00, worth 0.0
	// 2 rows, share 0.00, worth 0.0
}

// Costs are in whole tenths, so the search is exact where the float weights are not.
func TestSteinerIsTheLargestBestOfAllSubsets(t *testing.T) {
	ties := 0
	rapid.Check(t, func(t *rapid.T) {
		const alpha = 0.1
		tenths := append(rapid.SliceOfN(rapid.IntRange(0, 4), 0, 5).Draw(t, "tenths"), rapid.IntRange(1, 4).Draw(t, "last"))
		weights, sets := make([]float64, len(tenths)), make([]uint, len(tenths))
		for source, w := range tenths {
			weights[source] = float64(w) / 10
		}
		classes, got := rapid.IntRange(1, 6).Draw(t, "classes"), uint(0)
		for class := range classes {
			pValues := rapid.SliceOfN(rapid.SampledFrom([]float64{0, 0.05, alpha, 0.11, 0.6, 1}), len(tenths), len(tenths)).Draw(t, "p")
			for source, p := range pValues {
				if p > alpha {
					sets[source] |= 1 << class
				}
			}
			median, err := multisource.Steiner(pValues, weights)
			if err != nil {
				t.Fatal(err)
			}
			if conformal.Includes(median, alpha) {
				got |= 1 << class
			}
		}
		least, want := math.MaxInt, uint(0)
		for subset := range uint(1) << classes {
			cost := 0
			for source, set := range sets {
				cost += tenths[source] * bits.OnesCount(subset^set)
			}
			if cost < least {
				least, want = cost, subset
			} else if cost == least {
				want, ties = want|subset, ties+1
			}
		}
		if got != want {
			t.Fatalf("got %b, want %b", got, want)
		}
	})
	if ties == 0 {
		t.Error("no case had a tie")
	}
}

// Each source's p-value is any permutation of 1/n … n/n, so each is valid and they
// depend on each other at will.
func TestStrictIsValidUnderAnyDependence(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		grid := []float64{0.125, 0.25, 0.375, 0.5, 0.625, 0.75, 0.875, 1}
		weights := rapid.SliceOfN(rapid.Float64Range(0.1, 10), 1, 4).Draw(t, "weights")
		outcomes := make([][]float64, len(grid))
		for range weights {
			for i, p := range rapid.Permutation(grid).Draw(t, "p") {
				outcomes[i] = append(outcomes[i], p)
			}
		}
		alpha := rapid.Float64Range(0.01, 0.99).Draw(t, "alpha")
		for _, combine := range []func(p, w []float64) (float64, error){multisource.Steiner, multisource.Fusion} {
			missed := 0.0
			for _, pValues := range outcomes {
				if p, err := combine(pValues, weights); err != nil || !conformal.Includes(multisource.Strict(p), alpha) {
					missed += 1.0 / float64(len(grid))
				}
			}
			if missed > alpha+conformal.Tolerance {
				t.Fatalf("missed %v at alpha %v", missed, alpha)
			}
		}
	})
}

func TestBadInput(t *testing.T) {
	two := []float64{0.5, 0.5}
	for name, tc := range map[string]struct {
		pValues, weights []float64
		want             error
	}{
		"no sources":      {nil, nil, conformal.ErrShape},
		"too few weights": {two, []float64{1}, conformal.ErrShape},
		"NaN p-value":     {[]float64{math.NaN()}, nil, conformal.ErrShape},
		"negative weight": {two, []float64{2, -1}, multisource.ErrWeights},
		"NaN weight":      {two, []float64{2, math.NaN()}, multisource.ErrWeights},
		"infinite weight": {two, []float64{2, math.Inf(1)}, multisource.ErrWeights},
		"no weight":       {two, []float64{0, 0}, multisource.ErrWeights},
	} {
		_, steiner := multisource.Steiner(tc.pValues, tc.weights)
		_, fusion := multisource.Fusion(tc.pValues, tc.weights)
		if !errors.Is(steiner, tc.want) || !errors.Is(fusion, tc.want) {
			t.Errorf("%s: got %v and %v, want %v", name, steiner, fusion, tc.want)
		}
	}
	if _, _, err := multisource.Pool(multisource.Sample{Scores: two, Ratios: []float64{1}}); !errors.Is(err, conformal.ErrShape) {
		t.Errorf("too few ratios: got %v", err)
	}
}
