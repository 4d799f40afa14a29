package study

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
)

// result is the mean over all draws for one cell and α.
type result struct {
	cell
	alpha   float64
	classes []string
	// coverage and its standard error, which comes from the spread between rounds, are by class.
	coverage, standardError []float64
	marginal, size          float64
}

type results []result

func summarise(rounds []*round) (all results) {
	for _, at := range rounds[0].cells {
		for i, alpha := range alphas {
			r := result{cell: at, alpha: alpha, classes: rounds[0].classes}
			rates := make([][]float64, len(r.classes))
			for _, round := range rounds {
				m := round.metrics[at][i]
				r.marginal, r.size = r.marginal+m.Marginal().Rate()/float64(len(rounds)), r.size+m.MeanSize()/float64(len(rounds))
				for class, covered := range m.Coverage {
					if covered.Trials > 0 {
						rates[class] = append(rates[class], covered.Rate())
					}
				}
			}
			for _, each := range rates {
				mean, sd := stat.MeanStdDev(each, nil)
				r.coverage, r.standardError = append(r.coverage, mean), append(r.standardError, sd/math.Sqrt(float64(len(each))))
			}
			all = append(all, r)
		}
	}
	return all
}

// worst returns the mean coverage of the class for which that is least, and its standard error.
func (r *result) worst() (coverage, standardError float64) {
	class := floats.MinIdx(r.coverage)
	return r.coverage[class], r.standardError[class]
}

func (all results) where(keep func(*result) bool) results {
	return slices.DeleteFunc(slices.Clone(all), func(r result) bool { return !keep(&r) })
}

// find returns one result, or nil. A method that uses no labels stands at level 0, and serves for every level.
func (all results) find(at cell, alpha float64) *result {
	for i, r := range all {
		if r.setting == at.setting && r.method == at.method && r.alpha == alpha && (r.level == at.level || r.level == 0) {
			return &all[i]
		}
	}
	return nil
}

// distinctOf returns a field's values in order of first appearance.
func distinctOf[T comparable](all results, field func(*result) T) (values []T) {
	for _, r := range all {
		if v := field(&r); !slices.Contains(values, v) {
			values = append(values, v)
		}
	}
	return values
}

func (all results) methods() []string {
	return distinctOf(all, func(r *result) string { return r.method })
}

func (all results) mean(field func(*result) float64) float64 {
	sum := 0.0
	for _, r := range all {
		sum += field(&r)
	}
	return sum / float64(len(all))
}

func (r *result) isPaper() bool { return r.setting == simulation || r.setting == maternal }
func (r *result) isReal() bool  { return !r.isPaper() && r.setting != misleading }
