package study

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/setcar/setcar/sidecar/internal/output"
)

// published holds the marginal coverage that Wang and Qiao report.
var published = map[[2]string]string{
	{simulation, cspdTrue}: "0.932", {simulation, cspdBoost}: "0.903", {simulation, wcpTrue}: "0.869",
	{simulation, wcpBoost}: "0.811", {simulation, ownModel}: "0.885",
	{maternal, cspdBoost}: "0.898", {maternal, wcpBoost}: "0.834", {maternal, ownModel}: "0.854",
}

func (all results) write(w io.Writer, o Options) error {
	all.writeBars(w)
	if err := os.MkdirAll(o.Out, 0o755); err != nil {
		return err
	}
	save := func(name string, content []byte) error {
		return output.File(filepath.Join(o.Out, name), func(w io.Writer) error { _, err := w.Write(content); return err })
	}
	err := errors.Join(save("tables.md", all.tables(o)), save("results.csv", all.csv()))
	for name, chart := range all.charts() {
		svg, drawErr := chart.SVG()
		err = errors.Join(err, drawErr, save(name+".svg", svg))
	}
	return err
}

func (all results) csv() []byte {
	records := [][]string{{"setting", "r_or_labels_per_class", "alpha", "method", "mean_set_size", "marginal_coverage", "worst_class_coverage", "classes", "class_coverage", "standard_errors"}}
	round := func(values ...float64) string {
		return strings.ReplaceAll(strings.Trim(fmt.Sprintf("%.4f", values), "[]"), " ", "|")
	}
	for _, r := range all {
		worst, _ := r.worst()
		records = append(records, []string{
			r.setting, fmt.Sprint(r.level), fmt.Sprint(r.alpha), r.method, round(r.size), round(r.marginal), round(worst),
			strings.Join(r.classes, "|"), round(r.coverage...), round(r.standardError...),
		})
	}
	var b bytes.Buffer
	_ = csv.NewWriter(&b).WriteAll(records) // a buffer takes every write
	return b.Bytes()
}

func (all results) tables(o Options) []byte {
	w := &bytes.Buffer{}
	fmt.Fprintf(w, "# Results of the study\n\n`make study` wrote this page, with %d draws per setting and seed %d. [The study](../study.md) describes the settings and credits the data.\n", o.Draws, o.Seed)
	fmt.Fprint(w, "[results.csv](results.csv) has every class and its standard error.\n\n## Bars\n\n")
	all.writeBars(w)
	if paper := all.where(func(r *result) bool { return r.isPaper() && r.alpha == mainAlpha }); len(paper) > 0 {
		fmt.Fprint(w, "\n## The paper's experiments\n\nAt α = 0.1. The simulation is averaged over r.\n\n")
		fmt.Fprint(w, "| Experiment | Method | Marginal coverage | Published | Worst class at any r | Mean set size |\n|---|---|---|---|---|---|\n")
		for _, key := range distinctOf(paper, func(r *result) [2]string { return [2]string{r.setting, r.method} }) {
			some, least := paper.where(func(r *result) bool { return r.setting == key[0] && r.method == key[1] }), 1.0
			for _, r := range some {
				worst, _ := r.worst()
				least = min(least, worst)
			}
			fmt.Fprintf(w, "| %s | %s | %.3f | %s | %.3f | %.2f |\n", key[0], key[1],
				some.mean(func(r *result) float64 { return r.marginal }), published[key], least, some.mean(func(r *result) float64 { return r.size }))
		}
		grid(w, paper.where(func(r *result) bool { return r.setting == simulation }), "The simulation by r", "r")
	}
	for _, alpha := range []float64{mainAlpha, 0.05, 0.2} {
		at := all.where(func(r *result) bool { return r.alpha == alpha })
		grid(w, at.where((*result).isReal), fmt.Sprint("Natural shifts at α = ", alpha), "Labels per class")
		list(w, at.where(func(r *result) bool { return r.setting == misleading }), fmt.Sprint("A misleading source at α = ", alpha))
	}
	return w.Bytes()
}

const legend = "Each cell is the worst class's coverage / the mean set size. Coverage more than 0.015 below 1−α is bold."

func (r *result) text() string {
	if r == nil {
		return ""
	}
	worst, _ := r.worst()
	if worst < 1-r.alpha-0.015 {
		return fmt.Sprintf("**%.3f** / %.2f", worst, r.size)
	}
	return fmt.Sprintf("%.3f / %.2f", worst, r.size)
}

// grid writes a row for each setting and level, and a column for each method.
func grid(w io.Writer, some results, title, level string) {
	if len(some) == 0 {
		return
	}
	methods := some.methods()
	fmt.Fprintf(w, "\n## %s\n\n%s\n\n| Setting | %s | %s |\n|---|---|%s\n", title, legend, level, strings.Join(methods, " | "), strings.Repeat("---|", len(methods)))
	for _, at := range distinctOf(some.where(func(r *result) bool { return r.level > 0 }), func(r *result) cell { return cell{setting: r.setting, level: r.level} }) {
		fmt.Fprintf(w, "| %s | %v |", at.setting, at.level)
		for _, at.method = range methods {
			fmt.Fprintf(w, " %s |", some.find(at, some[0].alpha).text())
		}
		fmt.Fprintln(w)
	}
}

// list writes a row for each method of one setting, and a column for each count of labels.
func list(w io.Writer, some results, title string) {
	if len(some) == 0 {
		return
	}
	fmt.Fprintf(w, "\n## %s\n\n| Method |", title)
	for _, count := range labelCounts {
		fmt.Fprintf(w, " %d labels per class |", count)
	}
	fmt.Fprintf(w, "\n|---|%s\n", strings.Repeat("---|", len(labelCounts)))
	for _, method := range some.methods() {
		fmt.Fprintf(w, "| %s |", method)
		for _, count := range labelCounts {
			fmt.Fprintf(w, " %s |", some.find(cell{some[0].setting, float64(count), method}, some[0].alpha).text())
		}
		fmt.Fprintln(w)
	}
}
