package pipeline

import (
	"cmp"
	"context"

	"golang.org/x/sync/errgroup"
	"gonum.org/v1/gonum/floats"

	"github.com/setcar/setcar/conformal"
	"github.com/setcar/setcar/multisource"
	"github.com/setcar/setcar/sidecar/internal/label"
	"github.com/setcar/setcar/sidecar/internal/rows"
)

// Options are what a caller may choose for one prediction.
type Options struct {
	Combine Combine // empty for the plan's
	Explain bool    // also give each source's own p-values
}

// Predictions holds the results for some rows. Its lists have rows × classes values.
type Predictions struct {
	Rows, Classes int
	// Probabilities are the scorer's, or with several scorers their mean by source weight.
	Probabilities []float64
	PValues       []float64
	// Sources has each source's own p-values, under Options.Explain.
	Sources [][]float64

	nonempty bool
}

// Predict scores the rows, unless that is done, and returns their p-values.
func (c *Calibration) Predict(ctx context.Context, d *Data, o Options) (*Predictions, error) {
	combine := cmp.Or(o.Combine, c.Plan.Combine)
	if err := c.Plan.Allows(combine); err != nil {
		return nil, err
	}
	p := &Predictions{Rows: d.Rows, Classes: len(c.Plan.Classes.Names), nonempty: c.Plan.Nonempty}
	if err := d.Score(ctx, p.Classes, c.scorers...); err != nil {
		return nil, err
	}
	p.Probabilities = c.Probabilities(d)
	var each [][]float64
	var err error
	if combine != Pool || o.Explain {
		if each, err = pValuesOfEach(ctx, c.sources, d); err != nil {
			return nil, err
		}
	}
	if o.Explain {
		p.Sources = each[:len(c.Plan.Sources)]
	}
	if combine == Pool {
		p.PValues, err = c.pooled.pValues(ctx, d)
		return p, err
	}
	p.PValues = make([]float64, len(p.Probabilities))
	votes := make([]float64, len(each))
	for i := 0; i < len(p.PValues) && err == nil; i++ {
		for source := range votes {
			votes[source] = each[source][i]
		}
		p.PValues[i], err = c.join(combine, votes)
	}
	return p, err
}

func pValuesOfEach(ctx context.Context, units []*unit, d *Data) ([][]float64, error) {
	each := make([][]float64, len(units))
	var all errgroup.Group
	for i, u := range units {
		all.Go(func() (err error) {
			each[i], err = u.pValues(ctx, d)
			return err
		})
	}
	return each, all.Wait()
}

// join combines the p-values that the units of that way give one class.
func (c *Calibration) join(combine Combine, votes []float64) (p float64, err error) {
	switch combine {
	case Steiner:
		p, err = multisource.Steiner(votes, c.weights)
	case Fusion:
		p, err = multisource.Fusion(votes, c.weights)
	default:
		return votes[0], nil
	}
	if c.Plan.Strict {
		p = multisource.Strict(p)
	}
	return p, err
}

// Probabilities returns the probabilities of rows that are scored already.
func (c *Calibration) Probabilities(d *Data) []float64 {
	if len(c.scorers) == 1 {
		return d.Probabilities(c.scorers[0])
	}
	mean, total := make([]float64, d.Rows*len(c.Plan.Classes.Names)), floats.Sum(c.weights)
	for _, s := range c.Plan.Sources {
		floats.AddScaled(mean, s.Weight/total, d.Probabilities(s.Scorer))
	}
	return mean
}

// Row returns one row of a list of rows × classes values.
func (p *Predictions) Row(values []float64, row int) []float64 {
	return values[row*p.Classes : (row+1)*p.Classes]
}

// Label returns a row's likeliest class, the first of several.
func (p *Predictions) Label(row int) int { return floats.MaxIdx(p.Row(p.Probabilities, row)) }

// Set appends a row's set to dst, in class order. Under nonempty, an empty set gets
// the class that would join it first as α falls, so that sets still nest.
func (p *Predictions) Set(dst []int, row int, alphas []float64) []int {
	pValues := p.Row(p.PValues, row)
	set := Members(dst, pValues, alphas)
	if len(set) > len(dst) || !p.nonempty {
		return set
	}
	best, probabilities := 0, p.Row(p.Probabilities, row)
	for class, pValue := range pValues {
		if cmp.Or(cmp.Compare(pValue, pValues[best]), cmp.Compare(probabilities[class], probabilities[best])) > 0 {
			best = class
		}
	}
	return append(set, best)
}

// Members appends to dst the classes whose p-values exceed their α.
func Members(dst []int, pValues, alphas []float64) []int {
	for class, p := range pValues {
		if conformal.Includes(p, alphas[class]) {
			dst = append(dst, class)
		}
	}
	return dst
}

// ResolveAlphas returns an α per class for each one asked for, or the plan's if there are none.
func (p *Plan) ResolveAlphas(asked []label.Alpha) ([][]float64, error) {
	if len(asked) == 0 {
		return [][]float64{p.Alphas}, nil
	}
	resolved := make([][]float64, len(asked))
	for i, alpha := range asked {
		var err error
		if resolved[i], err = alpha.Resolve(p.Classes, p.Alphas); err != nil {
			return nil, &rows.Error{Err: err}
		}
		if p.Marginal && !label.IsUniform(resolved[i]) {
			return nil, rows.Errorf("alpha: coverage: marginal takes one value for all classes")
		}
	}
	return resolved, nil
}
