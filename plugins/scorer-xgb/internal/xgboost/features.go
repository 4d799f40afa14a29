package xgboost

import (
	"errors"
	"fmt"
	"slices"
)

// Feature is one input of a model.
type Feature struct {
	Name        string // empty if the model has no names
	Categorical bool
	// Texts or Numbers are the training categories, stored from 3.1. A category's position is its code.
	Texts   []string
	Numbers []float64
	// Garbled says that Texts cannot be trusted. Through 3.3, XGBoost measured
	// pandas categories in characters but cut them in bytes, and lost their end.
	Garbled bool
}

func readFeatures(doc *document) ([]Feature, error) {
	n, err := count("num_feature", doc.Learner.Params.NumFeature)
	if err != nil {
		return nil, err
	}
	names, types, encodings := doc.Learner.FeatureNames, doc.Learner.FeatureTypes, doc.Learner.Booster.model().Cats.Enc
	for _, listed := range []int{len(names), len(types), len(encodings)} {
		if n == 0 || (listed != 0 && listed != n) {
			return nil, fmt.Errorf("the model is damaged: num_feature is %d, but it describes %d", n, listed)
		}
	}
	features := make([]Feature, n)
	for i, name := range names {
		features[i].Name = name
	}
	for i, kind := range types {
		features[i].Categorical = kind == "c"
	}
	for i, e := range encodings {
		if err := features[i].readCategories(e, doc.Version); err != nil {
			return nil, fmt.Errorf("the model is damaged: feature %d: %w", i, err)
		}
	}
	return features, nil
}

// The types of unsigned categories. UBJSON has none so wide, and holds their bits as signed.
const (
	typeUint16 = 12
	typeUint32 = 14
)

func (f *Feature) readCategories(e encoding, v version) error {
	if e.Type != nil {
		for _, value := range e.Values {
			switch *e.Type {
			case typeUint16:
				value = int64(uint16(value))
			case typeUint32:
				value = int64(uint32(value))
			}
			f.Numbers = append(f.Numbers, float64(value))
		}
		return nil
	}
	text := make([]byte, len(e.Values))
	for i, value := range e.Values {
		text[i] = byte(value)
	}
	f.Garbled = v.before(3, 4) && slices.ContainsFunc(text, func(b byte) bool { return b >= 0x80 })
	for i := 1; i < len(e.Offsets); i++ {
		category, ok := section(text, e.Offsets[i-1], e.Offsets[i]-e.Offsets[i-1])
		if !ok {
			return errors.New("a category is out of range")
		}
		f.Texts = append(f.Texts, string(category))
	}
	return nil
}
