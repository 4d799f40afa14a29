package study

import (
	"fmt"
	"slices"
	"strings"

	"github.com/setcar/setcar/sidecar/internal/evaluate"
	"github.com/setcar/setcar/sidecar/internal/plots"
)

// charts returns the plots by file name, all at α = 0.1.
func (all results) charts() map[string]*plots.Chart {
	charts := map[string]*plots.Chart{}
	main := all.where(func(r *result) bool { return r.alpha == mainAlpha })
	pair := func(name, title, x string, some results, methods []string, category func(*result) string) {
		if some = some.where(func(r *result) bool { return slices.Contains(methods, r.method) }); len(some) == 0 {
			return
		}
		categories := distinctOf(some, category)
		coverage := &plots.Chart{Title: title + ": coverage", X: x, Y: "coverage of the worst class", Categories: categories}
		size := &plots.Chart{Title: title + ": set size", X: x, Y: "mean set size", Categories: categories}
		for colour, method := range methods {
			covered, sizes := plots.Series{Name: method, Kind: plots.Dots, Colour: colour}, plots.Series{Name: method, Kind: plots.Bars, Colour: colour}
			for _, r := range some.where(func(r *result) bool { return r.method == method }) {
				x := float64(slices.Index(categories, category(&r)))
				worst, standardError := r.worst()
				covered.Points = append(covered.Points, plots.Point{X: x, Y: worst, Low: worst - 2*standardError, High: worst + 2*standardError})
				sizes.Points = append(sizes.Points, plots.Point{X: x, Y: r.size})
			}
			coverage.Series, size.Series = append(coverage.Series, covered), append(size.Series, sizes)
		}
		coverage.Series = append(coverage.Series, plots.Goals("goal", slices.Repeat([]float64{1 - mainAlpha}, len(categories))...))
		charts[name+"-coverage"], charts[name+"-size"] = coverage, size
	}
	level := func(r *result) string { return fmt.Sprint(r.level) }
	pair("simulation", "The paper's simulation", "drift r", main.where(func(r *result) bool { return r.setting == simulation }),
		[]string{cspdScore, cspdTrue, cspdBoost, wcpTrue, wcpBoost, ownModel, evaluate.SourceOnly.Name}, level)
	pair("shifts", "Natural shifts, 5 labels per class", "target", main.where(func(r *result) bool { return r.isReal() && r.level <= 5 }),
		append(slices.Clone(combinations), evaluate.TargetOnly.Name, evaluate.Unweighted.Name, evaluate.Weighted.Name, evaluate.SourceOnly.Name),
		func(r *result) string { return strings.TrimPrefix(r.setting, "heart, ") })
	pair("misleading", "A misleading source", "target labels per class", main.where(func(r *result) bool { return r.setting == misleading }),
		append(slices.Clone(combinations), evaluate.TargetOnly.Name, evaluate.Unweighted.Name, "steiner strict", "fusion strict"), level)
	return charts
}
