package study

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/setcar/setcar/plugins/sdk"
	"github.com/setcar/setcar/sidecar/internal/evaluate"
	"github.com/setcar/setcar/sidecar/internal/pipeline"
	"github.com/setcar/setcar/sidecar/internal/rows"
)

// The experiments of Wang and Qiao (2025), section 5.
const (
	simulation = "paper's simulation"
	maternal   = "maternal health"
)

// Their methods.
const (
	cspdTrue  = "WCC-CSPD, true ratios"
	cspdBoost = "WCC-CSPD, boost"
	cspdScore = "WCC-CSPD, score"
	wcpTrue   = "WCP, true ratios"
	wcpBoost  = "WCP, boost"
	ownModel  = "CP, trained on the target"
)

var (
	exponents        = []float64{1, 1.2, 1.4, 1.6, 1.8, 2}
	classMeans       = []float64{-3, -2, 0}
	simulatedClasses = []string{"1", "2", "3"}
	simulatedInputs  = []string{"x1", "x2", "x3", "x4", "x5"}
)

// point draws the features of a row of that class, and returns them with the source's class probabilities there.
func (r *round) point(class int) (x, posterior []float64) {
	for range simulatedInputs {
		x = append(x, r.NormFloat64())
	}
	x[0] += classMeans[class]
	for _, mean := range classMeans {
		posterior = append(posterior, math.Exp(-(x[0]-mean)*(x[0]-mean)/2))
	}
	floats.Scale(1/floats.Sum(posterior), posterior)
	return x, posterior
}

// drift raises the probabilities of the first two classes to a power, and gives what they lose to the third.
func drift(p []float64, exponent float64) []float64 {
	first, second := math.Pow(p[0], exponent), math.Pow(p[1], exponent)
	return []float64{first, second, p[2] + (p[0] - first) + (p[1] - second)}
}

// trueRatios returns dQ(x|j)/dP(x|j) up to a factor per class, where the features alone do not shift.
func trueRatios(target, source []float64) []float64 {
	return floats.DivTo(make([]float64, len(target)), target, source)
}

func ratioNames(prefix string) []string { return []string{prefix + "1", prefix + "2", prefix + "3"} }

func paperSimulation() experiment {
	const total = 3000
	names := slices.Concat(simulatedInputs, ratioNames("w"))
	return experiment{simulation, 1, func(r *round) error {
		var xs, posteriors [total][]float64
		classes := r.Perm(total)
		for i := range classes {
			classes[i] %= len(classMeans)
			xs[i], posteriors[i] = r.point(classes[i])
		}
		training := newData(simulatedInputs)
		for i := range total / 4 {
			addRow(training, classes[i], xs[i])
		}
		scorer := r.train(training, simulatedInputs, len(classMeans))
		var probabilities []float64 // the features are the same for every r
		for _, exponent := range exponents {
			all := newData(names)
			for i := total / 4; i < total; i++ {
				target, class := drift(posteriors[i], exponent), classes[i]
				if i >= total/2 {
					class = r.pick(target)
				}
				addRow(all, class, xs[i], trueRatios(target, posteriors[i]))
			}
			all.SetProbabilities(scorer, probabilities)
			if r.score(scorer, len(classMeans), all); r.err != nil {
				break
			}
			probabilities = all.Probabilities(scorer)
			source, labelled, test := all.Subset(rows.Range(0, 750)), all.Subset(rows.Range(750, 1050)), all.Subset(rows.Range(1050, all.Rows))
			at, known := cell{setting: simulation, level: exponent}, newPlan(simulatedClasses, scorer, pipeline.ColumnRatio(ratioNames("w")), "source")
			r.measure(at, cspdTrue, r.calibrate(known, pipeline.Inputs{Sources: []*pipeline.Data{source}, Labelled: labelled}, nil), test)
			r.measure(at, wcpTrue, r.calibrate(known, pipeline.Inputs{Sources: []*pipeline.Data{source}}, nil), test)
			r.comparePaper(at, simulatedClasses, scorer, source, labelled, test)
		}
		return r.err
	}}
}

// comparePaper measures the paper's methods with estimated ratios, and Setcar's default.
func (r *round) comparePaper(at cell, classes []string, scorer *pipeline.Scorer, source, labelled, test *pipeline.Data) {
	in := pipeline.Inputs{Sources: []*pipeline.Data{source}, Labelled: labelled}
	plan := newPlan(classes, scorer, r.estimator("score", scorer.Inputs), "source")
	r.measure(at, cspdScore, r.calibrate(plan, in, nil), test)

	boost := r.estimator("boost", scorer.Inputs)
	fits := &remembered{RatioEstimator: boost.RatioEstimator, ratios: make([]sdk.Ratio, len(classes))}
	boost.RatioEstimator = fits
	r.measure(at, cspdBoost, r.calibrate(newPlan(classes, scorer, boost, "source"), in, nil), test)
	// The paper's WCP has the same ratios, but calibrates on the source's rows alone.
	fits.replay = true
	r.measure(at, wcpBoost, r.calibrate(newPlan(classes, scorer, boost, "source"), pipeline.Inputs{Sources: in.Sources}, nil), test)

	training, calibration := r.halves(labelled)
	own := r.train(training, scorer.Inputs, len(classes))
	r.measure(at, ownModel, r.calibrate(newPlan(classes, own, nil), pipeline.Inputs{Labelled: calibration}, nil), test)
	r.measureBaselines(at, plan, in, test, evaluate.TargetOnly, evaluate.SourceOnly)
}

// remembered is an estimator that can give its last fits again, as if they were known.
type remembered struct {
	sdk.RatioEstimator
	ratios []sdk.Ratio
	replay bool
}

func (e *remembered) Info() sdk.RatioInfo { return sdk.RatioInfo{Known: e.replay} }

func (e *remembered) Fit(ctx context.Context, class int, source, target sdk.Sample) (_ sdk.Ratio, err error) {
	if !e.replay {
		e.ratios[class], err = e.RatioEstimator.Fit(ctx, class, source, target)
	}
	return e.ratios[class], err
}

// maternalHealth relabels half of the real rows from a model of all of them, with the exponent 1.2.
func maternalHealth(all *pipeline.Data, classes []string) (experiment, error) {
	const exponent = 1.2
	setup := &round{ctx: context.Background()}
	truth := setup.train(all, all.Names, len(classes))
	setup.score(truth, len(classes), all)
	return experiment{maternal, 1, func(r *round) error {
		source, target := r.halves(all)
		for row := range target.Rows {
			target.Labels[row] = r.pick(drift(target.Probabilities(truth)[row*len(classes):], exponent))
		}
		training, calibration := r.halves(source)
		scorer := r.train(training, all.Names, len(classes))
		labelled, test := target.Subset(rows.Range(0, target.Rows/5)), target.Subset(rows.Range(target.Rows/5, target.Rows))
		r.comparePaper(cell{setting: maternal, level: exponent}, classes, scorer, calibration, labelled, test)
		return r.err
	}}, setup.err
}
