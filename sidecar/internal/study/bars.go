package study

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/setcar/setcar/sidecar/internal/evaluate"
)

// mainAlpha is the α of the bars and the plots.
const mainAlpha = 0.1

var combinations = []string{"pool", "steiner", "fusion"}

// saving returns how far a result's mean set size is below that of target-only, as a share of it.
func (all results) saving(r *result) float64 {
	return 1 - r.size/all.find(cell{r.setting, r.level, evaluate.TargetOnly.Name}, r.alpha).size
}

// writeBars writes a table of the project's own demands, and the results that come closest to missing each.
func (all results) writeBars(w io.Writer) {
	fmt.Fprint(w, "| Bar at α = 0.1 | Result | Where | Met |\n|---|---|---|---|\n")
	row := func(bar, result, where string, met bool) {
		fmt.Fprintf(w, "| %s | %s | %s | %s |\n", bar, result, where, map[bool]string{true: "yes", false: "**no**"}[met])
	}
	least := func(bar string, some results, measure func(*result) float64, limit float64, word func(float64) string) {
		if len(some) == 0 {
			return
		}
		r := slices.MinFunc(some, func(a, b result) int { return int(1e9 * (measure(&a) - measure(&b))) })
		where := fmt.Sprintf("%s, %v, %s", r.setting, r.level, r.method)
		if misses := some.where(func(r *result) bool { return measure(r) < limit }); len(misses) > 0 {
			where += fmt.Sprintf("; %d of %d rows miss", len(misses), len(some))
		}
		row(bar, word(measure(&r)), where, measure(&r) >= limit)
	}
	main := all.where(func(r *result) bool { return r.alpha == mainAlpha })
	public := main.where(func(r *result) bool { return r.isReal() && slices.Contains(combinations, r.method) })
	worst := func(r *result) float64 { coverage, _ := r.worst(); return coverage }
	least("The worst class averages at least 0.885 in every real setting", public, worst, 0.885, func(v float64) string { return fmt.Sprintf("%.3f", v) })
	least("Mean set size is never more than 1% above target-only", public, all.saving, -0.01, func(v float64) string { return fmt.Sprintf("%+.1f%%", -100*v) })

	// The four hospitals are one data set.
	few := public.where(func(r *result) bool { return r.level == 5 && r.method == "pool" })
	dataSet := func(r *result) string { name, _, _ := strings.Cut(r.setting, ","); return name }
	if names, saving := distinctOf(few, dataSet), 0.0; names != nil {
		for _, name := range names {
			saving += few.where(func(r *result) bool { return dataSet(r) == name }).mean(all.saving) / float64(len(names))
		}
		row("At 5 labels per class it is at least 15% below", fmt.Sprintf("%+.1f%%", -100*saving), "pool, mean over "+strings.Join(names, ", "), saving >= 0.15)
	}

	margin := func(r *result) float64 {
		least := 1e3
		for class, coverage := range r.coverage {
			least = min(least, (coverage-(1-r.alpha))/max(r.standardError[class], 1e-4))
		}
		return least
	}
	inErrors := func(v float64) string { return fmt.Sprintf("%+.1f standard errors", v) }
	exact := main.where(func(r *result) bool { return r.method == cspdTrue || r.method == "pool"+withTruth })
	least("With true ratios every class is at 1−α, within 3 standard errors", exact, margin, -3, inErrors)
	least("So it is with `strict`", main.where(func(r *result) bool { return strings.Contains(r.method, "strict") }), margin, -3, inErrors)
}
