package rows

import (
	"fmt"
	"strings"
	"testing"

	"github.com/tidwall/gjson"
)

func ageAndWard(t testing.TB) *Schema {
	s, err := NewSchema([]Input{{Name: "age", Role: Feature}, {Name: "ward", Role: Feature, Text: true}})
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func input(name, datatype, shape, data string) string {
	if !strings.HasPrefix(data, "[") {
		return fmt.Sprintf(`{"name": %q, "datatype": %q, "shape": %s, "parameters": {"binary_data_size": %s}}`, name, datatype, shape, data)
	}
	return fmt.Sprintf(`{"name": %q, "datatype": %q, "shape": %s, "data": %s}`, name, datatype, shape, data)
}

var ward = "," + input("ward", "BYTES", "[1]", `["a"]`)

var tensorCases = []struct{ inputs, binary, want string }{
	{input("x", "BYTES", "[2, 2]", `[["61", "a"], [null, "b"]]`), "", "[61 0 NaN 1] [a b]"},
	{input("x", "FP64", "[2]", "[61, 7]"), "", "[61 0] [7]"},
	{input("ward", "BYTES", "[1, 1]", "6") + "," + input("age", "INT16", "[1]", "2"), "\x02\x00\x00\x00ü\xfe\xff", "[-2 0] [ü]"},
	{input("age", "FP32", "[1]", "4") + ward, "\x33\x33\x33\x3f", "[0.7 0] [a]"},
	{input("age", "FP16", "[1]", "2") + ward, "\x00\xc1", "[-2.5 0] [a]"},
	{input("age", "BF16", "[1]", "2") + ward, "\x20\x40", "[2.5 0] [a]"},
	{input("age", "FP16", "[1]", "2") + ward, "\x00\x7c", "not a finite number"},
	{input("age", "FP32", "[1]", "3") + ward, "abc", "3 bytes are not a list"},
	{input("age", "FP32", "[1]", "8") + ward, "abcd", "4 bytes are left"},
	{input("age", "FP32", "[1]", "4") + ward, "abcde", "1 bytes more"},
	{input("age", "FP32", "[2]", "[1, 2]") + ward, "", `"ward" has 1 rows`},
	{input("x", "BYTES", "[1, 2]", "5"), "\xff\xff\xff\xffa", "runs past the end"},
	{input("x", "FP64", "[2, 3]", "[1, 2, 3, 4, 5, 6]"), "", "must be [rows, 2]"},
	{input("x", "FP64", "[2, 2]", "[1, 2, 3]"), "", "needs 4 values, and it has 3"},
	{input("x", "FP64", "[-1, 2]", "[]"), "", "whole numbers of at least 0"},
	{input("x", "FP64", "[4000000000000, 2]", "[]"), "", "more rows than the limit"},
	{input("x", "FLOAT", "[1, 2]", "[1, 2]"), "", "unknown datatype"},
	{input("Age", "FP64", "[1]", "[1]") + ward, "", `there is no input "age"`},
	{input("age", "FP64", "[1]", "[1]") + ward + ward, "", "given twice"},
	{"", "", "must be a list"},
}

func TestFromTensors(t *testing.T) {
	for _, c := range tensorCases {
		f, err := ageAndWard(t).FromTensors(gjson.Parse("["+c.inputs+"]"), []byte(c.binary), 100)
		got := fmt.Sprint(err)
		if err == nil {
			got = fmt.Sprint(f.Values, f.Strings)
		}
		if !strings.Contains(got, c.want) {
			t.Errorf("%s: got %s, want %s", c.inputs, got, c.want)
		}
	}
}

func FuzzTensors(f *testing.F) {
	for _, c := range tensorCases {
		f.Add("["+c.inputs+"]", []byte(c.binary))
	}
	s := ageAndWard(f)
	f.Fuzz(func(t *testing.T, inputs string, binary []byte) {
		if !gjson.Valid(inputs) {
			return
		}
		if frame, err := s.FromTensors(gjson.Parse(inputs), binary, 100); err == nil && (frame.Rows > 100 || len(frame.Values) != 2*frame.Rows) {
			t.Errorf("%d values for %d rows", len(frame.Values), frame.Rows)
		}
	})
}
