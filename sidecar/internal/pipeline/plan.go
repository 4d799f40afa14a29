// Package pipeline is the one way from rows to sets: rows → scorer → probabilities →
// ratio → conformal → multisource. It reads no files and starts no processes.
package pipeline

import (
	"fmt"
	"slices"
	"strings"

	"github.com/setcar/setcar/conformal"
	"github.com/setcar/setcar/internal/suggest"
	"github.com/setcar/setcar/plugins/sdk"
	"github.com/setcar/setcar/sidecar/internal/label"
	"github.com/setcar/setcar/sidecar/internal/rows"
)

// Combine is a way to join several sources.
type Combine string

// The ways to combine.
const (
	Pool    Combine = "pool"
	Steiner Combine = "steiner"
	Fusion  Combine = "fusion"
)

// Combines lists every way to combine.
var Combines = []Combine{Pool, Steiner, Fusion}

// ParseCombine returns the way of that name.
func ParseCombine(name string) (Combine, error) {
	if !slices.Contains(Combines, Combine(name)) {
		return "", rows.Errorf("combine: expected pool, steiner or fusion, found %s", suggest.Quote(name))
	}
	return Combine(name), nil
}

// Scorer is a scorer, and the inputs that it reads.
type Scorer struct {
	sdk.Scorer
	Name   string
	Inputs []string
	// FromRows says that the probabilities come with the rows, so that bad ones are the user's fault.
	FromRows bool
}

// Estimator is a ratio estimator, and the inputs that it reads.
type Estimator struct {
	sdk.RatioEstimator
	Name   string
	Inputs []string
}

// Source is one place that labelled rows come from.
type Source struct {
	Name   string
	Weight float64
	Scorer *Scorer
	Ratio  *Estimator // nil means equal ratios
}

// Score is a conformity score.
type Score struct {
	Name string
	Func conformal.Score
	// Lowest is the score of a class of probability 0 beside one of probability 1.
	Lowest float64
}

// NewScore returns lac, aps, margin, or raps with the given settings.
func NewScore(name string, penalty float64, freeRanks int) Score {
	switch name {
	case "aps":
		return Score{name, conformal.APS, -1}
	case "margin":
		return Score{name, conformal.Margin, -1}
	case "raps":
		return Score{fmt.Sprintf("raps (penalty %v, free_ranks %d)", penalty, freeRanks), conformal.RAPS(penalty, freeRanks), -1e300}
	}
	return Score{"lac", conformal.LAC, 0}
}

// Plan is everything about a calibration but its rows.
type Plan struct {
	Classes *label.Classes
	Alphas  []float64
	Score   Score
	// Scorer and Ratio serve the pool. Scorer is nil if the sources do not share one, and Ratio for equal ratios.
	Scorer  *Scorer
	Ratio   *Estimator
	Sources []Source
	Combine Combine

	Marginal, Strict, Nonempty bool
	Guard                      *float64
	// OnlyCombine skips the work that just other ways to combine, and explanations, need.
	OnlyCombine bool
}

// Scorers returns the distinct scorers.
func (p *Plan) Scorers() []*Scorer {
	if p.Scorer != nil {
		return []*Scorer{p.Scorer}
	}
	var scorers []*Scorer
	for _, s := range p.Sources {
		if !slices.Contains(scorers, s.Scorer) {
			scorers = append(scorers, s.Scorer)
		}
	}
	return scorers
}

// Estimators returns the distinct ratio estimators.
func (p *Plan) Estimators() (estimators []*Estimator) {
	if p.Scorer != nil && p.Ratio != nil {
		estimators = append(estimators, p.Ratio)
	}
	for _, s := range p.Sources {
		if s.Ratio != nil && !slices.Contains(estimators, s.Ratio) {
			estimators = append(estimators, s.Ratio)
		}
	}
	return estimators
}

// Allows returns an error if the plan cannot combine its sources in that way.
func (p *Plan) Allows(combine Combine) error {
	if combine != Pool || p.Scorer != nil {
		return nil
	}
	var names []string
	for _, s := range p.Sources {
		names = append(names, s.Name)
	}
	return rows.Errorf("combine: pool needs one scorer, and the sources %s have several; use steiner or fusion", strings.Join(names, ", "))
}

// SourceInputs returns the inputs that the rows of a source must bring.
func (p *Plan) SourceInputs(source int) []string {
	s := p.Sources[source]
	inputs := slices.Clone(s.Scorer.Inputs)
	if s.Ratio != nil {
		inputs = append(inputs, s.Ratio.Inputs...)
	}
	if p.Scorer != nil && p.Ratio != nil {
		inputs = append(inputs, p.Ratio.Inputs...)
	}
	return inputs
}

// weights returns the sources' weights, or nil without sources.
func (p *Plan) weights() (weights []float64) {
	for _, s := range p.Sources {
		weights = append(weights, s.Weight)
	}
	return weights
}

// groups returns how many separate calibrations the classes have.
func (p *Plan) groups() int {
	if p.Marginal {
		return 1
	}
	return len(p.Classes.Names)
}

func (p *Plan) groupOf(class int) int {
	if p.Marginal {
		return 0
	}
	return class
}
