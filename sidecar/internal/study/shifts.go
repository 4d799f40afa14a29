package study

import (
	"github.com/setcar/setcar/sidecar/internal/evaluate"
	"github.com/setcar/setcar/sidecar/internal/pipeline"
)

// labelCounts are the numbers of target labels per class.
var labelCounts = []int{5, 15, 40}

// A round tests at most this many rows of a class. More would add time and little precision.
const mostTestRows = 500

// shift is real data, whose sources differ from its target.
type shift struct {
	name    string
	classes []string
	sources []*pipeline.Data
	target  *pipeline.Data
}

// experiment trains a scorer on half of each source for every round, and calibrates on the other half.
func (s shift) experiment() experiment {
	return experiment{s.name, 10, func(r *round) error {
		var training *pipeline.Data
		var in pipeline.Inputs
		var names []string
		for _, source := range s.sources {
			first, second := r.halves(source)
			training, in.Sources, names = pipeline.Join(training, first), append(in.Sources, second), append(names, source.Origin)
		}
		scorer := r.train(training, training.Names, len(s.classes))
		target, _ := r.perClass(s.target, len(s.classes), func(rows int) int { return min(rows, mostTestRows) })
		r.score(scorer, len(s.classes), target)
		plan := newPlan(s.classes, scorer, r.estimator("score", training.Names), names...)
		sourceOnly := r.calibrate(plan, in, &evaluate.SourceOnly)
		weighted := r.calibrate(plan, pipeline.Inputs{Sources: in.Sources, Unlabelled: s.target}, &evaluate.Weighted)
		// Neither uses target labels, so once a round is enough.
		whole := cell{setting: s.name}
		r.measure(whole, evaluate.SourceOnly.Name, sourceOnly, target)
		r.measure(whole, evaluate.Weighted.Name, weighted, target)
		r.eachDraw(s.name, target, len(s.classes), func(at cell, labelled, test *pipeline.Data) {
			in.Labelled = labelled
			r.measureCombinations(at, "", r.calibrate(plan, in, nil), test)
			r.measureBaselines(at, plan, in, test, evaluate.TargetOnly, evaluate.Unweighted)
		})
		return r.err
	}}
}

// eachDraw splits the target into labelled and test rows, for every draw and every count of labels.
// A small class keeps a fifth of its rows, and at least three, for the test.
func (r *round) eachDraw(setting string, target *pipeline.Data, classes int, measure func(at cell, labelled, test *pipeline.Data)) {
	for range r.draws {
		for _, count := range labelCounts {
			labelled, test := r.perClass(target, classes, func(rows int) int { return min(count, rows-max(3, rows/5)) })
			measure(cell{setting: setting, level: float64(count)}, labelled, test)
		}
	}
}

// perClass takes rows of each class at random, as many as take says of its size, and also returns the rest.
func (r *round) perClass(d *pipeline.Data, classes int, take func(rows int) int) (taken, rest *pipeline.Data) {
	wanted := make([]int, classes)
	for _, class := range d.Labels {
		wanted[class]++
	}
	for class, size := range wanted {
		wanted[class] = take(size)
	}
	var in, out []int
	for _, row := range r.Perm(d.Rows) {
		if wanted[d.Labels[row]]--; wanted[d.Labels[row]] >= 0 {
			in = append(in, row)
		} else {
			out = append(out, row)
		}
	}
	return d.Subset(in), d.Subset(out)
}
