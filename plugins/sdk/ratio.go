package sdk

import (
	"context"
	"errors"
	"fmt"
	"sort"
)

// RatioEstimator learns density ratios of target to source. The same input must
// give the same ratios. Calls may overlap.
type RatioEstimator interface {
	// Info describes the estimator. It is called once.
	Info() RatioInfo
	// Fit learns dQ(x|class)/dP(x|class) from the source and target rows of one class.
	// For [AllClasses] it learns dQ(x)/dP(x) from samples without scores, and else the
	// ratio of the joint densities of a row and its score.
	Fit(ctx context.Context, class int, source, target Sample) (Ratio, error)
}

// AllClasses is the class of a fit that is to serve every class: one on unlabelled
// target rows, or one for marginal coverage.
const AllClasses = -1

// RatioInfo describes an estimator. Only Fingerprint is required.
type RatioInfo struct {
	// Fingerprint changes whenever the ratios could. It goes into the calibration id.
	Fingerprint string
	// Description is one line for the status.
	Description string
	// Known says that the ratios are the true ones, known without data. Fit is then
	// called for every class, whatever rows there are, and the status calls the
	// guarantee exact.
	Known bool
	// ScoresOnly says that a fit on labelled rows reads scores alone, so its samples carry
	// no batch. It is also made for a class without target rows.
	ScoresOnly bool
}

// Sample is rows as a ratio sees them.
type Sample struct {
	Batch  *Batch    // nil under RatioInfo.ScoresOnly, except for unlabelled rows
	Scores []float64 // each row's conformity score for the class; nil for unlabelled rows
}

// Rows returns the number of rows.
func (s Sample) Rows() int {
	if s.Batch != nil {
		return s.Batch.Rows
	}
	return len(s.Scores)
}

// Ratio is a fitted density ratio.
type Ratio interface {
	// Ratios returns a finite number of at least 0 for each row, on any scale that
	// stays the same between calls. Calls may overlap.
	Ratios(ctx context.Context, rows Sample) ([]float64, error)
}

// Steps is a [Ratio] that depends on the score alone. When Fit returns one, the
// sidecar keeps a copy, and does not call the plugin to answer requests.
type Steps struct {
	Breaks []float64 // strictly rising
	Values []float64 // one more than Breaks
}

// At returns Values[k], where k counts the breaks that are at most the score.
func (s *Steps) At(score float64) float64 {
	return s.Values[sort.Search(len(s.Breaks), func(i int) bool { return s.Breaks[i] > score })]
}

// Ratios implements [Ratio].
func (s *Steps) Ratios(_ context.Context, rows Sample) ([]float64, error) {
	ratios := make([]float64, len(rows.Scores))
	for i, score := range rows.Scores {
		ratios[i] = s.At(score)
	}
	return ratios, nil
}

// Check returns an error unless the steps have the shape that At relies on.
func (s *Steps) Check() error {
	if len(s.Values) != len(s.Breaks)+1 {
		return fmt.Errorf("steps have %d values for %d breaks, and need one more than breaks", len(s.Values), len(s.Breaks))
	}
	for i := 1; i < len(s.Breaks); i++ {
		if !(s.Breaks[i-1] < s.Breaks[i]) {
			return errors.New("the breaks of the steps do not rise")
		}
	}
	return nil
}
