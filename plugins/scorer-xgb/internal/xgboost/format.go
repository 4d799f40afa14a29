package xgboost

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
)

const reexport = `load it in the XGBoost version that wrote it and call save_model("model.json")`

// decode reads a model file by its content, since .bst and .model have meant several formats.
func decode(data []byte) (*document, error) {
	data = bytes.TrimPrefix(data, []byte("\xef\xbb\xbf"))
	text, err := asJSON(data)
	if err != nil {
		return nil, err
	}
	var doc document
	if err := json.Unmarshal(text, &doc); err != nil {
		return nil, fmt.Errorf("the model is damaged or cut short: %w", err)
	}
	switch {
	case doc.Learner.Params.NumFeature == "":
		return nil, errors.New(`this JSON is not an XGBoost model: it has no learner.learner_model_param; write one with save_model("model.json")`)
	case doc.Learner.Booster.trees() == nil && doc.Learner.Booster.Model.Weights == nil:
		return nil, errors.New(`this holds no trees or weights, like the output of save_config; write the model with save_model("model.json")`)
	}
	return &doc, nil
}

func asJSON(data []byte) ([]byte, error) {
	start := bytes.TrimSpace(data)
	has := func(prefix string) bool { return bytes.HasPrefix(start, []byte(prefix)) }
	head := data[:min(len(data), 256)]
	switch {
	case len(start) == 0:
		return nil, errors.New("the file is empty")
	case len(data) > 1 && data[0] == '{' && bytes.IndexByte([]byte("iUIlL#$"), data[1]) >= 0:
		return ubjsonToJSON(data)
	case has("{") && !bytes.Contains(head, []byte{0}):
		return quoteNonFinite(data), nil
	case has("\x80\x02") || has("\x80\x03") || has("\x80\x04") || has("\x80\x05"):
		return nil, errors.New("this is a Python pickle or joblib file, which only Python can read; " + reexport)
	case has("\x1f\x8b") || has("PK\x03\x04") || has("\x78\x5e") || has("\x78\x9c") || has("BZh") || has("\xfd7zXZ"):
		return nil, errors.New("this is a compressed file; unpack it, or if joblib or R wrote it, " + reexport)
	case has("binf") || has("CONFIG-offset:") || hasLegacyHeader(head):
		return nil, errors.New("this is XGBoost's legacy binary format; load it in XGBoost 3.0 or older and call save_model(\"model.json\")")
	case has("[") || has("booster[") || has("0:"):
		return nil, errors.New(`this looks like the output of dump_model, which leaves out the objective and the intercept; write the model with save_model("model.json")`)
	case has("\xff\xfe") || has("\xfe\xff") || has("{\x00"):
		return nil, errors.New("this is UTF-16 text; save it as UTF-8, as XGBoost wrote it")
	case has("version https://git-lfs"):
		return nil, errors.New("this is a Git LFS pointer; fetch the model with git lfs pull")
	}
	return nil, errors.New(`this is not an XGBoost model in JSON or UBJSON; write one with save_model("model.json")`)
}

// hasLegacyHeader recognises binary files without the "binf" mark by the objective's name after their header.
func hasLegacyHeader(head []byte) bool {
	for _, objective := range []string{"binary:", "multi:", "reg:"} {
		if bytes.Contains(head, []byte("\x00"+objective)) {
			return true
		}
	}
	return false
}

// quoteNonFinite turns the bare NaN, Infinity and -Infinity that XGBoost and
// Python write into strings, which makes the text JSON. Strings stay as they are.
func quoteNonFinite(text []byte) []byte {
	var out []byte
	copied, inString := 0, false
	for i := 0; i < len(text); i++ {
		switch c := text[i]; {
		case inString && c == '\\':
			i++
		case c == '"':
			inString = !inString
		case !inString && (c == 'N' || c == 'I' || c == '-'):
			for _, word := range []string{"NaN", "Infinity", "-Infinity"} {
				if bytes.HasPrefix(text[i:], []byte(word)) {
					out = append(append(out, text[copied:i]...), `"`+word+`"`...)
					copied = i + len(word)
					i = copied - 1
					break
				}
			}
		}
	}
	if out == nil {
		return text
	}
	return append(out, text[copied:]...)
}
