package conformal_test

import (
	"flag"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"pgregory.net/rapid"

	"github.com/setcar/setcar/conformal"
)

// TestMain makes the properties repeatable; -rapid.seed=0 explores new cases.
func TestMain(m *testing.M) {
	if err := flag.Set("rapid.seed", "1"); err != nil {
		panic(err)
	}
	os.Exit(m.Run())
}

var (
	anyScore = rapid.OneOf(rapid.Float64Range(0, 1), rapid.SampledFrom([]float64{0, 0.5, 1}))
	anyRatio = rapid.Map(rapid.Float64Range(-25, 25), math.Exp)
	anyAlpha = rapid.Float64Range(1e-6, 1-1e-6)
)

func drawClass(t *rapid.T) (scores, ratios []float64, n int) {
	scores = rapid.SliceOfN(anyScore, 0, 80).Draw(t, "scores")
	ratios = rapid.SliceOfN(anyRatio, len(scores), len(scores)).Draw(t, "ratios")
	return scores, ratios, rapid.IntRange(0, len(scores)).Draw(t, "n")
}

func TestSetsNestInAlpha(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var p, small, large []float64
		for range 4 {
			scores, ratios, n := drawClass(t)
			p = append(p, pValue(t, calibrate(t, scores, ratios, n), anyScore.Draw(t, "s"), anyRatio.Draw(t, "u")))
			a, b := anyAlpha.Draw(t, "a"), anyAlpha.Draw(t, "b")
			small, large = append(small, min(a, b)), append(large, max(a, b))
		}
		outer, err1 := conformal.Set(p, small...)
		inner, err2 := conformal.Set(p, large...)
		if err1 != nil || err2 != nil {
			t.Fatal(err1, err2)
		}
		for _, class := range inner {
			if !slices.Contains(outer, class) {
				t.Fatalf("%v is not inside %v", inner, outer)
			}
		}
	})
}

func TestScalingRatiosChangesNothing(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		scores, ratios, n := drawClass(t)
		s, u, factor := anyScore.Draw(t, "s"), anyRatio.Draw(t, "u"), math.Exp(rapid.Float64Range(-600, 600).Draw(t, "factor"))
		scaled := floats.ScaleTo(make([]float64, len(ratios)), factor, ratios)
		if a, b := pValue(t, calibrate(t, scores, ratios, n), s, u), pValue(t, calibrate(t, scores, scaled, n), s, u*factor); !near(a, b) {
			t.Fatalf("%v became %v", a, b)
		}
	})
}

func TestReorderingRowsChangesNoBit(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		scores, ratios, n := drawClass(t)
		s, u := anyScore.Draw(t, "s"), anyRatio.Draw(t, "u")
		before := pValue(t, calibrate(t, scores, ratios, n), s, u)
		rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "order"), 0)).Shuffle(len(scores), func(i, j int) {
			scores[i], scores[j], ratios[i], ratios[j] = scores[j], scores[i], ratios[j], ratios[i]
		})
		if after := pValue(t, calibrate(t, scores, ratios, n), s, u); after != before {
			t.Fatalf("%v became %v", before, after)
		}
	})
}

func TestPValueRisesWithScoreAndRatio(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		scores, ratios, n := drawClass(t)
		c := calibrate(t, scores, ratios, n)
		s1, s2, u1, u2 := anyScore.Draw(t, "s1"), anyScore.Draw(t, "s2"), anyRatio.Draw(t, "u1"), anyRatio.Draw(t, "u2")
		low, high := pValue(t, c, min(s1, s2), min(u1, u2)), pValue(t, c, max(s1, s2), max(u1, u2))
		if !(0 <= low && low <= high+1e-14 && high <= 1) {
			t.Fatalf("low %v, high %v", low, high)
		}
	})
}

func TestMinRowsIsTheLeastThatCanExclude(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		alpha := rapid.OneOf(rapid.Float64Range(0.002, 0.999), rapid.SampledFrom([]float64{0.01, 0.05, 0.1, 0.2, 1.0 / 3})).Draw(t, "alpha")
		included := func(rows int) bool {
			return conformal.Includes(pValue(t, calibrate(t, make([]float64, rows), nil, 0), -1, 1), alpha)
		}
		if rows := conformal.MinRows(alpha); included(rows) || !included(rows-1) {
			t.Fatalf("MinRows = %d", rows)
		}
	})
}

// trial is one new row in the simulation below.
type trial struct {
	p, ownMass, targetOnly, uniform float64
}

// coverage simulates one class whose scores are N(0,1) at the source and
// N(−1,1) at the target, so that the true ratio is proportional to exp(−score).
// It returns how often the p-value that pick gives exceeds α = 0.1.
func coverage(t *testing.T, targetRows int, ratio func(float64) float64, pick func(trial) float64) (mean, stdErr float64) {
	const sourceRows, draws, newRows = 60, 3000, 20
	rng := rand.New(rand.NewPCG(3, uint64(targetRows)))
	covered := make([]float64, draws)
	for draw := range covered {
		scores, ratios := make([]float64, sourceRows+targetRows), make([]float64, sourceRows+targetRows)
		for i := range scores {
			if scores[i] = rng.NormFloat64(); i < targetRows {
				scores[i]--
			}
			ratios[i] = ratio(scores[i])
		}
		c, targetOnly := calibrate(t, scores, ratios, targetRows), calibrate(t, scores[:targetRows], nil, targetRows)
		for range newRows {
			s := rng.NormFloat64() - 1
			row := trial{pValue(t, c, s, ratio(s)), pValue(t, c, math.Inf(-1), ratio(s)), pValue(t, targetOnly, s, 1), rng.Float64()}
			if conformal.Includes(pick(row), 0.1) {
				covered[draw] += 1.0 / newRows
			}
		}
	}
	mean, sd := stat.MeanStdDev(covered, nil)
	return mean, stat.StdErr(sd, draws)
}

func plain(r trial) float64 { return r.p }

func TestCoverageWithTrueRatios(t *testing.T) {
	trueRatio := func(s float64) float64 { return math.Exp(-s) }
	for _, n := range []int{0, 1, 5, 30} {
		if got, stdErr := coverage(t, n, trueRatio, plain); got < 0.9-3*stdErr {
			t.Errorf("%d target rows: coverage %.4f ± %.4f", n, got, stdErr)
		}
		// Less a random part of the row's own mass, p is exactly uniform: nothing else is given away.
		smoothed := func(r trial) float64 { return r.p - r.uniform*r.ownMass }
		if got, stdErr := coverage(t, n, trueRatio, smoothed); math.Abs(got-0.9) > 3*stdErr {
			t.Errorf("%d target rows: smoothed coverage %.4f ± %.4f", n, got, stdErr)
		}
	}
}

func TestGuardRescuesWrongRatios(t *testing.T) {
	if got, _ := coverage(t, 30, math.Exp, plain); got > 0.7 {
		t.Errorf("upside-down ratios covered %.3f, so this shift tests nothing", got)
	}
	guarded := func(r trial) float64 { return conformal.Guard(r.p, r.targetOnly, 0.04) }
	if got, stdErr := coverage(t, 30, math.Exp, guarded); got < 0.86-3*stdErr {
		t.Errorf("guarded coverage %.4f ± %.4f is under 1−α−ε", got, stdErr)
	}
}
