package evaluate

import (
	"context"
	"slices"

	"github.com/setcar/setcar/sidecar/internal/pipeline"
	"github.com/setcar/setcar/sidecar/internal/rows"
)

// Baseline is what a team could do without the method, run through the same pipeline.
type Baseline struct {
	Name, Description string
	usesLabels        bool
	vary              func(*pipeline.Plan, *pipeline.Inputs)
}

// The baselines.
var (
	SourceOnly = Baseline{"source-only", "conformal prediction on the sources' rows, as if there were no shift", false,
		func(plan *pipeline.Plan, in *pipeline.Inputs) { equalRatios(plan); in.Labelled = nil }}
	TargetOnly = Baseline{"target-only", "conformal prediction on the target's labelled rows alone", true,
		func(plan *pipeline.Plan, in *pipeline.Inputs) {
			equalRatios(plan)
			for i, d := range in.Sources {
				in.Sources[i] = d.Subset(nil)
			}
		}}
	Unweighted = Baseline{"unweighted-pool", "conformal prediction on the sources' and the target's rows, all counting the same", true,
		func(plan *pipeline.Plan, _ *pipeline.Inputs) { equalRatios(plan) }}
	Weighted = Baseline{"weighted-no-labels", "weighted conformal prediction, with a ratio that uses no target labels", false,
		func(_ *pipeline.Plan, in *pipeline.Inputs) { in.Labelled = nil }}
)

func equalRatios(plan *pipeline.Plan) {
	plan.Ratio = nil
	for i := range plan.Sources {
		plan.Sources[i].Ratio = nil
	}
}

// Calibrate calibrates the baseline on what it takes of the plan and the rows. It pools the sources if they share a scorer.
func (b Baseline) Calibrate(ctx context.Context, plan pipeline.Plan, in pipeline.Inputs) (*pipeline.Calibration, error) {
	plan.Sources, in.Sources = slices.Clone(plan.Sources), slices.Clone(in.Sources)
	plan.Strict, plan.Guard, plan.OnlyCombine = false, nil, true
	if plan.Scorer != nil {
		plan.Combine = pipeline.Pool
	}
	b.vary(&plan, &in)
	return pipeline.Calibrate(ctx, &plan, in)
}

// WithoutLabels joins target rows, in the inputs that the plan's estimated ratios read.
func WithoutLabels(plan *pipeline.Plan, tables ...*pipeline.Data) *pipeline.Data {
	joined := &rows.Frame{Origin: "the target's rows"}
	for _, e := range plan.Estimators() {
		if !e.Info().Known {
			joined.Names = e.Inputs // all such estimators read the same
		}
	}
	for _, d := range tables {
		if d.Len() > 0 {
			joined.Append(d.Frame, rows.Range(0, d.Rows))
		}
	}
	joined.Labels = nil
	return pipeline.NewData(joined)
}
