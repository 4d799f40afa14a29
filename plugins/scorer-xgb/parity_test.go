package main

import (
	"archive/zip"
	"encoding/json"
	"flag"
	"io/fs"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/setcar/setcar/plugins/sdk"
)

var fixtures = flag.String("fixtures", "testdata", "folder of archives made by interop/xgboost_fixtures/make.py")

type fixture struct {
	Name              string
	Files             []string
	Settings          settings
	Rows              [][]any
	Want              [][]float64
	Features, Classes []string
	Refused           bool
}

// refusals holds, for each file that cannot be served, its name and the way out.
var refusals = map[string][2]string{
	"pickle":             {"pickle", "save_model"},
	"dump":               {"dump_model", "save_model"},
	"text-dump":          {"dump_model", "save_model"},
	"config":             {"save_config", "save_model"},
	"legacy":             {"legacy binary", "save_model"},
	"regression":         {"reg:squarederror", "binary:logistic"},
	"hinge":              {"binary:hinge", "binary:logistic"},
	"multi-label":        {"multi-label", "a model per label"},
	"garbled-categories": {"non-ASCII", "categories"},
}

func openArchive(t testing.TB, path string) func(name string) []byte {
	archive, err := zip.OpenReader(path)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { archive.Close() })
	return func(name string) []byte {
		data, err := fs.ReadFile(archive, name)
		if err != nil {
			t.Fatal(err)
		}
		return data
	}
}

func batchOf(features []sdk.Feature, rows [][]any) *sdk.Batch {
	batch := &sdk.Batch{Rows: len(rows)}
	for column, f := range features {
		if batch.Names = append(batch.Names, f.Name); f.Text {
			batch.TextColumns = append(batch.TextColumns, column)
		}
	}
	for _, cell := range slices.Concat(rows...) {
		value := math.NaN()
		switch cell := cell.(type) {
		case float64:
			value = cell
		case string:
			value, batch.Strings = float64(len(batch.Strings)), append(batch.Strings, cell)
		}
		batch.Values = append(batch.Values, value)
	}
	return batch
}

// check returns the largest difference from XGBoost's probabilities.
func (f *fixture) check(t *testing.T, data []byte) (worst float64) {
	s, err := newScorer(data, f.Settings)
	if f.Refused {
		if want, listed := refusals[f.Name]; !listed || err == nil || !strings.Contains(err.Error(), want[0]) || !strings.Contains(err.Error(), want[1]) {
			t.Errorf("got error %v, want one with %q", err, want)
		}
		return 0
	}
	if err != nil {
		t.Fatal(err)
	}
	info := s.Info()
	batch := batchOf(info.Features, f.Rows)
	if !slices.Equal(info.Classes, f.Classes) || (f.Features != nil && !slices.Equal(batch.Names, f.Features)) {
		t.Errorf("classes %q and features %q, want %q and %q", info.Classes, batch.Names, f.Classes, f.Features)
	}
	got, err := s.Score(t.Context(), batch)
	want := slices.Concat(f.Want...)
	if err != nil || len(got) != len(want) || len(want) != len(f.Rows)*info.ClassCount || len(want) == 0 {
		t.Fatalf("%d probabilities, want %d; error %v", len(got), len(want), err)
	}
	for i := range want {
		if worst = max(worst, math.Abs(got[i]-want[i])); !(worst <= 1e-5) {
			t.Fatalf("row %v: got %v, want %v", f.Rows[i/info.ClassCount], got[i], want[i])
		}
	}
	return worst
}

func TestMatchesXGBoost(t *testing.T) {
	archives, err := filepath.Glob(filepath.Join(*fixtures, "xgboost-*.zip"))
	if err != nil || len(archives) < 3 {
		t.Fatalf("%d archives in %s; error %v", len(archives), *fixtures, err)
	}
	var worst float64
	var files, rows int
	for _, path := range archives {
		read := openArchive(t, path)
		var cases []fixture
		if err := json.Unmarshal(read("cases.json"), &cases); err != nil {
			t.Fatal(err)
		}
		for _, f := range cases {
			for _, file := range f.Files {
				data := read(file)
				t.Run(filepath.Base(path)+"/"+file, func(t *testing.T) { worst = max(worst, f.check(t, data)) })
				if !f.Refused {
					files, rows = files+1, rows+len(f.Rows)
				}
			}
		}
	}
	t.Logf("%d versions, %d model files, %d rows: largest difference %.2g", len(archives), files, rows, worst)
}
