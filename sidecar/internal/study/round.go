package study

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/setcar/setcar/conformal"
	"github.com/setcar/setcar/internal/boost"
	"github.com/setcar/setcar/internal/trees"
	"github.com/setcar/setcar/plugins/sdk"
	"github.com/setcar/setcar/sidecar/internal/evaluate"
	"github.com/setcar/setcar/sidecar/internal/host"
	"github.com/setcar/setcar/sidecar/internal/label"
	"github.com/setcar/setcar/sidecar/internal/pipeline"
	"github.com/setcar/setcar/sidecar/internal/rows"
)

// alphas are the rates of misses at which everything is measured.
var alphas = []float64{0.05, 0.1, 0.2}

// cell names one row of the results, but for α.
type cell struct {
	setting string
	// level is r in the paper's experiments, and else the number of target labels per class.
	level  float64
	method string
}

// round is some draws of one experiment. After its first error its methods do nothing.
type round struct {
	*rand.Rand
	ctx        context.Context //nolint:containedctx // a round is one call
	draws      int
	estimators map[string]*host.RatioEstimator

	cells   []cell
	metrics map[cell][]*conformal.Metrics // by α, over the round's draws
	classes []string
	err     error
}

// calibrate calibrates a plan, or a baseline's version of it.
func (r *round) calibrate(plan pipeline.Plan, in pipeline.Inputs, baseline *evaluate.Baseline) (c *pipeline.Calibration) {
	switch {
	case r.err != nil:
	case baseline != nil:
		c, r.err = baseline.Calibrate(r.ctx, plan, in)
	default:
		c, r.err = pipeline.Calibrate(r.ctx, &plan, in)
	}
	return c
}

// measure counts a calibration's sets for the test rows.
func (r *round) measure(at cell, method string, c *pipeline.Calibration, test *pipeline.Data) {
	if r.err != nil {
		return
	}
	predictions, err := c.Predict(r.ctx, test, pipeline.Options{})
	if r.err = err; err != nil {
		return
	}
	if at.method, r.classes = method, c.Plan.Classes.Names; r.metrics == nil {
		r.metrics = map[cell][]*conformal.Metrics{}
	}
	var levels [][]float64
	for _, alpha := range alphas {
		levels = append(levels, slices.Repeat([]float64{alpha}, len(r.classes)))
	}
	tally := evaluate.NewTally(levels...)
	if earlier, found := r.metrics[at]; found {
		tally.Metrics = earlier
	} else {
		r.cells, r.metrics[at] = append(r.cells, at), tally.Metrics
	}
	tally.Add(predictions, test.Labels)
}

// measureCombinations measures each way of combining, and the strict ones, if there are several sources.
func (r *round) measureCombinations(at cell, suffix string, c *pipeline.Calibration, test *pipeline.Data) {
	if r.measure(at, "pool"+suffix, c, test); r.err != nil || len(c.Plan.Sources) < 2 {
		return
	}
	for _, combine := range []pipeline.Combine{pipeline.Steiner, pipeline.Fusion} {
		r.measure(at, string(combine)+suffix, c.Combined(combine, false), test)
		r.measure(at, string(combine)+" strict"+suffix, c.Combined(combine, true), test)
	}
}

func (r *round) measureBaselines(at cell, plan pipeline.Plan, in pipeline.Inputs, test *pipeline.Data, baselines ...evaluate.Baseline) {
	for _, b := range baselines {
		r.measure(at, b.Name, r.calibrate(plan, in, &b), test)
	}
}

// newPlan returns the default settings, with one scorer and one ratio for the named sources.
func newPlan(classes []string, scorer *pipeline.Scorer, ratio *pipeline.Estimator, sources ...string) pipeline.Plan {
	plan := pipeline.Plan{Score: pipeline.NewScore("lac", 0, 0), Scorer: scorer, Ratio: ratio, Combine: pipeline.Pool}
	plan.Classes, _ = label.NewClasses(classes) // the study's own names are valid
	for _, name := range sources {
		plan.Sources = append(plan.Sources, pipeline.Source{Name: name, Weight: 1, Scorer: scorer, Ratio: ratio})
	}
	return plan
}

// halves deals rows at random into two parts of equal size.
func (r *round) halves(d *pipeline.Data) (first, second *pipeline.Data) {
	order := r.Perm(d.Rows)
	return d.Subset(order[:d.Rows/2]), d.Subset(order[d.Rows/2:])
}

// score has the rows scored once, so that their subsets need not be.
func (r *round) score(scorer *pipeline.Scorer, classes int, tables ...*pipeline.Data) {
	for _, d := range tables {
		if r.err == nil {
			r.err = d.Score(r.ctx, classes, scorer)
		}
	}
}

// boosted is a scorer of boosted trees, trained as XGBoost trains them.
type boosted struct {
	trees   *trees.Ensemble
	classes int
}

var training = boost.Params{Rounds: 40, Depth: 3, LearningRate: 0.15}

func (r *round) train(d *pipeline.Data, features []string, classes int) *pipeline.Scorer {
	b := &boosted{classes: classes}
	if r.err == nil {
		b.trees, r.err = boost.Train(trees.Narrow(d.Span(features, 0, d.Rows).Values), d.Labels, classes, training)
	}
	return &pipeline.Scorer{Scorer: b, Name: "boosted trees", Inputs: features}
}

func (*boosted) Info() sdk.ScorerInfo { return sdk.ScorerInfo{} }

func (b *boosted) Score(_ context.Context, batch *sdk.Batch) ([]float64, error) {
	margins, outputs := b.trees.Predict(trees.Narrow(batch.Values), batch.Rows), b.trees.Outputs()
	probabilities := make([]float64, batch.Rows*b.classes)
	for row := range batch.Rows {
		p := probabilities[row*b.classes:][:b.classes]
		p[0] = 1 // of two classes, the first has the margin 0
		for i, margin := range margins[row*outputs:][:outputs] {
			p[b.classes-outputs+i] = math.Exp(float64(margin))
		}
		floats.Scale(1/floats.Sum(p), p)
	}
	return probabilities, nil
}

// newData returns a table without rows.
func newData(names []string) *pipeline.Data {
	return pipeline.NewData(&rows.Frame{Batch: sdk.Batch{Names: names}})
}

func addRow(d *pipeline.Data, class int, values ...[]float64) {
	for _, some := range values {
		d.Values = append(d.Values, some...)
	}
	d.Labels, d.Rows = append(d.Labels, class), d.Rows+1
}

// pick returns a class at random, with the given probabilities.
func (r *round) pick(probabilities []float64) int {
	u := r.Float64()
	for class, p := range probabilities {
		if u -= p; u < 0 {
			return class
		}
	}
	return len(probabilities) - 1
}
