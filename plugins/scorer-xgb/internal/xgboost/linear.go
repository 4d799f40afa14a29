package xgboost

import (
	"errors"
	"fmt"
	"math"
)

// linear is a gblinear booster.
type linear struct {
	weights []float32 // features × outputs
	bias    []float32 // with the starting margin added
}

func (m *Model) readLinear(doc *document, base []float32, rounds int) error {
	if rounds > 0 {
		return errors.New("a gblinear model keeps only its last round; remove the rounds setting")
	}
	weights, size := doc.Learner.Booster.Model.Weights, len(m.Features)*len(base)
	if len(weights) != size+len(base) || !allFinite(weights) {
		return fmt.Errorf("the model is damaged: it needs %d finite weights, and has %d of any kind", size+len(base), len(weights))
	}
	l := &linear{weights: weights[:size], bias: weights[size:]}
	// From 3.1 the file has a starting margin per class, but gblinear trains and predicts with the first.
	for k := range base {
		l.bias[k] += base[0]
	}
	m.margins = l
	return nil
}

func (l *linear) Outputs() int { return len(l.bias) }

func (l *linear) Predict(x []float32, rows int) []float32 {
	features := len(l.weights) / len(l.bias)
	margins := make([]float32, 0, rows*len(l.bias))
	for r := range rows {
		for k, sum := range l.bias {
			for f, v := range x[r*features : (r+1)*features] {
				if !math.IsNaN(float64(v)) {
					sum += float32(v * l.weights[f*len(l.bias)+k]) // the conversion forbids a fused multiply-add
				}
			}
			margins = append(margins, sum)
		}
	}
	return margins
}
