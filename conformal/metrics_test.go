package conformal_test

import (
	"fmt"
	"math"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/setcar/setcar/conformal"
)

func ExampleMetrics() {
	m := conformal.NewMetrics(2)
	m.Add([]int{0}, 0)
	m.Add([]int{0, 1}, 1)
	m.Add([]int{0}, 1)
	m.Add(nil, 1)
	fmt.Println(m.Coverage, m.Marginal().Rate(), m.MeanSize(), m.Sizes)
	// Output: [{1 1} {1 3}] 0.5 1 [1 2 1]
}

// At each end of the interval, a result as extreme as the one seen has chance 2.5%.
func TestIntervalMatchesBinomialTails(t *testing.T) {
	for _, p := range []conformal.Proportion{{Hits: 1, Trials: 2}, {Hits: 9, Trials: 10}, {Hits: 4507, Trials: 5000}} {
		low, high := p.Interval(0.95)
		var above, below float64
		for k := range p.Trials + 1 {
			if k >= p.Hits {
				above += distuv.Binomial{N: float64(p.Trials), P: low}.Prob(float64(k))
			}
			if k <= p.Hits {
				below += distuv.Binomial{N: float64(p.Trials), P: high}.Prob(float64(k))
			}
		}
		if math.Abs(above-0.025) > 1e-9 || math.Abs(below-0.025) > 1e-9 {
			t.Errorf("%+v: tails %v and %v", p, above, below)
		}
	}
	if low, high := (conformal.Proportion{}).Interval(0.95); low != 0 || high != 1 {
		t.Errorf("no trials: [%v, %v]", low, high)
	}
}
