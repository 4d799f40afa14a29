package pipeline

import (
	"context"
	"fmt"
	"runtime"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/setcar/setcar/conformal"
	"github.com/setcar/setcar/internal/suggest"
	"github.com/setcar/setcar/multisource"
	"github.com/setcar/setcar/plugins/sdk"
)

// Basis names the shift that a calibration corrects for.
type Basis string

// The bases, from the strongest to the weakest.
const (
	CSPD           Basis = "cspd"
	CovariateShift Basis = "covariate-shift"
	NoShift        Basis = "no-shift"
)

// unit is one calibration of all classes: of the pool, or of one source.
type unit struct {
	plan      *Plan
	scorer    *Scorer
	estimator *Estimator // nil for equal ratios
	fits      []fit      // by class
	groups    []group
}

// group is the calibration of one class, or of all of them under marginal coverage.
type group struct {
	calibration            *conformal.Calibration
	targetOnly             *conformal.Calibration // for the guard
	sourceRows, targetRows int
	contributions          []multisource.Contribution
	effectiveSize          float64
	leastRatio             float64
}

// part is some rows of one table, with their scores for their own classes.
type part struct {
	data    *Data
	indices []int
	labels  []int
	scores  []float64
}

// split returns a part for each group.
func split(plan *Plan, scorer *Scorer, d *Data) []part {
	parts := make([]part, plan.groups())
	counts := make([]int, len(parts))
	for row := range d.Len() {
		counts[plan.groupOf(d.Labels[row])]++
	}
	for g, count := range counts {
		p := &parts[g]
		p.indices, p.labels, p.scores = slices.Grow(p.indices, count), slices.Grow(p.labels, count), slices.Grow(p.scores, count)
	}
	for row, score := range d.OwnScores(plan, scorer) {
		p := &parts[plan.groupOf(d.Labels[row])]
		p.data, p.indices, p.labels, p.scores = d, append(p.indices, row), append(p.labels, d.Labels[row]), append(p.scores, score)
	}
	return parts
}

// ofClass returns those of the part's rows that belong to the class, and where they are in the part.
func (p part) ofClass(class int) (only part, at []int) {
	only.data = p.data
	for i, label := range p.labels {
		if label == class {
			only.indices, only.scores, at = append(only.indices, p.indices[i]), append(only.scores, p.scores[i]), append(at, i)
		}
	}
	return only, at
}

func newUnit(ctx context.Context, plan *Plan, scorer *Scorer, estimator *Estimator, in Inputs) (*unit, error) {
	u := &unit{plan: plan, scorer: scorer, estimator: estimator, fits: make([]fit, len(plan.Classes.Names)), groups: make([]group, plan.groups())}
	f := newFitter(ctx, estimator, in)
	target, sources := split(plan, scorer, in.Labelled), make([][]part, plan.groups())
	for _, d := range in.Sources {
		for g, p := range split(plan, scorer, d) {
			sources[g] = append(sources[g], p)
		}
	}
	var all errgroup.Group
	all.SetLimit(runtime.GOMAXPROCS(0))
	errs := make([]error, len(u.groups))
	for g := range u.groups {
		all.Go(func() error {
			if errs[g] = u.calibrate(ctx, f, g, target[g], sources[g]); errs[g] != nil && !plan.Marginal {
				errs[g] = fmt.Errorf("class %s: %w", suggest.Quote(plan.Classes.Names[g]), errs[g])
			}
			return errs[g]
		})
	}
	if all.Wait() != nil {
		return nil, errs[slices.IndexFunc(errs, func(err error) bool { return err != nil })]
	}
	return u, nil
}

func (u *unit) calibrate(ctx context.Context, f *fitter, index int, target part, sources []part) (err error) {
	g := &u.groups[index]
	g.targetRows, g.sourceRows, g.leastRatio = len(target.scores), countRows(sources), 1
	if u.plan.Marginal {
		err = f.fitMarginal(ctx, u.fits, sources, target)
	} else {
		u.fits[index], err = f.fit(ctx, index, sources, target)
	}
	if err != nil {
		return err
	}
	var samples []multisource.Sample
	var seen []float64
	for _, p := range append([]part{target}, sources...) {
		ratios, err := u.ownRatios(ctx, index, p)
		if err != nil {
			return err
		}
		if samples = append(samples, multisource.Sample{Scores: p.scores, Ratios: ratios}); len(ratios) > 0 {
			seen = append(seen, slices.Min(ratios))
		}
	}
	if seen != nil {
		g.leastRatio = slices.Min(seen)
	}
	if g.calibration, g.contributions, err = multisource.Pool(samples[0], samples[1:]...); err != nil {
		return err
	}
	if g.effectiveSize = g.calibration.EffectiveSize(); u.plan.Guard != nil {
		g.targetOnly, err = conformal.Calibrate(target.scores, nil, g.targetRows)
	}
	return err
}

func countRows(parts []part) (count int) {
	for _, p := range parts {
		count += len(p.indices)
	}
	return count
}

// ownRatios returns the ratio of each row of a group for its own class, or nil for equal ratios.
func (u *unit) ownRatios(ctx context.Context, group int, p part) ([]float64, error) {
	if u.fits[group].ratio == nil || len(p.indices) == 0 {
		return nil, nil
	}
	if !u.plan.Marginal || !u.estimator.Info().Known {
		return u.ratiosOfPart(ctx, u.fits[group], p)
	}
	ratios := make([]float64, len(p.indices))
	for class, f := range u.fits {
		only, at := p.ofClass(class)
		found, err := u.ratiosOfPart(ctx, f, only)
		if err != nil {
			return nil, err
		}
		for i, ratio := range found {
			ratios[at[i]] = ratio
		}
	}
	return ratios, nil
}

// pValues returns rows × classes p-values. The unit's scorer must have scored the rows.
func (u *unit) pValues(ctx context.Context, d *Data) ([]float64, error) {
	scores, k := d.scores(u.plan, u.scorer), len(u.fits)
	ratios, err := u.ratiosOfRows(ctx, d, scores)
	if err != nil {
		return nil, err
	}
	pValues := make([]float64, len(scores))
	for class, f := range u.fits {
		g := &u.groups[u.plan.groupOf(class)]
		steps, _ := f.ratio.(*sdk.Steps)
		for row := range d.Rows {
			score, ratio := scores[row*k+class], 1.0
			if steps != nil {
				ratio = steps.At(score)
			} else if f.ratio != nil {
				ratio = ratios[class][row]
			}
			if pValues[row*k+class], err = g.pValue(score, ratio, u.plan.Guard); err != nil {
				return nil, d.Blame(row, "", err)
			}
		}
	}
	return pValues, nil
}

func (g *group) pValue(score, ratio float64, guard *float64) (float64, error) {
	p, err := g.calibration.PValue(score, ratio)
	if err != nil || guard == nil {
		return p, err
	}
	alone, err := g.targetOnly.PValue(score, 1)
	return conformal.Guard(p, alone, *guard), err
}
