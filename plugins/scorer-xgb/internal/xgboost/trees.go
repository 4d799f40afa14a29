package xgboost

import (
	"errors"
	"fmt"
	"slices"

	"github.com/setcar/setcar/internal/trees"
)

func (m *Model) readTrees(doc *document, base []float32, rounds int) error {
	source := doc.Learner.Booster.model()
	// Dart's name and layout vary by version, so its weights are what tell.
	weights := slices.Concat(doc.Learner.Booster.WeightDrop, source.WeightDrop)
	if len(weights) > 0 {
		m.Booster = "dart"
	} else {
		weights = slices.Repeat([]float32{1}, len(source.Trees))
	}
	if len(weights) != len(source.Trees) || len(source.TreeInfo) != len(source.Trees) {
		return fmt.Errorf("the model is damaged: %d trees have %d classes and %d weights", len(source.Trees), len(source.TreeInfo), len(weights))
	}
	used, err := m.chooseRounds(doc, len(base), rounds)
	if err != nil {
		return err
	}
	ensemble := trees.New(len(m.Features), base)
	for i := range used {
		nodes, err := source.Trees[i].nodes(weights[i])
		if err == nil {
			if !doc.Version.before(1, 6) && doc.Version.before(1, 7, 3) {
				limitCodes(nodes)
			}
			err = ensemble.Add(nodes, source.TreeInfo[i])
		}
		if err != nil {
			return fmt.Errorf("the model is damaged: tree %d: %w", i, err)
		}
	}
	m.margins = ensemble
	return nil
}

// nodes converts a tree, with its leaves times weight. Deleted nodes come along
// unchecked, and the ensemble never reaches them.
func (t *tree) nodes(weight float32) ([]trees.Node, error) {
	size := len(t.Left)
	if len(t.Right) != size || len(t.SplitIndices) != size || len(t.SplitConditions) != size || len(t.DefaultLeft) != size {
		return nil, errors.New("its arrays differ in length")
	}
	width, err := count("size_leaf_vector", t.Params.SizeLeafVector)
	if err != nil {
		return nil, err
	}
	nodes := make([]trees.Node, size)
	for i := range nodes {
		if t.Left[i] == -1 {
			nodes[i].Leaf = t.leaf(i, width, weight)
			continue
		}
		nodes[i] = trees.Node{
			Left: t.Left[i], Right: t.Right[i], Feature: t.SplitIndices[i],
			Threshold: t.SplitConditions[i], MissingLeft: t.DefaultLeft[i] != 0,
			Categorical: i < len(t.SplitType) && t.SplitType[i] == 1,
		}
	}
	if len(t.CategoriesSegments) != len(t.CategoriesNodes) || len(t.CategoriesSizes) != len(t.CategoriesNodes) {
		return nil, errors.New("its category arrays differ in length")
	}
	for k, node := range t.CategoriesNodes {
		codes, ok := section(t.Categories, t.CategoriesSegments[k], t.CategoriesSizes[k])
		if !ok || node < 0 || node >= size {
			return nil, fmt.Errorf("the categories of node %d are out of range", node)
		}
		nodes[node].Categories = codes
	}
	return nodes, nil
}

// limitCodes imitates XGBoost 1.6.0 to 1.7.2. A split held its categories in 32-bit
// words, and sent a code outside those words the way of a missing value.
func limitCodes(nodes []trees.Node) {
	for i, n := range nodes {
		if len(n.Categories) > 0 {
			nodes[i].CodeLimit = (slices.Max(n.Categories)/32 + 1) * 32
		}
	}
}

// leaf returns a leaf's values; none if they are out of range, which the ensemble refuses.
func (t *tree) leaf(node, width int, weight float32) []float32 {
	values := t.SplitConditions[node : node+1]
	switch {
	case width > 1 && t.LeafWeights != nil:
		values, _ = section(t.LeafWeights, t.Right[node]*width, width)
	case width > 1:
		values, _ = section(t.BaseWeights, node*width, width)
	}
	scaled := make([]float32, len(values))
	for k, v := range values {
		scaled[k] = v * weight
	}
	return scaled
}

func section[T any](all []T, start, size int) ([]T, bool) {
	if start < 0 || size < 0 || start > len(all) || size > len(all)-start {
		return nil, false
	}
	return all[start : start+size], true
}
