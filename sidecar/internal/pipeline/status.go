package pipeline

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/setcar/setcar/conformal"
	"github.com/setcar/setcar/multisource"
	"github.com/setcar/setcar/plugins/sdk"
)

// Status says what a calibration guarantees, and what that rests on.
type Status struct {
	// Basis is the weakest of the classes'.
	Basis Basis `json:"basis"`
	// Exact says that no estimate or assumption about the shift stands behind the guarantee.
	Exact     bool           `json:"exact"`
	Guarantee string         `json:"guarantee"`
	Combine   Combine        `json:"combine"`
	Strict    bool           `json:"strict"`
	Score     string         `json:"score"`
	Coverage  string         `json:"coverage"`
	Guard     *float64       `json:"guard"`
	Nonempty  bool           `json:"nonempty"`
	Target    TargetStatus   `json:"target"`
	Classes   []ClassStatus  `json:"classes"`
	Sources   []SourceStatus `json:"sources"`
	Warnings  []string       `json:"warnings"`
}

// TargetStatus counts the target's rows.
type TargetStatus struct {
	Labelled   int `json:"labelled"`
	Unlabelled int `json:"unlabelled"`
}

// ClassStatus describes one class. Under marginal coverage, all but its name and rows is shared by all classes.
type ClassStatus struct {
	Name  string  `json:"name"`
	Alpha float64 `json:"alpha"`
	// Coverage is the least rate that the guarantee speaks of.
	Coverage   float64 `json:"coverage"`
	Basis      Basis   `json:"basis"`
	Rows       int     `json:"rows"`
	SourceRows int     `json:"source_rows"`
	TargetRows int     `json:"target_rows"`
	// EffectiveSize is that of the pool, or else the mean of the sources' own calibrations by weight.
	EffectiveSize  float64 `json:"effective_sample_size"`
	AlwaysIncluded bool    `json:"always_included"`
	// RowsNeeded is how many more labelled rows are sure to end that: of the target, or under
	// no-shift without a guard, of the sources. It is 0 if the cause is tied scores.
	RowsNeeded int `json:"rows_needed"`
}

// SourceStatus describes what one source contributes.
type SourceStatus struct {
	Name string `json:"name"`
	// Weight is its part of the vote under steiner and fusion.
	Weight float64 `json:"weight"`
	Contribution
	// Overlap is near 1 if its rows can stand in for the target's, and near 0 if they cannot.
	Overlap float64             `json:"overlap"`
	Classes []SourceClassStatus `json:"classes"`
}

// Contribution says how much some rows count.
type Contribution struct {
	Rows int `json:"rows"`
	// Share is their part of the mass behind a p-value; for a whole source, the mean over classes.
	Share         float64 `json:"share"`
	EffectiveSize float64 `json:"effective_sample_size"`
}

// SourceClassStatus is a source's contribution to one class.
type SourceClassStatus struct {
	Name string `json:"name"`
	Contribution
}

// Status describes the calibration under the plan's way of combining.
func (c *Calibration) Status() Status {
	p := c.Plan
	s := Status{
		Basis: CSPD, Combine: p.Combine, Strict: p.Strict, Score: p.Score.Name, Coverage: "class", Guard: p.Guard, Nonempty: p.Nonempty,
		Target:  TargetStatus{c.Inputs.Labelled.Len(), c.Inputs.Unlabelled.Len()},
		Sources: []SourceStatus{},
	}
	if p.Marginal {
		s.Coverage = "marginal"
	}
	for i := range p.Sources {
		s.Sources = append(s.Sources, c.sourceStatus(i))
	}
	targetRows := c.countLabels(c.Inputs.Labelled)
	for class := range p.Classes.Names {
		status := c.classStatus(class)
		for _, source := range s.Sources {
			status.SourceRows += source.Classes[class].Rows
		}
		status.TargetRows, status.Rows = targetRows[class], targetRows[class]+status.SourceRows
		if s.Classes = append(s.Classes, status); status.Rows > 0 || c.rows() == 0 {
			s.Basis = weaker(s.Basis, status.Basis)
		}
	}
	s.Exact, s.Guarantee = c.guarantee(&s)
	s.Warnings = c.warnings(&s)
	return s
}

func (c *Calibration) rows() int {
	total := c.Inputs.Labelled.Len()
	for _, d := range c.Inputs.Sources {
		total += d.Len()
	}
	return total
}

func (c *Calibration) countLabels(d *Data) []int {
	counts := make([]int, len(c.Plan.Classes.Names))
	for row := range d.Len() {
		counts[d.Labels[row]]++
	}
	return counts
}

func weaker(a, b Basis) Basis {
	order := []Basis{CSPD, CovariateShift, NoShift}
	return order[max(slices.Index(order, a), slices.Index(order, b))]
}

// vote returns the part that a unit of the plan's way of combining has in the result.
func (c *Calibration) vote(unit int) float64 {
	if c.Plan.Combine == Pool || c.weights == nil {
		return 1
	}
	return c.weights[unit] / floats.Sum(c.weights)
}

// loose reports whether the way of combining may double the rate of misses.
func (p *Plan) loose() bool { return p.Combine != Pool && !p.Strict }

// Promised returns the least coverage that the guarantee speaks of at that α.
func (p *Plan) Promised(alpha float64) float64 {
	if p.loose() {
		alpha *= 2
	}
	return math.Round(max(0, 1-alpha)*1e12) / 1e12
}

func (c *Calibration) classStatus(class int) ClassStatus {
	p := c.Plan
	s := ClassStatus{Name: p.Classes.Names[class], Alpha: p.Alphas[class], Coverage: p.Promised(p.Alphas[class]), Basis: CSPD}
	units := c.units(p.Combine)
	level := s.Alpha // what each unit's p-value must fall to
	if p.Combine != Pool && p.Strict {
		level /= 2
	}
	reachable, tiesAside, anyRows := make([]float64, len(units)), make([]float64, len(units)), false
	for i, u := range units {
		g, f := &u.groups[p.groupOf(class)], u.fits[class]
		reachable[i], tiesAside[i] = g.leastPValue(f, p.Score.Lowest, p.Guard), g.leastPValue(f, math.Inf(-1), p.Guard)
		if c.vote(i) == 0 {
			continue
		}
		if s.EffectiveSize += c.vote(i) * g.effectiveSize; g.sourceRows+g.targetRows > 0 {
			s.Basis, anyRows = weaker(s.Basis, f.basis), true
		}
		s.RowsNeeded = max(s.RowsNeeded, g.rowsNeeded(f, level, p.Guard))
	}
	if !anyRows {
		s.Basis = units[0].fits[class].basis
	}
	always := func(least []float64) bool {
		joined, _ := c.join(p.Combine, least) // the weights were checked with the configuration
		return conformal.Includes(joined, s.Alpha)
	}
	if s.AlwaysIncluded = always(reachable); !always(tiesAside) {
		s.RowsNeeded = 0
	}
	return s
}

// leastPValue returns the least p-value of a row with at least that score. Where the
// ratio depends on features, it takes the least ratio that a calibration row has.
func (g *group) leastPValue(f fit, lowest float64, guard *float64) float64 {
	steps, tabulated := f.ratio.(*sdk.Steps)
	if !tabulated {
		least, _ := g.pValue(lowest, g.leastRatio, guard) // scores and ratios are valid here and below
		return least
	}
	least, _ := g.pValue(lowest, steps.At(lowest), guard)
	for i, score := range steps.Breaks {
		if bound, _ := g.pValue(score, 0, guard); bound >= least {
			break // it only rises from here
		}
		if p, _ := g.pValue(score, steps.Values[i+1], guard); score >= lowest {
			least = min(least, p)
		}
	}
	return least
}

// rowsNeeded returns how many more rows are sure to let a p-value fall to the level. Under
// unequal ratios or a guard, only target rows are sure to count.
func (g *group) rowsNeeded(f fit, level float64, guard *float64) int {
	if f.ratio == nil && guard == nil {
		return max(0, conformal.MinRows(level)-g.sourceRows-g.targetRows)
	}
	if guard != nil && !conformal.Includes(g.leastPValue(f, math.Inf(-1), nil), level) {
		level += *guard // the guard alone keeps the class
	}
	return max(0, conformal.MinRows(min(level, 0.5))-g.targetRows)
}

func (c *Calibration) sourceStatus(source int) SourceStatus {
	p := c.Plan
	s := SourceStatus{Name: p.Sources[source].Name, Weight: c.weights[source] / floats.Sum(c.weights)}
	// The pool knows each source by its place; a source's own calibration has just the one.
	u, place, vote := c.pooled, source, 1.0
	if p.Combine != Pool {
		u, place, vote = c.sources[source], 0, s.Weight
	}
	of := func(g *group) multisource.Contribution { return g.contributions[place] }
	for i := range u.groups {
		g := &u.groups[i]
		s.Rows, s.Share, s.EffectiveSize = s.Rows+of(g).Rows, s.Share+vote*of(g).Share/float64(len(u.groups)), s.EffectiveSize+of(g).EffectiveSize
	}
	for class, count := range c.countLabels(c.Inputs.Sources[source]) {
		g := &u.groups[p.groupOf(class)]
		s.Classes = append(s.Classes, SourceClassStatus{p.Classes.Names[class], Contribution{count, vote * of(g).Share, of(g).EffectiveSize}})
	}
	if source < len(c.sources) {
		s.Overlap = c.sources[source].overlap()
	}
	return s
}

// overlap compares the mass on a unit's source rows with what equal ratios would put there.
// It is the mean over classes by source rows.
func (u *unit) overlap() float64 {
	sum, total := 0.0, 0
	for _, g := range u.groups {
		if g.sourceRows > 0 {
			sum += min(g.contributions[0].Share*float64(g.sourceRows+g.targetRows), float64(g.sourceRows))
			total += g.sourceRows
		}
	}
	return sum / float64(max(total, 1))
}
