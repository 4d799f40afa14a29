package study

import (
	"context"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"

	"github.com/setcar/setcar/internal/table"
	"github.com/setcar/setcar/sidecar/internal/label"
	"github.com/setcar/setcar/sidecar/internal/pipeline"
	"github.com/setcar/setcar/sidecar/internal/rows"
)

// dataSet says how to read the files of one public data set. The last column is the label, and all others are features.
type dataSet struct {
	folder  string
	columns string        // for files without a header
	classes []label.Group // with the labels that mean each
}

var (
	wine = dataSet{folder: "wine_quality", classes: []label.Group{
		{Class: "low", Labels: []string{"3", "4", "5"}}, {Class: "mid", Labels: []string{"6"}}, {Class: "high", Labels: []string{"7", "8", "9"}},
	}}
	heart = dataSet{
		folder: "heart_disease", columns: "age sex cp trestbps chol fbs restecg thalach exang oldpeak slope ca thal num",
		classes: []label.Group{{Class: "healthy", Labels: []string{"0"}}, {Class: "ill", Labels: []string{"1", "2", "3", "4"}}},
	}
	electricity = dataSet{folder: "electricity", classes: []label.Group{{Class: "0"}, {Class: "1"}}}
	adult       = dataSet{
		folder: "adult", columns: "age workclass fnlwgt education years marital occupation relationship race sex gain loss hours country income",
		classes: []label.Group{{Class: "<=50K"}, {Class: ">50K"}},
	}
	pregnancies = dataSet{folder: "maternal_health", classes: []label.Group{{Class: "low risk"}, {Class: "mid risk"}, {Class: "high risk"}}}
)

func (s *dataSet) names() (names []string) {
	for _, group := range s.classes {
		names = append(names, group.Class)
	}
	return names
}

// library reads data sets from a folder, and keeps its first error.
type library struct {
	folder string
	err    error
}

func (l *library) read(ctx context.Context, s *dataSet, file string) *pipeline.Data {
	if l.err == nil {
		var frame *rows.Frame
		if frame, l.err = s.read(ctx, filepath.Join(l.folder, s.folder, file)); l.err == nil {
			return pipeline.NewData(frame)
		}
	}
	return nil
}

func (s *dataSet) read(ctx context.Context, path string) (*rows.Frame, error) {
	var options table.Options
	if s.columns != "" {
		options.Columns = strings.Fields(s.columns)
	}
	t, err := table.OpenFile(path, options)
	if err != nil {
		return nil, err
	}
	defer t.Close()
	features, want := t.Header[:len(t.Header)-1], rows.Want{Label: t.Header[len(t.Header)-1]}
	var inputs []rows.Input
	textual := t.TextColumns(features)
	for _, name := range features {
		inputs = append(inputs, rows.Input{Name: name, Role: rows.Feature, Text: slices.Contains(textual, name)})
	}
	if want.Schema, err = rows.NewSchema(inputs); err != nil {
		return nil, err
	}
	if want.Classes, err = label.NewClasses(s.names()); err != nil {
		return nil, err
	}
	if want.Classes, err = want.Classes.Grouped(s.classes); err != nil {
		return nil, err
	}
	scanner, err := rows.NewScanner(t, want)
	if err != nil {
		return nil, err
	}
	return scanner.All(ctx)
}

var hospitals = []struct{ name, file string }{{"Cleveland", "cleveland"}, {"Hungary", "hungarian"}, {"Switzerland", "switzerland"}, {"VA", "va"}}

func publicExperiments(ctx context.Context, folder string) ([]experiment, error) {
	l := &library{folder: folder}
	white, red := l.read(ctx, &wine, "winequality-white.csv"), l.read(ctx, &wine, "winequality-red.csv")
	prices, census, mothers := l.read(ctx, &electricity, "elec.csv"), l.read(ctx, &adult, "adult.data"), l.read(ctx, &pregnancies, "data.csv")
	var patients []*pipeline.Data
	for _, h := range hospitals {
		patients = append(patients, l.read(ctx, &heart, "processed."+h.file+".data"))
	}
	if l.err != nil {
		return nil, l.err
	}
	if prices.Rows < 40_000 {
		return nil, fmt.Errorf("%s has %d rows, and should have 45,312", prices.Origin, prices.Rows)
	}
	shifts := []shift{{"wine", wine.names(), []*pipeline.Data{distinct(white)}, distinct(red)}}
	for i, h := range hospitals {
		cholesterol := slices.Index(patients[i].Names, "chol")
		for row := range patients[i].Rows {
			if values := patients[i].Row(row); values[cholesterol] == 0 {
				values[cholesterol] = math.NaN() // it was not measured
			}
		}
		shifts = append(shifts, shift{"heart, " + h.name, heart.names(), slices.Delete(slices.Clone(patients), i, i+1), patients[i]})
	}
	var blocks []*pipeline.Data
	for block := range 3 {
		blocks = append(blocks, prices.Subset(rows.Range(block*17_000/3, (block+1)*17_000/3)))
	}
	home, abroad := byCountry(census)
	shifts = append(shifts,
		shift{"electricity", electricity.names(), blocks, prices.Subset(rows.Range(38_000, prices.Rows))},
		shift{"adult", adult.names(), []*pipeline.Data{home}, abroad})
	first, err := maternalHealth(mothers, pregnancies.names())
	experiments := []experiment{first}
	for _, s := range shifts {
		experiments = append(experiments, s.experiment())
	}
	return experiments, err
}

// distinct drops repeated rows, which would fall on both sides of a split.
func distinct(d *pipeline.Data) *pipeline.Data {
	seen := map[string]bool{}
	return d.Subset(slices.DeleteFunc(rows.Range(0, d.Rows), func(row int) bool {
		key := fmt.Sprint(d.Row(row), d.Labels[row])
		defer func() { seen[key] = true }()
		return seen[key]
	}))
}

// byCountry parts the rows of the United States from those of other known countries.
// The country is no feature, and the other text features become numbers, in order of first appearance.
func byCountry(census *pipeline.Data) (home, abroad *pipeline.Data) {
	column := slices.Index(census.Names, "country")
	var in, out []int
	for row := range census.Rows {
		if country, known := census.Text(row, column); country == "United-States" {
			in = append(in, row)
		} else if known {
			out = append(out, row)
		}
	}
	census.TextColumns, census.Strings = nil, nil
	features := slices.Delete(slices.Clone(census.Names), column, column+1)
	return pipeline.NewData(census.Select(features, in)), pipeline.NewData(census.Select(features, out))
}
