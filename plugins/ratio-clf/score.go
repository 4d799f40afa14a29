package main

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/setcar/setcar/plugins/sdk"
)

// A p-value sees a row only through its score, so the ratio of score densities is
// all it needs. Its logarithm is modelled as piecewise linear in the score's rank,
// with the knots crowded at the low end, where sets are decided.
var knots = []float64{0.03, 0.1, 0.25, 0.5, 1}

const (
	scorePenalty = 0.05
	// pseudoRow is the weight of a target row at rank 0 that stands in for the new row.
	// Without it, a few target rows that miss the low tail make that tail look empty.
	pseudoRow = 0.5
)

// rankBasis fills row with 1 and min(rank, c)/c for each knot c.
func rankBasis(row []float64, rank float64) []float64 {
	row[0] = 1
	for j, c := range knots {
		row[j+1] = min(rank, c) / c
	}
	return row
}

// fitScores returns the ratio as a function of the score. A score's rank is the
// share of pooled scores below it, plus half the share equal to it.
func fitScores(source, target []float64) (sdk.Ratio, error) {
	scores, sources, targets := tally(source, target)
	total := float64(len(source) + len(target))
	// ranks[2i] is the rank of the values between scores[i−1] and scores[i]; ranks[2i+1] is that of scores[i].
	ranks, below := []float64{0}, 0.0
	x := mat.NewDense(len(scores)+1, len(knots)+1, nil)
	for i := range scores {
		tied := sources[i] + targets[i]
		ranks = append(ranks, (below+tied/2)/total, (below+tied)/total)
		below += tied
		rankBasis(x.RawRowView(i), ranks[2*i+1])
	}
	rankBasis(x.RawRowView(len(scores)), 0)
	r := regression{x: x, source: append(sources, 0), target: append(targets, pseudoRow), penalty: scorePenalty}
	beta, err := r.fit()
	if err != nil {
		return nil, err
	}

	row := make([]float64, len(beta))
	at := func(rank float64) float64 { return odds(floats.Dot(rankBasis(row, rank), beta)) }
	steps := &sdk.Steps{Values: []float64{at(0)}}
	for i, score := range scores {
		steps.Breaks, steps.Values = append(steps.Breaks, score), append(steps.Values, at(ranks[2*i+1]))
		if next := math.Nextafter(score, math.Inf(1)); i+1 == len(scores) || next < scores[i+1] {
			steps.Breaks, steps.Values = append(steps.Breaks, next), append(steps.Values, at(ranks[2*i+2]))
		}
	}
	return steps, nil
}

// tally returns the distinct scores in order, and how many source and target rows have each.
func tally(source, target []float64) (scores, sources, targets []float64) {
	source, target = slices.Clone(source), slices.Clone(target)
	slices.Sort(source)
	slices.Sort(target)
	takeEqual := func(sorted *[]float64, score float64) (count float64) {
		for len(*sorted) > 0 && !((*sorted)[0] > score) {
			*sorted, count = (*sorted)[1:], count+1
		}
		return count
	}
	for len(source)+len(target) > 0 {
		lowest := math.Inf(1)
		if len(source) > 0 {
			lowest = source[0]
		}
		if len(target) > 0 {
			lowest = min(lowest, target[0])
		}
		scores = append(scores, lowest)
		sources, targets = append(sources, takeEqual(&source, lowest)), append(targets, takeEqual(&target, lowest))
	}
	return scores, sources, targets
}
