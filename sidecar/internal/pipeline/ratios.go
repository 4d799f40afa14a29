package pipeline

import (
	"context"
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/setcar/setcar/plugins/sdk"
	"github.com/setcar/setcar/sidecar/internal/rows"
)

// fit is the ratio of one class.
type fit struct {
	ratio sdk.Ratio // nil for equal ratios
	basis Basis
}

// fitter chooses and fits the best ratio that the rows at hand allow.
type fitter struct {
	estimator *Estimator
	info      sdk.RatioInfo
	in        Inputs
	covariate func() (sdk.Ratio, error) // one fit on unlabelled rows serves every class
}

func newFitter(ctx context.Context, estimator *Estimator, in Inputs) *fitter {
	f := &fitter{estimator: estimator, in: in}
	if estimator != nil {
		f.info = estimator.Info()
	}
	f.covariate = sync.OnceValues(func() (sdk.Ratio, error) {
		whole := func(tables ...*Data) (parts []part) {
			for _, d := range tables {
				parts = append(parts, part{data: d, indices: rows.Range(0, d.Rows)})
			}
			return parts
		}
		ratio, err := f.call(ctx, sdk.AllClasses, f.estimator.sample(true, whole(in.Sources...)...), f.estimator.sample(true, whole(in.Unlabelled)...))
		if _, tabulated := ratio.(*sdk.Steps); tabulated && err == nil {
			err = &Fault{fmt.Errorf("%s gave steps for unlabelled rows, which have no score", estimator.Name)}
		}
		return ratio, err
	})
	return f
}

func (f *fitter) fit(ctx context.Context, class int, sources []part, target part) (fit, error) {
	anyTarget := len(target.indices) > 0
	switch {
	case countRows(sources) == 0 && f.in.Labelled.Len() > 0:
		return fit{nil, CSPD}, nil // target rows alone need no ratio
	case f.estimator == nil || (countRows(sources) == 0 && !f.info.Known):
		return fit{nil, NoShift}, nil
	case f.info.Known || anyTarget || (f.info.ScoresOnly && f.in.Labelled.Len() > 0):
		ratio, err := f.call(ctx, class, f.estimator.sample(!f.info.ScoresOnly, sources...), f.estimator.sample(!f.info.ScoresOnly, target))
		return fit{ratio, CSPD}, err
	case f.in.Unlabelled.Len() > 0:
		ratio, err := f.covariate()
		return fit{ratio, CovariateShift}, err
	}
	return fit{nil, NoShift}, nil
}

// fitMarginal fits one ratio for all classes, unless the ratios are known class by class.
func (f *fitter) fitMarginal(ctx context.Context, fits []fit, sources []part, target part) (err error) {
	if !f.info.Known || countRows(sources) == 0 {
		all, err := f.fit(ctx, sdk.AllClasses, sources, target)
		copy(fits, slices.Repeat([]fit{all}, len(fits)))
		return err
	}
	for class := 0; class < len(fits) && err == nil; class++ {
		var parts []part
		for _, p := range append([]part{target}, sources...) {
			only, _ := p.ofClass(class)
			parts = append(parts, only)
		}
		fits[class].basis = CSPD
		fits[class].ratio, err = f.call(ctx, class, f.estimator.sample(!f.info.ScoresOnly, parts[1:]...), f.estimator.sample(!f.info.ScoresOnly, parts[0]))
	}
	return err
}

func (f *fitter) call(ctx context.Context, class int, source, target sdk.Sample) (sdk.Ratio, error) {
	ratio, err := f.estimator.Fit(ctx, class, source, target)
	if err != nil {
		return nil, &Fault{err}
	}
	if steps, tabulated := ratio.(*sdk.Steps); tabulated {
		if err = steps.Check(); err == nil && slices.ContainsFunc(steps.Values, invalidRatio) {
			err = fmt.Errorf("the ratio %v is not a finite number of at least 0", steps.Values[slices.IndexFunc(steps.Values, invalidRatio)])
		}
		if err != nil {
			return nil, &Fault{fmt.Errorf("%s: %w", f.estimator.Name, err)}
		}
	}
	return ratio, nil
}

func invalidRatio(ratio float64) bool { return !(ratio >= 0 && ratio <= math.MaxFloat64) }

// sample joins parts as the estimator takes them.
func (e *Estimator) sample(withInputs bool, parts ...part) (s sdk.Sample) {
	joined := &rows.Frame{Batch: sdk.Batch{Names: e.Inputs}}
	for _, p := range parts {
		if s.Scores = append(s.Scores, p.scores...); withInputs && len(p.indices) > 0 {
			joined.Append(p.data.Frame, p.indices)
		}
	}
	if withInputs {
		s.Batch = &joined.Batch
	}
	return s
}

// ratiosOfPart returns the ratios of calibration rows.
func (u *unit) ratiosOfPart(ctx context.Context, f fit, p part) ([]float64, error) {
	if steps, tabulated := f.ratio.(*sdk.Steps); tabulated || len(p.indices) == 0 {
		return steps.Ratios(ctx, sdk.Sample{Scores: p.scores})
	}
	ratios, err := u.evaluate(ctx, NewData(p.data.Select(u.inputsOf(f), p.indices)), []fit{f}, [][]float64{p.scores})
	if err != nil {
		return nil, err
	}
	return ratios[0], nil
}

// inputsOf returns the inputs that a fit reads.
func (u *unit) inputsOf(f fit) []string {
	if u.estimator.Info().ScoresOnly && f.basis == CSPD {
		return nil
	}
	return u.estimator.Inputs
}

// ratiosOfRows returns, for each class whose ratio is not tabulated, the ratios of new rows.
func (u *unit) ratiosOfRows(ctx context.Context, d *Data, scores []float64) ([][]float64, error) {
	var fits []fit
	var columns [][]float64
	var which []int // by class, an index into fits
	k, covariate := len(u.fits), -1
	for class, f := range u.fits {
		if _, tabulated := f.ratio.(*sdk.Steps); tabulated || f.ratio == nil {
			continue
		}
		if which == nil {
			which = make([]int, k)
		}
		if f.basis == CovariateShift && covariate >= 0 {
			which[class] = covariate
			continue
		}
		if which[class] = len(fits); f.basis == CovariateShift {
			covariate = len(fits)
		}
		column := make([]float64, d.Rows)
		for row := range column {
			column[row] = scores[row*k+class]
		}
		fits, columns = append(fits, f), append(columns, column)
	}
	if fits == nil {
		return nil, nil
	}
	found, err := u.evaluate(ctx, d, fits, columns)
	ratios := make([][]float64, k)
	for class, i := range which {
		ratios[class] = found[i]
	}
	return ratios, err
}

// batchEstimator is an estimator that can evaluate several of its fits in one call.
type batchEstimator interface {
	RatiosOf(ctx context.Context, batch *sdk.Batch, fits []sdk.Ratio, scores [][]float64) ([][]float64, error)
}

// evaluate returns each fit's ratios for all rows of d, given each fit's scores.
func (u *unit) evaluate(ctx context.Context, d *Data, fits []fit, scores [][]float64) ([][]float64, error) {
	all, ratios := make([][]float64, len(fits)), make([]sdk.Ratio, len(fits))
	for i, f := range fits {
		all[i], ratios[i] = make([]float64, d.Rows), f.ratio
	}
	inputs := u.inputsOf(fits[0]) // the fits of one unit agree on this
	return all, inBatches(ctx, d.Rows, len(inputs)+2*len(fits), func(ctx context.Context, from, to int) error {
		var batch *sdk.Batch
		if inputs != nil {
			batch = d.Span(inputs, from, to)
		}
		spans := make([][]float64, len(fits))
		for i, f := range fits {
			if f.basis == CSPD {
				spans[i] = scores[i][from:to]
			}
		}
		found, err := u.estimator.ratiosOf(ctx, batch, ratios, spans)
		if err != nil {
			return d.blame(from, err)
		}
		for i := range found {
			if len(found[i]) != to-from {
				return &Fault{fmt.Errorf("%s gave %d ratios for %d rows", u.estimator.Name, len(found[i]), to-from)}
			}
			if bad := slices.IndexFunc(found[i], invalidRatio); bad >= 0 {
				return &Fault{fmt.Errorf("%s, for %s: the ratio %v is not a finite number of at least 0", u.estimator.Name, d.Where(from+bad), found[i][bad])}
			}
			copy(all[i][from:], found[i])
		}
		return nil
	})
}

func (e *Estimator) ratiosOf(ctx context.Context, batch *sdk.Batch, fits []sdk.Ratio, scores [][]float64) (found [][]float64, err error) {
	if many, ok := e.RatioEstimator.(batchEstimator); ok {
		return many.RatiosOf(ctx, batch, fits, scores)
	}
	found = make([][]float64, len(fits))
	for i := 0; i < len(fits) && err == nil; i++ {
		found[i], err = fits[i].Ratios(ctx, sdk.Sample{Batch: batch, Scores: scores[i]})
	}
	return found, err
}
