package pipeline

import (
	"context"
	"fmt"

	"go.opentelemetry.io/otel"

	"github.com/setcar/setcar/internal/suggest"
)

var tracer = otel.Tracer("github.com/setcar/setcar/sidecar")

// Inputs is the rows of a calibration.
type Inputs struct {
	Sources    []*Data // one for each of the plan's
	Labelled   *Data   // of the target; may be nil
	Unlabelled *Data   // of the target; may be nil
}

// Calibration turns rows into p-values. It never changes, so it is safe for concurrent use.
type Calibration struct {
	Plan   *Plan
	Inputs Inputs

	pooled  *unit   // nil if the sources cannot be pooled
	sources []*unit // one per source; without sources, the pooled unit stands in
	scorers []*Scorer
	weights []float64
}

// Calibrate scores what is not yet scored, fits the ratios, and calibrates the pool and each source.
func Calibrate(ctx context.Context, plan *Plan, in Inputs) (*Calibration, error) {
	ctx, span := tracer.Start(ctx, "calibrate")
	defer span.End()
	c := &Calibration{Plan: plan, Inputs: in, scorers: plan.Scorers(), weights: plan.weights()}
	if err := plan.Allows(plan.Combine); err != nil {
		return nil, err
	}
	if err := in.Score(ctx, plan); err != nil {
		return nil, err
	}
	var err error
	if plan.Scorer != nil && (!plan.OnlyCombine || plan.Combine == Pool || len(plan.Sources) <= 1) {
		if c.pooled, err = newUnit(ctx, plan, plan.Scorer, plan.Ratio, in); err != nil {
			return nil, err
		}
	}
	if len(plan.Sources) == 0 || (len(plan.Sources) == 1 && plan.Sources[0].Ratio == plan.Ratio) {
		c.sources = []*unit{c.pooled}
		return c, nil
	}
	if plan.OnlyCombine && plan.Combine == Pool {
		return c, nil
	}
	for i, s := range plan.Sources {
		u, err := newUnit(ctx, plan, s.Scorer, s.Ratio, Inputs{in.Sources[i : i+1], in.Labelled, in.Unlabelled})
		if err != nil {
			return nil, fmt.Errorf("source %s: %w", suggest.Quote(s.Name), err)
		}
		c.sources = append(c.sources, u)
	}
	return c, nil
}

// Score has the labelled rows scored by the scorers that their calibrations use.
func (in Inputs) Score(ctx context.Context, plan *Plan) error {
	for i, data := range in.Sources {
		if err := data.Score(ctx, len(plan.Classes.Names), plan.Sources[i].Scorer); err != nil {
			return err
		}
	}
	return in.Labelled.Score(ctx, len(plan.Classes.Names), plan.Scorers()...)
}

// Combined returns the same calibration with another way of combining as its default.
// Unless that is the plan's own way, the plan must not have OnlyCombine.
func (c *Calibration) Combined(combine Combine, strict bool) *Calibration {
	other, plan := *c, *c.Plan
	other.Plan, plan.Combine, plan.Strict = &plan, combine, strict
	return &other
}

// units returns the calibrations whose p-values that way of combining uses.
func (c *Calibration) units(combine Combine) []*unit {
	if combine == Pool {
		return []*unit{c.pooled}
	}
	return c.sources
}
