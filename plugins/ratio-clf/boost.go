package main

import (
	"context"
	"slices"

	"github.com/setcar/setcar/internal/boost"
	"github.com/setcar/setcar/internal/trees"
	"github.com/setcar/setcar/plugins/sdk"
)

// boostRatio is the estimator of Wang and Qiao: the odds of boosted trees on the features.
type boostRatio struct {
	encoder *encoder
	trees   *trees.Ensemble
}

func fitBoost(source, target *sdk.Batch, params boost.Params) (sdk.Ratio, error) {
	r := &boostRatio{encoder: newEncoder(source, target)}
	x, err := r.encoder.encode(source, target)
	if err != nil {
		return nil, err
	}
	isTarget := append(make([]int, source.Rows), slices.Repeat([]int{1}, target.Rows)...)
	r.trees, err = boost.Train(trees.Narrow(x), isTarget, 2, params)
	return r, err
}

func (r *boostRatio) Ratios(_ context.Context, rows sdk.Sample) ([]float64, error) {
	x, err := r.encoder.encode(rows.Batch)
	if err != nil {
		return nil, err
	}
	ratios := make([]float64, rows.Rows())
	for i, logit := range r.trees.Predict(trees.Narrow(x), len(ratios)) {
		ratios[i] = odds(float64(logit))
	}
	return ratios, nil
}
