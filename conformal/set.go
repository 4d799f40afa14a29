package conformal

import (
	"fmt"
	"math"
)

// Tolerance is how far a p-value must exceed α for its class to be in the set,
// so that rounding cannot decide a case that sits exactly on α.
const Tolerance = 1e-12

// CheckAlpha returns [ErrAlpha] unless 0 < alpha < 1.
func CheckAlpha(alpha float64) error {
	if !(alpha > 0 && alpha < 1) {
		return fmt.Errorf("%w: %v is not strictly between 0 and 1 (0.1 asks for 90%% coverage)", ErrAlpha, alpha)
	}
	return nil
}

// Includes reports whether a class with p-value p is in the set: p > α + [Tolerance].
func Includes(p, alpha float64) bool { return p > alpha+Tolerance }

// Set returns the classes in the set, as ascending indices into pValues. Give
// one α for all classes, or one for each. The set may be empty, and never grows
// when an α does.
func Set(pValues []float64, alphas ...float64) ([]int, error) {
	if len(alphas) != 1 && len(alphas) != len(pValues) {
		return nil, fmt.Errorf("%w: %d alphas for %d classes", ErrShape, len(alphas), len(pValues))
	}
	set := []int{}
	for class, p := range pValues {
		alpha := alphas[min(class, len(alphas)-1)]
		if err := CheckAlpha(alpha); err != nil {
			return nil, err
		}
		if !(p >= 0 && p <= 1) {
			return nil, fmt.Errorf("%w: the p-value of class %d is %v, outside [0,1]", ErrShape, class, p)
		}
		if Includes(p, alpha) {
			set = append(set, class)
		}
	}
	return set, nil
}

// Guard returns max(p, targetOnly−ε), where targetOnly is the same row's p-value
// from the target rows alone. However wrong the ratios behind p are, a set made
// from the result covers the class with probability at least 1−α−ε.
func Guard(p, targetOnly, epsilon float64) float64 { return max(p, targetOnly-epsilon) }

// MinRows returns the fewest equally weighted rows with which a class can be left
// out of a set: the least N with 1/(N+1) ≤ α. That many target rows are enough
// whatever the ratios. It requires alpha > 0.
func MinRows(alpha float64) int { return int(math.Ceil(1/(alpha+Tolerance))) - 1 }
