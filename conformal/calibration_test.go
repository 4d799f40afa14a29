package conformal_test

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/setcar/setcar/conformal"
)

func TestEdges(t *testing.T) {
	scores := []float64{0.1, 0.2, 0.2, 0.4}
	for name, tc := range map[string]struct {
		scores, ratios     []float64
		n                  int
		score, ratio, want float64
	}{
		"no rows":                       {nil, nil, 0, 0, 1, 1},
		"target only ignores ratios":    {scores, []float64{9, 0, 0, 1}, 4, 0.2, 0, 4.0 / 5},
		"no target rows":                {scores, []float64{1, 2, 3, 4}, 0, 0.1, 5, 6.0 / 15},
		"new row with ratio 0":          {scores, []float64{1, 2, 3, 4}, 0, 0.1, 0, 1.0 / 10},
		"every source row ruled out":    {scores, []float64{0, 5, 0, 1}, 2, 0.3, 1, 2.0 / 3},
		"every row ruled out":           {scores, []float64{0, 0, 0, 0}, 0, 0.1, 1, 1},
		"ties count toward the p-value": {[]float64{0, 0, 0, 1}, nil, 2, 0, 1, 4.0 / 5},
	} {
		if got := pValue(t, calibrate(t, tc.scores, tc.ratios, tc.n), tc.score, tc.ratio); !near(got, tc.want) {
			t.Errorf("%s: got %v, want %v", name, got, tc.want)
		}
	}
}

func TestRoundingDoesNotDecideACaseOnAlpha(t *testing.T) {
	for _, rows := range []int{9, 99, 999, 299_999} {
		scores := make([]float64, rows)
		for i := range scores {
			scores[i] = float64(i + 1)
		}
		onAlpha := float64((rows+1)/10 - 1)
		for _, n := range []int{0, rows / 3, rows} {
			c := calibrate(t, scores, nil, n)
			if conformal.Includes(pValue(t, c, onAlpha, 1), 0.1) || !conformal.Includes(pValue(t, c, onAlpha+1, 1), 0.1) {
				t.Errorf("%d rows, %d from the target: p = %v", rows, n, pValue(t, c, onAlpha, 1))
			}
		}
	}
}

func TestMassesAndEffectiveSize(t *testing.T) {
	c := calibrate(t, []float64{3, 1, 2}, []float64{1, 2, 5}, 0)
	if want := []float64{1.0 / 8, 2.0 / 8, 5.0 / 8}; !floats.EqualApprox(c.Masses(), want, 1e-14) || !near(c.EffectiveSize(), 64.0/30) {
		t.Errorf("masses %v, size %v", c.Masses(), c.EffectiveSize())
	}
	for n := range 4 {
		if got := calibrate(t, []float64{3, 1, 2}, nil, n).EffectiveSize(); !near(got, 3) {
			t.Errorf("equal ratios, n = %d: size %v", n, got)
		}
	}
	if got := calibrate(t, []float64{1}, []float64{0}, 0).EffectiveSize(); got != 0 {
		t.Errorf("no mass: size %v", got)
	}
}

func TestAlphaPerClass(t *testing.T) {
	set, err := conformal.Set([]float64{0.05, 0.05, 0.1, 0.5}, 0.1, 0.02, 0.1, 0.1)
	if err != nil || !slices.Equal(set, []int{1, 3}) {
		t.Errorf("set %v, error %v", set, err)
	}
}

func errorOf[T any](_ T, err error) error { return err }

func TestBadInput(t *testing.T) {
	nan, two := math.NaN(), []float64{0.5, 0.5}
	c := calibrate(t, two, nil, 1)
	for name, tc := range map[string]struct{ got, want error }{
		"NaN score":           {errorOf(conformal.Calibrate([]float64{nan}, nil, 0)), conformal.ErrScore},
		"NaN ratio":           {errorOf(conformal.Calibrate(two, []float64{1, nan}, 0)), conformal.ErrRatio},
		"negative ratio":      {errorOf(conformal.Calibrate(two, []float64{1, -1}, 0)), conformal.ErrRatio},
		"infinite ratio":      {errorOf(conformal.Calibrate(two, []float64{1, math.Inf(1)}, 0)), conformal.ErrRatio},
		"impossible target":   {errorOf(conformal.Calibrate(two, []float64{0, 0}, 1)), conformal.ErrRatio},
		"too few ratios":      {errorOf(conformal.Calibrate(two, []float64{1}, 0)), conformal.ErrShape},
		"too many targets":    {errorOf(conformal.Calibrate(two, nil, 3)), conformal.ErrShape},
		"negative targets":    {errorOf(conformal.Calibrate(two, nil, -1)), conformal.ErrShape},
		"new NaN score":       {errorOf(c.PValue(nan, 1)), conformal.ErrScore},
		"new negative ratio":  {errorOf(c.PValue(1, -1)), conformal.ErrRatio},
		"alpha 0":             {errorOf(conformal.Set(two, 0)), conformal.ErrAlpha},
		"alpha 1":             {errorOf(conformal.Set(two, 0.1, 1)), conformal.ErrAlpha},
		"alpha NaN":           {errorOf(conformal.Set(two, nan)), conformal.ErrAlpha},
		"no alpha":            {errorOf(conformal.Set(two)), conformal.ErrShape},
		"NaN p-value":         {errorOf(conformal.Set([]float64{nan}, 0.1)), conformal.ErrShape},
		"class out of range":  {errorOf(conformal.NewClassifier(2, []conformal.Row{{Class: 2}})), conformal.ErrShape},
		"too many new scores": {errorOf(conformal.Classifier{c}.PValues(two, nil)), conformal.ErrShape},
	} {
		if !errors.Is(tc.got, tc.want) {
			t.Errorf("%s: got %v, want %v", name, tc.got, tc.want)
		}
	}
}

func BenchmarkCalibrateMillionRows(b *testing.B) {
	scores, ratios := randomClass(rand.New(rand.NewPCG(1, 1)), 1_000_000, 1)
	for b.Loop() {
		calibrate(b, scores, ratios, 10_000)
	}
}

func BenchmarkPValueMillionRows(b *testing.B) {
	rng := rand.New(rand.NewPCG(1, 1))
	scores, ratios := randomClass(rng, 1_000_000, 1)
	c := calibrate(b, scores, ratios, 10_000)
	for b.Loop() {
		if _, err := c.PValue(rng.Float64(), 1); err != nil {
			b.Fatal(err)
		}
	}
}
