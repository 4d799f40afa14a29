package model

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/setcar/setcar/internal/suggest"
	"github.com/setcar/setcar/sidecar/internal/pipeline"
)

// agreement compares a scorer's top class with the labels.
type agreement struct {
	rows, errors       int
	expected, variance float64        // of the errors, if the probabilities were right
	counts             map[[2]int]int // by top class and label
}

func (a *agreement) add(d *pipeline.Data, scorer *pipeline.Scorer, classes int) *agreement {
	if a.counts == nil {
		a.counts = map[[2]int]int{}
	}
	if d.Len() == 0 {
		return a
	}
	probabilities := d.Probabilities(scorer)
	// A spread of rows tells as much as all of them.
	for row := 0; row < d.Rows; row += 1 + d.Rows/50_000 {
		top := floats.MaxIdx(probabilities[row*classes:][:classes])
		p := min(probabilities[row*classes+top], 1)
		a.rows, a.expected, a.variance = a.rows+1, a.expected+1-p, a.variance+p*(1-p)
		if a.counts[[2]int{top, d.Labels[row]}]++; top != d.Labels[row] {
			a.errors++
		}
	}
	return a
}

func (a *agreement) accuracy() float64 { return 1 - float64(a.errors)/float64(a.rows) }

// diagnose warns of two slips that leave the sets wrong or useless without causing an error.
func diagnose(c *pipeline.Calibration) (warnings []string) {
	names := c.Plan.Classes.Names
	for _, scorer := range c.Plan.Scorers() {
		all, target := &agreement{}, new(agreement).add(c.Inputs.Labelled, scorer, len(names))
		for i, source := range c.Plan.Sources {
			if source.Scorer != scorer {
				continue
			}
			all.add(c.Inputs.Sources[i], scorer, len(names))
			if own := new(agreement).add(c.Inputs.Sources[i], scorer, len(names)); own.looksTrainedOn(target) {
				warnings = append(warnings, fmt.Sprintf(
					"The rows of source %s look like the scorer's training rows: it gets %d of %d wrong, where its own probabilities expect %.0f. "+
						"Training rows void the guarantee; use rows that were held out.", suggest.Quote(source.Name), own.errors, own.rows, own.expected))
			}
		}
		all.add(c.Inputs.Labelled, scorer, len(names))
		if order, accuracy := all.betterOrder(len(names)); order != nil {
			reordered := make([]string, len(names))
			for i, class := range order {
				reordered[i] = names[class]
			}
			warnings = append(warnings, fmt.Sprintf(
				"The class order looks wrong: the top label of %s agrees with %.0f%% of the labels, and would with %.0f%% if classes were in the order %s.",
				scorer.Name, 100*all.accuracy(), 100*accuracy, suggest.List(reordered)))
		}
	}
	return warnings
}

// looksTrainedOn reports whether the scorer errs far less than it expects to. A scorer that is
// merely too modest does so on the target's rows too.
func (a *agreement) looksTrainedOn(target *agreement) bool {
	errors := float64(a.errors)
	if target.expected >= 3 && float64(target.errors) < 0.7*target.expected {
		return false
	}
	flawless := a.errors == 0 && a.rows >= 100 && target.errors >= 3 && target.accuracy() < 0.9
	return flawless || (errors < 0.55*a.expected && a.expected-errors > 3*math.Sqrt(a.variance) && a.variance > 0)
}

// betterOrder returns a label for each position that agrees with the rows far better, and its
// accuracy, or nil. Agreement counts each class equally, so that a common class cannot sway it.
func (a *agreement) betterOrder(classes int) (order []int, accuracy float64) {
	totals := make([]float64, classes)
	for cell, count := range a.counts {
		totals[cell[1]] += float64(count)
	}
	recall := func(cell [2]int) float64 { return float64(a.counts[cell]) / max(totals[cell[1]], 1) }
	cells := slices.SortedFunc(maps.Keys(a.counts), func(x, y [2]int) int { return cmp.Or(cmp.Compare(recall(y), recall(x)), slices.Compare(x[:], y[:])) })
	order, taken := slices.Repeat([]int{-1}, classes), make([]bool, classes)
	for _, cell := range cells {
		if order[cell[0]] < 0 && !taken[cell[1]] {
			order[cell[0]], taken[cell[1]] = cell[1], true
		}
	}
	hits, gain, present := 0, 0.0, 0.0
	for position := range order {
		if order[position] < 0 {
			order[position] = slices.Index(taken, false)
			taken[order[position]] = true
		}
		hits, present = hits+a.counts[[2]int{position, order[position]}], present+min(totals[position], 1)
		gain += recall([2]int{position, order[position]}) - recall([2]int{position, position})
	}
	if !(gain > 0.15*present) || float64(hits-(a.rows-a.errors)) < 2.5*math.Sqrt(float64(a.rows)) {
		return nil, 0
	}
	return order, float64(hits) / float64(a.rows)
}
