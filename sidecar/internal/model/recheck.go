package model

import (
	"context"
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/setcar/setcar/sidecar/internal/host"
	"github.com/setcar/setcar/sidecar/internal/pipeline"
)

const recheckRows = 16

// RecheckInterval returns how often Moved should be asked, or 0 if no scorer can change unannounced.
func (m *Model) RecheckInterval() (interval time.Duration) {
	for _, p := range m.scorers() {
		if p.scorer.Info().Volatile && (interval == 0 || p.Recheck < interval) {
			interval = p.Recheck
		}
	}
	return interval
}

// unvouched reports whether a scorer's answers could change while its fingerprint
// stays: it is a server, or a user's program, which may read anything.
func unvouched(p *plugin) bool { return p.Command != nil || p.scorer.Info().Volatile }

// Vouched reports whether the fingerprints settle all probabilities.
func (m *Model) Vouched() bool { return !slices.ContainsFunc(m.scorers(), unvouched) }

// Moved rescores a few calibration rows, others in each round, and reports whether a server now answers differently.
func (c *Calibrated) Moved(ctx context.Context, round int) (bool, error) {
	return c.moved(ctx, round, func(p *plugin) bool { return p.scorer.Info().Volatile })
}

// MovedUnvouched is like Moved, for users' programs too.
func (c *Calibrated) MovedUnvouched(ctx context.Context) (bool, error) {
	return c.moved(ctx, 0, unvouched)
}

func (c *Calibrated) moved(ctx context.Context, round int, suspect func(*plugin) bool) (bool, error) {
	in := c.Calibration.Inputs
	for _, p := range c.scorers() {
		scorer := p.scorer
		if !suspect(p) {
			continue
		}
		var fresh *pipeline.Data
		var before []float64
		for _, d := range append([]*pipeline.Data{in.Labelled}, in.Sources...) {
			if d.Len() == 0 || d.Probabilities(scorer) == nil {
				continue
			}
			var indices []int
			stride := max(1, d.Rows*(1+len(in.Sources))/recheckRows)
			for row := round % min(stride, d.Rows); row < d.Rows; row += stride {
				indices = append(indices, row)
			}
			before = append(before, d.Subset(indices).Probabilities(scorer)...)
			fresh = pipeline.Join(fresh, pipeline.NewData(d.Select(scorer.Inputs, indices)))
		}
		if err := fresh.Score(ctx, len(c.Plan.Classes.Names), scorer); err != nil {
			return false, err
		}
		if fresh != nil && floats.Distance(before, fresh.Probabilities(scorer), math.Inf(1)) > host.Tolerance {
			return true, nil
		}
	}
	return false, nil
}
