package study

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/setcar/setcar/sidecar/internal/evaluate"
	"github.com/setcar/setcar/sidecar/internal/pipeline"
)

const (
	misleading = "misleading source"
	withTruth  = ", true ratios"
)

// site is a source of the simulation, whose class probabilities are a function of the paper's source's.
type site struct {
	name      string
	rows      int
	posterior func([]float64) []float64
}

func targetPosterior(p []float64) []float64 { return drift(p, 1.6) }

// sites are two sources that resemble the target, and a larger one whose labels are nearly
// always the scorer's favourite, as if a model had labelled them. It makes the scorer look better than it is.
var sites = []site{
	{"near", 300, func(p []float64) []float64 { return drift(p, 1.4) }},
	{"nearer", 300, func(p []float64) []float64 { return drift(p, 1.7) }},
	{"misleading", 1800, func(p []float64) []float64 {
		sharp := []float64{math.Pow(p[0], 4), math.Pow(p[1], 4), math.Pow(p[2], 4)}
		floats.Scale(1/floats.Sum(sharp), sharp)
		return sharp
	}},
}

// sample draws rows with their true ratios: to the mixture of the sites, then to each site.
func (r *round) sample(count int, posterior func([]float64) []float64) *pipeline.Data {
	names := slices.Concat(simulatedInputs, ratioNames("pool"))
	for _, s := range sites {
		names = append(names, ratioNames(s.name)...)
	}
	d := newData(names)
	for range count {
		x, p := r.point(r.IntN(len(classMeans)))
		target, mixture := targetPosterior(p), make([]float64, len(p))
		var each []float64
		for _, s := range sites {
			own := s.posterior(p)
			floats.AddScaled(mixture, float64(s.rows), own)
			each = append(each, trueRatios(target, own)...)
		}
		addRow(d, r.pick(posterior(p)), x, trueRatios(target, mixture), each)
	}
	return d
}

func misleadingSource() experiment {
	return experiment{misleading, 2, func(r *round) error {
		scorer := r.train(r.sample(750, slices.Clone), simulatedInputs, len(classMeans))
		var in pipeline.Inputs
		var names []string
		for _, s := range sites {
			in.Sources, names = append(in.Sources, r.sample(s.rows, s.posterior)), append(names, s.name)
		}
		estimated := newPlan(simulatedClasses, scorer, r.estimator("score", nil), names...)
		known := newPlan(simulatedClasses, scorer, pipeline.ColumnRatio(ratioNames("pool")), names...)
		for i, s := range sites {
			known.Sources[i].Ratio = pipeline.ColumnRatio(ratioNames(s.name))
		}
		target := r.sample(900, targetPosterior)
		r.score(scorer, len(classMeans), target)
		r.eachDraw(misleading, target, len(classMeans), func(at cell, labelled, test *pipeline.Data) {
			in.Labelled = labelled
			r.measureCombinations(at, "", r.calibrate(estimated, in, nil), test)
			r.measureCombinations(at, withTruth, r.calibrate(known, in, nil), test)
			r.measureBaselines(at, estimated, in, test, evaluate.TargetOnly, evaluate.SourceOnly, evaluate.Unweighted)
		})
		return r.err
	}}
}
