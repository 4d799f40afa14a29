package sdk_test

import (
	"context"
	"fmt"
	"math"

	"github.com/setcar/setcar/plugins/sdk"
)

// fever is a whole model: one feature, two classes.
type fever struct {
	Threshold float64 `json:"threshold"`
}

func (f fever) Info() sdk.ScorerInfo {
	return sdk.ScorerInfo{
		Fingerprint: fmt.Sprint("fever-1 ", f.Threshold),
		Features:    []sdk.Feature{{Name: "temperature"}},
		Classes:     []string{"well", "ill"},
	}
}

func (f fever) Score(_ context.Context, batch *sdk.Batch) ([]float64, error) {
	var probabilities []float64
	for i := range batch.Rows {
		temperature := batch.Row(i)[0]
		if math.IsNaN(temperature) {
			return nil, &sdk.RowError{Row: i, Feature: "temperature", Message: "this model needs a value"}
		}
		ill := 1 / (1 + math.Exp(f.Threshold-temperature))
		probabilities = append(probabilities, 1-ill, ill)
	}
	return probabilities, nil
}

// The body of a plugin's main function. The configuration names it as
// `scorer: {command: [./fever], threshold: 37.5}`.
func Example() {
	sdk.ServeScorer(func(_ context.Context, config sdk.Config) (sdk.Scorer, error) {
		model := fever{Threshold: 38}
		err := config.Decode(&model)
		return model, err
	})
}

func ExampleConfig_Decode() {
	model := fever{Threshold: 38}
	fmt.Println(sdk.Config{Settings: []byte(`{"treshold": 37.5}`)}.Decode(&model))
	fmt.Println(sdk.Config{Settings: []byte(`{"threshold": "high"}`)}.Decode(&model))
	fmt.Println(sdk.Config{Settings: []byte(`{"threshold": 37.5}`)}.Decode(&model), model.Threshold)
	// Output:
	// treshold: unknown key; did you mean "threshold"?
	// threshold: expected a number, found string
	// <nil> 37.5
}

func ExampleBatch() {
	batch := &sdk.Batch{
		Rows: 2, Names: []string{"age", "ward"},
		Values:      []float64{31, 0, 64, math.NaN()},
		TextColumns: []int{1}, Strings: []string{"north"},
	}
	for i := range batch.Rows {
		ward, present := batch.Text(i, 1)
		fmt.Printf("%v %q %v\n", batch.Row(i)[0], ward, present)
	}
	// Output:
	// 31 "north" true
	// 64 "" false
}

func ExampleSteps() {
	steps := &sdk.Steps{Breaks: []float64{0.2, 0.5}, Values: []float64{4, 2, 1}}
	fmt.Println(steps.At(0.1), steps.At(0.2), steps.At(0.9))
	// Output: 4 2 1
}
