package conformal_test

import (
	"encoding/json"
	"fmt"
	"math"
	"math/big"
	"math/rand/v2"
	"os"
	"slices"
	"testing"

	"github.com/setcar/setcar/conformal"
)

type fataler interface {
	Helper()
	Fatal(...any)
}

func calibrate(t fataler, scores, ratios []float64, n int) *conformal.Calibration {
	t.Helper()
	c, err := conformal.Calibrate(scores, ratios, n)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func pValue(t fataler, c *conformal.Calibration, score, ratio float64) float64 {
	t.Helper()
	p, err := c.PValue(score, ratio)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func near(a, b float64) bool { return math.Abs(a-b) <= 1e-12 }

func TestExactVectors(t *testing.T) {
	data, err := os.ReadFile("testdata/pvalues.json")
	if err != nil {
		t.Fatal(err)
	}
	var cases []struct {
		Name           string
		TargetRows     int `json:"target_rows"`
		Scores, Ratios []float64
		Queries        []struct{ Score, Ratio, P float64 }
	}
	if err := json.Unmarshal(data, &cases); err != nil || len(cases) == 0 {
		t.Fatalf("%d cases, error %v", len(cases), err)
	}
	var worst float64
	for _, tc := range cases {
		c := calibrate(t, tc.Scores, tc.Ratios, tc.TargetRows)
		for _, q := range tc.Queries {
			got := pValue(t, c, q.Score, q.Ratio)
			worst = max(worst, math.Abs(got-q.P))
			if !near(got, q.P) {
				t.Errorf("%s: %+v: got %v", tc.Name, q, got)
			}
		}
	}
	t.Logf("largest error %.2g", worst)
}

// permutationP is the paper's definition: deal the N+1 rows to places in every
// order. The last n+1 places are the target's, and the very last is the new row's.
func permutationP(scores, ratios []float64, n int, score, ratio float64) float64 {
	s, w := append(slices.Clone(scores), score), append(slices.Clone(ratios), ratio)
	var below, total float64
	var deal func(place int, product float64)
	deal = func(place int, product float64) {
		if place == len(s) {
			total += product
			if s[place-1] <= score {
				below += product
			}
			return
		}
		for i := place; i < len(s); i++ {
			s[place], s[i], w[place], w[i] = s[i], s[place], w[i], w[place]
			factor := 1.0
			if place >= len(s)-n-1 {
				factor = w[place]
			}
			deal(place+1, product*factor)
			s[place], s[i], w[place], w[i] = s[i], s[place], w[i], w[place]
		}
	}
	deal(0, 1)
	return below / total
}

func randomClass(rng *rand.Rand, rows int, spread float64) (scores, ratios []float64) {
	for range rows {
		scores = append(scores, float64(rng.IntN(rows+1))/float64(rows+1)) // with ties
		ratios = append(ratios, math.Exp(spread*rng.NormFloat64()))
	}
	return scores, ratios
}

func TestPermutationSum(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for rows := range 7 {
		for n := 0; n <= rows; n++ {
			for trial := range 12 {
				scores, ratios := randomClass(rng, rows, 2)
				for i := range trial % (rows - n + 1) {
					ratios[i] = 0
				}
				score, ratio := float64(rng.IntN(rows+2))/float64(rows+1), math.Exp(2*rng.NormFloat64())
				got, want := pValue(t, calibrate(t, scores, ratios, n), score, ratio), permutationP(scores, ratios, n, score, ratio)
				if !near(got, want) {
					t.Fatalf("scores %v, ratios %v, n %d, new row %v %v: got %v, want %v", scores, ratios, n, score, ratio, got, want)
				}
			}
		}
	}
}

// integers returns the floats times one power of two that makes them all whole.
func integers(w []float64) []*big.Int {
	exact, shift := make([]*big.Rat, len(w)), 0
	for i, wi := range w {
		exact[i] = new(big.Rat).SetFloat64(wi)
		shift = max(shift, exact[i].Denom().BitLen())
	}
	whole := make([]*big.Int, len(w))
	for i, r := range exact {
		whole[i] = new(big.Int).Lsh(r.Num(), uint(shift-r.Denom().BitLen()))
	}
	return whole
}

// newtonESP returns e₀ … eₙ by Newton's identities: k·eₖ = Σ (−1)ʲ⁻¹·eₖ₋ⱼ·pⱼ.
func newtonESP(w []*big.Int, n int) []*big.Int {
	powerSums := make([]big.Int, n+1)
	for _, wi := range w {
		power := big.NewInt(1)
		for j := 1; j <= n; j++ {
			powerSums[j].Add(&powerSums[j], power.Mul(power, wi))
		}
	}
	e := []*big.Int{big.NewInt(1)}
	for k := 1; k <= n; k++ {
		sum := new(big.Int)
		for j := 1; j <= k; j++ {
			term := new(big.Int).Mul(e[k-j], &powerSums[j])
			if j%2 == 0 {
				term.Neg(term)
			}
			sum.Add(sum, term)
		}
		e = append(e, sum.Quo(sum, big.NewInt(int64(k))))
	}
	return e
}

// checkAgainstNewton compares the p-value at every score with exact arithmetic.
func checkAgainstNewton(t *testing.T, scores, ratios []float64, n int, ratio float64) {
	t.Helper()
	w := integers(append(slices.Clone(ratios), ratio))
	e := newtonESP(w, n)
	masses, total := make([]*big.Int, len(w)), new(big.Int)
	for i, wi := range w {
		without := big.NewInt(1) // eₖ(w without i) = eₖ(w) − wᵢ·eₖ₋₁(w without i)
		for k := 1; k <= n; k++ {
			without.Sub(e[k], without.Mul(without, wi))
		}
		masses[i] = without.Mul(without, wi)
		total.Add(total, masses[i])
	}
	c := calibrate(t, scores, ratios, n)
	for _, score := range append([]float64{-1}, scores...) {
		below := new(big.Int).Set(masses[len(scores)])
		for i, s := range scores {
			if s <= score {
				below.Add(below, masses[i])
			}
		}
		want, _ := new(big.Float).Quo(new(big.Float).SetInt(below), new(big.Float).SetInt(total)).Float64()
		if got := pValue(t, c, score, ratio); !near(got, want) {
			t.Fatalf("score %v, ratio %v: got %v, want %v", score, ratio, got, want)
		}
	}
}

func TestNewtonsIdentities(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	for _, tc := range []struct {
		rows, n int
		spread  float64
	}{
		{300, 100, 1}, {500, 250, 0.3}, {2000, 15, 2}, {200, 199, 1}, {200, 0, 3}, {200, 1, 3}, {120, 40, 15}, {40, 13, 150},
	} {
		t.Run(fmt.Sprint(tc), func(t *testing.T) {
			scores, ratios := randomClass(rng, tc.rows, tc.spread)
			checkAgainstNewton(t, scores, ratios, tc.n, ratios[0])
		})
	}
}

func TestRatiosAtTheEndsOfFloat64(t *testing.T) {
	const tiny, huge = math.SmallestNonzeroFloat64, math.MaxFloat64
	scores := []float64{1, 2, 3, 4, 5, 6}
	for _, ratios := range [][]float64{
		{tiny, 2 * tiny, 3 * tiny, tiny, 7 * tiny, tiny},
		{huge, huge / 2, huge, huge / 7, huge, huge},
		{huge, tiny, 1, 3 * tiny, huge / 3, 0},
		{1e300, 1e-300, 1e300, 1e-300, 1e300, 1e-300},
	} {
		for n := range 6 {
			for _, ratio := range []float64{tiny, 1e-300, 1, huge} {
				checkAgainstNewton(t, scores, ratios, n, ratio)
			}
		}
	}
}

// With two distinct ratios the weights follow Fisher's noncentral hypergeometric
// distribution, which checks sizes that exact integers cannot reach.
func TestTwoGroupsOfManyRows(t *testing.T) {
	const low, high, n, odds = 120_000, 80_000, 5_000, 3.0
	scores, ratios := make([]float64, low+high), make([]float64, low+high)
	for i := range scores {
		scores[i], ratios[i] = 1, 1
		if i < low {
			scores[i], ratios[i] = 0, odds
		}
	}
	// The new row joins the low group; p is that group's mean share of the n+1 target places.
	term, total, mean := big.NewFloat(1).SetPrec(200), new(big.Float), new(big.Float)
	for k := 0.0; k <= n+1; k++ {
		total.Add(total, term)
		mean.Add(mean, new(big.Float).Mul(term, big.NewFloat(k)))
		term.Mul(term, big.NewFloat(odds*(low+1-k)*(n+1-k))).Quo(term, big.NewFloat((k+1)*(high-n+k)))
	}
	want, _ := mean.Quo(mean, total).Float64()
	if got := pValue(t, calibrate(t, scores, ratios, n), 0, odds); !near(got, want/(n+1)) {
		t.Errorf("got %v, want %v", got, want/(n+1))
	}
}
