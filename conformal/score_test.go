package conformal_test

import (
	"testing"

	"gonum.org/v1/gonum/floats"
	"pgregory.net/rapid"

	"github.com/setcar/setcar/conformal"
)

func TestScoresFollowTheirDefinitions(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		p := rapid.SliceOfN(anyScore, 2, 40).Draw(t, "probabilities")
		aps, raps, margin := make([]float64, len(p)), make([]float64, len(p)), make([]float64, len(p))
		for class := range p {
			rank, rival := 1.0, 0.0
			for other := range p {
				if p[other] > p[class] {
					aps[class] -= p[other]
					rank++
				}
				if other != class {
					rival = max(rival, p[other])
				}
			}
			raps[class], margin[class] = aps[class]-0.3*max(0, rank-2), p[class]-rival
		}
		for name, tc := range map[string]struct {
			score conformal.Score
			want  []float64
		}{"lac": {conformal.LAC, p}, "aps": {conformal.APS, aps}, "raps": {conformal.RAPS(0.3, 2), raps}, "margin": {conformal.Margin, margin}} {
			got := make([]float64, len(p))
			if tc.score(got, p); !floats.EqualApprox(got, tc.want, 1e-13) {
				t.Fatalf("%s: got %v, want %v", name, got, tc.want)
			}
		}
	})
}
