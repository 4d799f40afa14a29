// Package evaluate measures coverage and set sizes on labelled rows, beside the baselines.
package evaluate

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/setcar/setcar/internal/progress"
	"github.com/setcar/setcar/internal/suggest"
	"github.com/setcar/setcar/sidecar/internal/pipeline"
	"github.com/setcar/setcar/sidecar/internal/rows"
)

// Options say what to evaluate.
type Options struct {
	// Rows are labelled rows of the target. With nil, the calibration's own are cross-validated.
	Rows   *pipeline.Data
	Folds  int // 0 for the default
	Alphas []float64
	// Progress gets a bar, if it is a terminal.
	Progress io.Writer
}

// fold is rows to test, and the labelled target rows that may be calibrated on for them.
type fold struct{ test, labelled *pipeline.Data }

// contender is a method being measured.
type contender struct {
	name, description string
	calibrate         func(*pipeline.Calibration, pipeline.Inputs) (*pipeline.Calibration, error)
	tally             *Tally
	failed            bool
}

// Run evaluates a calibration.
func Run(ctx context.Context, c *pipeline.Calibration, o Options) (*Result, error) {
	r := &Result{Confidence: Confidence, Warnings: []string{}, Tested: o.Rows}
	folds := []fold{{o.Rows, c.Inputs.Labelled}}
	switch {
	case o.Rows == nil && c.Inputs.Labelled.Len() < 2:
		return nil, errors.New("there are too few labelled target rows to cross-validate; give a file of labelled rows")
	case o.Rows == nil:
		folds = split(c, o.Folds)
		r.Tested, r.Folds = c.Inputs.Labelled, len(folds)
	case o.Rows.Len() == 0:
		return nil, fmt.Errorf("%s has no rows", o.Rows.Origin)
	default:
		r.Warnings = append(r.Warnings, overlaps(c, o.Rows)...)
	}
	r.Rows = r.Tested.Rows
	if err := r.Tested.Score(ctx, len(o.Alphas), c.Plan.Scorers()...); err != nil {
		return nil, err
	}
	all := contenders(ctx, c, r.Tested, o.Alphas)
	bar := progress.New(o.Progress, "evaluating", int64(len(folds)*len(all)))
	defer bar.Done()
	for _, f := range folds {
		if err := r.measure(ctx, c, f, all, bar); err != nil {
			return nil, err
		}
	}
	for _, one := range all {
		if !one.failed {
			r.Methods = append(r.Methods, summarise(one.name, one.description, one.tally, c.Plan))
		}
	}
	r.Warnings = append(r.Warnings, shortfalls(&r.Methods[0], c.Plan.Marginal)...)
	return r, nil
}

func (r *Result) measure(ctx context.Context, c *pipeline.Calibration, f fold, all []*contender, bar *progress.Bar) (err error) {
	in := c.Inputs
	if in.Labelled = f.labelled; r.Folds > 0 {
		if c, err = pipeline.Calibrate(ctx, c.Plan, in); err != nil {
			return err
		}
	}
	for i, one := range all {
		if bar.Add(1); one.failed {
			continue
		}
		var predictions *pipeline.Predictions
		own, err := one.calibrate(c, in)
		if err == nil {
			predictions, err = own.Predict(ctx, f.test, pipeline.Options{})
		}
		switch {
		case err == nil:
			one.tally.Add(predictions, f.test.Labels)
		case i == 0 || ctx.Err() != nil:
			return err
		default: // a user's ratio need not support what a baseline asks of it
			one.failed, r.Warnings = true, append(r.Warnings, fmt.Sprintf("%s is left out: %v", one.name, err))
		}
	}
	return nil
}

func contenders(ctx context.Context, c *pipeline.Calibration, tested *pipeline.Data, alphas []float64) (all []*contender) {
	plan, levels := c.Plan, [][]float64{alphas}
	for _, alpha := range CurveAlphas {
		levels = append(levels, slices.Repeat([]float64{alpha}, len(alphas)))
	}
	for i, combine := range append([]pipeline.Combine{plan.Combine}, pipeline.Combines...) {
		description := "Setcar as configured"
		if i > 0 {
			description = "Setcar with combine: " + string(combine)
		}
		if i == 0 || (combine != plan.Combine && len(plan.Sources) > 1 && plan.Allows(combine) == nil) {
			all = append(all, &contender{name: string(combine), description: description, tally: NewTally(levels...),
				calibrate: func(c *pipeline.Calibration, _ pipeline.Inputs) (*pipeline.Calibration, error) {
					return c.Combined(combine, plan.Strict), nil
				}})
		}
	}
	if len(plan.Sources) == 0 {
		return all
	}
	unlabelled := c.Inputs.Unlabelled
	if unlabelled.Len() == 0 {
		unlabelled = WithoutLabels(plan, tested)
	}
	for _, b := range []Baseline{SourceOnly, TargetOnly, Unweighted, Weighted} {
		var last *pipeline.Calibration
		all = append(all, &contender{name: b.Name, description: b.Description, tally: NewTally(levels...),
			calibrate: func(_ *pipeline.Calibration, in pipeline.Inputs) (_ *pipeline.Calibration, err error) {
				if in.Unlabelled = unlabelled; last == nil || b.usesLabels {
					last, err = b.Calibrate(ctx, *plan, in)
				}
				return last, err
			}})
	}
	return all
}

// split deals the target's labelled rows into folds, class by class. By default each row is
// its own fold, which takes the least from the calibration, unless that would take long.
func split(c *pipeline.Calibration, count int) []fold {
	labelled, total := c.Inputs.Labelled, c.Inputs.Labelled.Rows
	for _, d := range c.Inputs.Sources {
		total += d.Len()
	}
	if count == 0 {
		if count = labelled.Rows; count > 200 || count*total > 2_000_000 {
			count = 10
		}
	}
	order := rows.Range(0, labelled.Rows)
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(labelled.Labels[a], labelled.Labels[b]) })
	folds := make([]fold, min(count, labelled.Rows))
	for f := range folds {
		var test, rest []int
		for i, row := range order {
			if i%len(folds) == f {
				test = append(test, row)
			} else {
				rest = append(rest, row)
			}
		}
		folds[f] = fold{labelled.Subset(test), labelled.Subset(rest)}
	}
	return folds
}

// shortfalls warns where even the upper end of the interval is below the goal.
func shortfalls(m *Method, marginal bool) (warnings []string) {
	var short, absent []string
	for _, class := range m.Classes {
		if class.Rows == 0 {
			absent = append(absent, class.Name)
		} else if class.High < class.Goal {
			short = append(short, class.Name)
		}
	}
	const why = " The guarantee is an average over calibrations, and one made from few target rows can fall short; more labels narrow that."
	switch {
	case marginal && m.High < m.Classes[0].Goal:
		warnings = append(warnings, "Coverage is clearly below the goal."+why)
	case !marginal && short != nil:
		warnings = append(warnings, "Coverage is clearly below the goal for "+suggest.List(short)+"."+why)
	}
	if absent != nil && !marginal {
		warnings = append(warnings, "No row has the label "+suggest.List(absent)+", so its coverage is unknown.")
	}
	return warnings
}
