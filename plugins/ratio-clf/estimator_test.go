package main

import (
	"encoding/json"
	"flag"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/setcar/setcar/plugins/sdk"
)

var referencePath = flag.String("reference", "testdata/reference.json", "file made by interop/ratio_fixtures.py")

func fit(t *testing.T, method string, class int, source, target sdk.Sample) sdk.Ratio {
	t.Helper()
	e, err := open(t.Context(), sdk.Config{Settings: []byte(`{"method": "` + method + `"}`)})
	if err != nil {
		t.Fatal(err)
	}
	ratio, err := e.Fit(t.Context(), class, source, target)
	if err != nil {
		t.Fatal(err)
	}
	return ratio
}

func logits(t *testing.T, ratio sdk.Ratio, rows sdk.Sample) []float64 {
	t.Helper()
	ratios, err := ratio.Ratios(t.Context(), rows)
	if err != nil || len(ratios) != rows.Rows() {
		t.Fatalf("%d ratios for %d rows; error %v", len(ratios), rows.Rows(), err)
	}
	for i, r := range ratios {
		if ratios[i] = math.Log(r); !(math.Abs(ratios[i]) <= 30.001) {
			t.Fatalf("ratio %v", r)
		}
	}
	return ratios
}

func checkClose(t *testing.T, name string, got, want []float64, tolerance float64) {
	t.Helper()
	if len(got) != len(want) || len(want) == 0 {
		t.Fatalf("%s: %d logits, want %d", name, len(got), len(want))
	}
	for i := range want {
		if math.Abs(got[i]-want[i]) > tolerance {
			t.Fatalf("%s: logit %d is %v, want %v", name, i, got[i], want[i])
		}
	}
}

func numbers(rows [][]*float64) sdk.Sample {
	batch := &sdk.Batch{Rows: len(rows), Names: make([]string, len(rows[0]))}
	for _, cell := range slices.Concat(rows...) {
		if cell == nil {
			cell = new(math.NaN())
		}
		batch.Values = append(batch.Values, *cell)
	}
	return sdk.Sample{Batch: batch}
}

func TestMatchesScikitLearnAndXGBoost(t *testing.T) {
	var reference struct {
		Scores   []struct{ Source, Target, Queries, Logits []float64 }
		Features struct {
			Source, Target  [][]*float64
			Logistic, Boost []float64
		}
	}
	data, err := os.ReadFile(*referencePath)
	if err != nil {
		t.Fatal(err)
	}
	if err := json.Unmarshal(data, &reference); err != nil || len(reference.Scores) == 0 {
		t.Fatal(err)
	}
	for _, c := range reference.Scores {
		ratio := fit(t, "score", 0, sdk.Sample{Scores: c.Source}, sdk.Sample{Scores: c.Target})
		checkClose(t, "score", logits(t, ratio, sdk.Sample{Scores: c.Queries}), c.Logits, 1e-8)
	}
	f := reference.Features
	source, target, all := numbers(f.Source), numbers(f.Target), numbers(slices.Concat(f.Source, f.Target))
	checkClose(t, "logistic", logits(t, fit(t, "logistic", 0, source, target), all), f.Logistic, 1e-8)
	checkClose(t, "covariate", logits(t, fit(t, "score", sdk.AllClasses, source, target), all), f.Logistic, 1e-8)
	checkClose(t, "boost", logits(t, fit(t, "boost", 0, source, target), all), f.Boost, 1e-5)
}

// shifted draws a number from N(mean,1), noise, a constant, and a ward that is
// "east" with the given chance. The number is the score too.
func shifted(seed uint64, rows int, mean, east float64) sdk.Sample {
	rng := rand.New(rand.NewPCG(seed, 0))
	s := sdk.Sample{Batch: &sdk.Batch{Rows: rows, Names: make([]string, 4), TextColumns: []int{3}, Strings: []string{"west", "east"}}}
	for range rows {
		x, ward := mean+rng.NormFloat64(), 0.0
		if rng.Float64() < east {
			ward = 1
		}
		s.Batch.Values, s.Scores = append(s.Batch.Values, x, rng.NormFloat64(), 7, ward), append(s.Scores, x)
	}
	return s
}

func TestRecoversAKnownRatioTheSameWayTwice(t *testing.T) {
	source, target, fresh := shifted(1, 4000, 0, 0.2), shifted(2, 2000, -1, 0.8), shifted(3, 1000, -0.5, 0.5)
	slices.Reverse(fresh.Batch.Strings) // text must be matched by value, not by index
	for _, method := range methods {
		truth := make([]float64, fresh.Rows())
		for i := range truth {
			truth[i] = -fresh.Scores[i]
			if ward, _ := fresh.Batch.Text(i, 3); ward == "east" && method != "score" {
				truth[i] += math.Log(16)
			}
		}
		got := logits(t, fit(t, method, 0, source, target), fresh)
		if _, slope := stat.LinearRegression(truth, got, nil, false); stat.Correlation(truth, got, nil) < 0.95 || math.Abs(slope-1) > 0.2 {
			t.Errorf("%s: correlation %.3f and slope %.2f against the true log ratio", method, stat.Correlation(truth, got, nil), slope)
		}
		if !slices.Equal(got, logits(t, fit(t, method, 0, source, target), fresh)) {
			t.Errorf("%s: a second fit differs", method)
		}
	}
}

func TestAwkwardSamplesGiveFiniteRatios(t *testing.T) {
	column := func(values ...float64) sdk.Sample {
		s := sdk.Sample{Batch: &sdk.Batch{Rows: len(values), Names: []string{"x"}, Values: values}}
		for i := range values {
			s.Scores = append(s.Scores, float64(i%2))
		}
		return s
	}
	nan := math.NaN()
	for _, pair := range [][2]sdk.Sample{
		{column(1), column(1)},
		{column(nan, nan), column(nan)},
		{column(nan, nan, nan), column(1, 2)},
		{column(-1e308, 1e308, 0), column(1e-320, 1e308)},
		{column(slices.Repeat([]float64{0}, 5000)...), column(slices.Repeat([]float64{1}, 5000)...)},
	} {
		for _, method := range methods {
			logits(t, fit(t, method, 0, pair[0], pair[1]), column(0, 1e308, -1e308, nan))
		}
	}
}

func TestNeighbouringScoresGiveValidSteps(t *testing.T) {
	ratio := fit(t, "score", 0, sdk.Sample{Scores: []float64{0, 0.5, math.Nextafter(0.5, 1), 1}}, sdk.Sample{Scores: []float64{math.Copysign(0, -1)}})
	if steps, ok := ratio.(*sdk.Steps); !ok || steps.Check() != nil {
		t.Errorf("got %#v", ratio)
	}
}

func TestBadSettings(t *testing.T) {
	for settings, want := range map[string]string{
		`{"method": "bost"}`:                  `did you mean "boost"?`,
		`{"rounds": 5}`:                       "rounds: it applies only to method: boost",
		`{"method": "boost", "depth": 0}`:     "depth: expected a number above 0",
		`{"method": "logistic", "penalti":1}`: `did you mean "penalty"?`,
	} {
		if _, err := open(t.Context(), sdk.Config{Settings: []byte(settings)}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", settings, err, want)
		}
	}
}
