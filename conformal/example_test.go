package conformal_test

import (
	"fmt"
	"log"

	"github.com/setcar/setcar/conformal"
)

func Example() {
	classifier, err := conformal.NewClassifier(2, []conformal.Row{
		{Class: 0, Score: 0.9, Ratio: 0.5},
		{Class: 0, Score: 0.8, Ratio: 1},
		{Class: 0, Score: 0.6, Ratio: 2},
		{Class: 0, Score: 0.5, Ratio: 2, Target: true},
		{Class: 1, Score: 0.9, Ratio: 1},
		{Class: 1, Score: 0.7, Ratio: 1},
		{Class: 1, Score: 0.6, Ratio: 1},
		{Class: 1, Score: 0.8, Ratio: 1, Target: true},
	})
	if err != nil {
		log.Fatal(err)
	}
	p, err := classifier.PValues([]float64{0.55, 0.45}, []float64{2, 1})
	if err != nil {
		log.Fatal(err)
	}
	set, err := conformal.Set(p, 0.25)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("p-values %.3f, set %v\n", p, set)
	// Output: p-values [0.512 0.200], set [0]
}

func ExampleMinRows() {
	fmt.Println(conformal.MinRows(0.1), conformal.MinRows(0.05), conformal.MinRows(0.03))
	// Output: 9 19 33
}
