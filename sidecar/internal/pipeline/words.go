package pipeline

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/setcar/setcar/internal/suggest"
	"github.com/setcar/setcar/sidecar/internal/label"
)

// A source is called barely overlapping below either of these.
const (
	lowOverlap        = 0.4
	lowEffectiveShare = 0.1
)

// Percent words a rate, as in 90% or 97.5%.
func Percent(rate float64) string {
	return strconv.FormatFloat(math.Round(max(rate, 0)*1e10)/1e8, 'f', -1, 64) + "%"
}

// rates words a rate that depends on α, for all classes at once if it can.
func (p *Plan) rates(rate func(alpha float64) float64, formula string) string {
	if label.IsUniform(p.Alphas) {
		return Percent(rate(p.Alphas[0]))
	}
	return formula + " (with the class's own α)"
}

// guarantee says whether the guarantee is exact, and words it.
func (c *Calibration) guarantee(s *Status) (exact bool, text string) {
	p := c.Plan
	if c.rows() == 0 {
		return true, "There are no calibration rows, so every set holds every class."
	}
	subject, formula := "For each class, the set of a target row holds that true label", "1−α"
	if p.Marginal {
		subject = "Over all target rows, though not for each class, the set holds the true label"
	}
	if p.loose() {
		formula = "1−2α"
	}
	rate := p.rates(p.Promised, formula)
	known, estimated := c.ratiosUsed()
	var sentences []string
	say := func(format string, args ...any) { sentences = append(sentences, fmt.Sprintf(format, args...)) }
	switch {
	case s.Basis == NoShift:
		say("%s with probability at least %s only if the target does not differ from the sources.", subject, rate)
		say("Without target rows no shift is corrected, and under shift coverage can be far lower.")
	case s.Basis == CovariateShift:
		say("%s with probability about %s or more, but only if the shift is in the features alone.", subject, rate)
		say("This is approximate, since it rests on a ratio estimated from unlabelled rows. Only target labels can correct a drift in the labels.")
	case estimated:
		say("%s with probability about %s or more.", subject, rate)
		say("This is approximate, not exact: it rests on ratios estimated from %d labelled target rows.", s.Target.Labelled)
	case known:
		exact = true
		say("%s with probability at least %s. This is exact, provided that the given ratios are the true ones.", subject, rate)
	default:
		exact = true
		say("%s with probability at least %s. This is exact, since only target rows are used.", subject, rate)
	}
	if p.loose() {
		say("Combining by %s aims at %s, but promises that only with strict: true.", p.Combine, p.rates(func(alpha float64) float64 { return 1 - alpha }, "1−α"))
	}
	if p.Guard != nil && !exact {
		say("Whatever the shift and the ratios, the guard keeps it at %s or more.", c.guarded())
	}
	return exact, strings.Join(sentences, " ")
}

// guarded words the coverage that the guard ensures. With one scorer all sources share one
// target-only p-value; with several, those p-values are themselves combined.
func (c *Calibration) guarded() string {
	p, epsilon := c.Plan, *c.Plan.Guard
	switch {
	case len(c.scorers) == 1:
		return p.rates(func(alpha float64) float64 { return 1 - alpha - epsilon }, "1−α−ε")
	case p.Strict:
		return p.rates(func(alpha float64) float64 { return 1 - alpha - 2*epsilon }, "1−α−2ε")
	}
	return p.rates(func(alpha float64) float64 { return 1 - 2*(alpha+epsilon) }, "1−2α−2ε")
}

// ratiosUsed reports whether any p-value rests on known ratios, and whether any rests on estimated ones.
func (c *Calibration) ratiosUsed() (known, estimated bool) {
	for i, u := range c.units(c.Plan.Combine) {
		if c.vote(i) > 0 && slices.ContainsFunc(u.fits, func(f fit) bool { return f.ratio != nil }) {
			known, estimated = known || u.estimator.Info().Known, estimated || !u.estimator.Info().Known
		}
	}
	return known, estimated
}

// warner collects warnings. Beyond a few of one kind, it only counts them.
type warner struct {
	warnings []string
	counts   map[string]int
	kinds    []string
}

const mostOfAKind = 8

func (w *warner) add(kind, format string, args ...any) {
	if w.counts[kind]++; w.counts[kind] <= mostOfAKind {
		w.warnings = append(w.warnings, fmt.Sprintf(format, args...))
	} else if w.counts[kind] == mostOfAKind+1 {
		w.kinds = append(w.kinds, kind)
	}
}

func (c *Calibration) warnings(s *Status) []string {
	w := &warner{warnings: []string{}, counts: map[string]int{}}
	for _, class := range s.Classes {
		c.warnOfClass(w, s, class)
	}
	for _, source := range s.Sources {
		c.warnOfSource(w, s, source)
	}
	c.warnOfPlan(w)
	for _, kind := range w.kinds {
		w.warnings = append(w.warnings, fmt.Sprintf("%d more %s.", w.counts[kind]-mostOfAKind, kind))
	}
	return w.warnings
}

func plural(count int, noun string) string {
	if count == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", count, noun)
}

func (c *Calibration) warnOfClass(w *warner, s *Status, class ClassStatus) {
	name, row, of := suggest.Quote(class.Name), "more labelled target row", " of it"
	if class.Basis == NoShift && s.Guard == nil {
		row = "more labelled row"
	}
	if c.Plan.Marginal {
		of = ""
	}
	switch {
	case class.AlwaysIncluded && class.RowsNeeded > 0:
		w.add("classes are always included for lack of rows; coverage: marginal needs far fewer",
			"Class %s is always included for lack of rows: it has %d from sources and %d from the target. At α = %v, %s%s would end that.",
			name, class.SourceRows, class.TargetRows, class.Alpha, plural(class.RowsNeeded, row), of)
	case class.AlwaysIncluded:
		w.add("classes are always included for tied scores",
			"Class %s is always included: too many calibration rows tie at the lowest score there is. A scorer with finer probabilities would end that.", name)
	case c.Plan.Marginal || class.TargetRows > 0 || s.Target.Labelled == 0 || s.Exact:
	case class.Basis == CSPD:
		w.add("classes have no target rows", "Class %s has no target rows, so its shift is unknown, and its ratio only errs toward including it.", name)
	default:
		w.add("classes have no target rows", "Class %s has no target rows, so its basis is %s.", name, class.Basis)
	}
}

func (c *Calibration) warnOfSource(w *warner, s *Status, source SourceStatus) {
	name, effect := suggest.Quote(source.Name), "."
	if c.Plan.Combine != Pool {
		effect = ", so its vote rests on the target's rows alone."
	}
	var lacking []string
	for _, class := range source.Classes {
		if class.Rows == 0 {
			lacking = append(lacking, class.Name)
		}
	}
	if source.Rows == 0 {
		w.add("sources have no rows", "Source %s has no rows%s", name, effect)
		return
	}
	if lacking != nil && !c.Plan.Marginal {
		w.add("sources lack a class", "Source %s has no rows of class %s%s", name, suggest.List(lacking), effect)
	}
	if s.Basis != NoShift && (source.Overlap < lowOverlap || source.EffectiveSize < lowEffectiveShare*float64(source.Rows)) {
		w.add("sources barely overlap the target", "Source %s barely overlaps the target: its overlap is %.2f, and its %s count as %.1f.",
			name, source.Overlap, plural(source.Rows, "row"), source.EffectiveSize)
	}
}

func (c *Calibration) warnOfPlan(w *warner) {
	p := c.Plan
	if len(p.Sources) < 2 {
		return
	}
	if p.Combine == Pool && slices.Min(c.weights) != slices.Max(c.weights) {
		w.add("", "Source weights apply to steiner and fusion. Under pool, sources count by their rows.")
	}
	own := slices.ContainsFunc(p.Sources, func(s Source) bool { return s.Ratio != p.Ratio })
	if p.Combine == Pool && own {
		w.add("", "A source's own ratio applies to steiner and fusion. Under pool, the model's ratio serves all sources.")
	}
	if p.Combine != Pool && !own && p.Ratio != nil && p.Ratio.Info().Known {
		w.add("", "All sources share the known ratios. Under %s they must be true for each source alone; else give each source its own.", p.Combine)
	}
}
