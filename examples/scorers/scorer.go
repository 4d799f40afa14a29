//go:build example

// Command scorer is a Setcar plugin that scores the simulated patients by a rule.
// Its build tag only keeps it out of `go install ./...`.
package main

import (
	"context"
	"fmt"
	"math"

	"github.com/setcar/setcar/plugins/sdk"
)

type rule struct {
	Spread float64 `json:"spread"`
}

func (r rule) Info() sdk.ScorerInfo {
	return sdk.ScorerInfo{
		Fingerprint: fmt.Sprint("rule 1, spread ", r.Spread),
		Features:    []sdk.Feature{{Name: "age"}, {Name: "pressure"}},
		Classes:     []string{"low", "mid", "high"},
	}
}

func (r rule) Score(_ context.Context, batch *sdk.Batch) (probabilities []float64, _ error) {
	for i := range batch.Rows {
		age, pressure := batch.Row(i)[0], batch.Row(i)[1]
		strain := 0.06*(age-48) + 0.09*(pressure-126)
		if math.IsNaN(strain) {
			return nil, &sdk.RowError{Row: i, Message: "the rule needs both age and pressure"}
		}
		below := func(limit float64) float64 { return 1 / (1 + math.Exp((strain-limit)/r.Spread)) }
		probabilities = append(probabilities, below(-0.9), below(1.5)-below(-0.9), 1-below(1.5))
	}
	return probabilities, nil
}

func main() {
	sdk.ServeScorer(func(_ context.Context, config sdk.Config) (sdk.Scorer, error) {
		r := rule{Spread: 1}
		err := config.Decode(&r)
		return r, err
	})
}
