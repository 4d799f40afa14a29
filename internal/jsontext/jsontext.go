// Package jsontext prepares JSON for gjson, which trusts its input to be valid and not too deep.
package jsontext

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"

	"github.com/tidwall/gjson"
)

// MaxDepth is how deep lists and objects may nest.
const MaxDepth = 32

var (
	// ErrTooDeep is returned for nesting beyond MaxDepth.
	ErrTooDeep = fmt.Errorf("is nested deeper than the limit of %d levels", MaxDepth)
	// ErrInvalid is returned for anything else that is not one JSON value.
	ErrInvalid = errors.New("is not valid JSON")
)

// Check returns an error unless data is one JSON value within MaxDepth. The error's text follows its subject.
func Check(data []byte) error {
	if bytes.Count(data, []byte("["))+bytes.Count(data, []byte("{")) > MaxDepth && tooDeep(data) {
		return ErrTooDeep
	}
	if !gjson.ValidBytes(data) {
		return ErrInvalid
	}
	return nil
}

func tooDeep(data []byte) bool {
	depth, inString := 0, false
	for i := 0; i < len(data) && depth <= MaxDepth; i++ {
		switch c := data[i]; {
		case c == '"':
			inString = !inString
		case inString && c == '\\':
			i++
		case inString:
		case c == '[' || c == '{':
			depth++
		case c == ']' || c == '}':
			depth--
		}
	}
	return depth > MaxDepth
}

var stringOrNaN = regexp.MustCompile(`"(?:[^"\\]|\\.)*"|-?NaN`)

// NullForNaN makes valid JSON of the bare NaN that Python and several model servers write.
func NullForNaN(data []byte) []byte {
	if !bytes.Contains(data, []byte("NaN")) {
		return data
	}
	return stringOrNaN.ReplaceAllFunc(data, func(found []byte) []byte {
		if found[0] == '"' {
			return found
		}
		return []byte("null")
	})
}
