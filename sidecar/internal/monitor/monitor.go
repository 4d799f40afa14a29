// Package monitor turns the judgements of feedback rows into live coverage and an alarm.
// Both follow from the stored rows alone, so all replicas agree on them.
package monitor

import (
	"fmt"

	"github.com/setcar/setcar/conformal"
	"github.com/setcar/setcar/internal/suggest"
	"github.com/setcar/setcar/sidecar/internal/evaluate"
	"github.com/setcar/setcar/sidecar/internal/pipeline"
	"github.com/setcar/setcar/sidecar/internal/store"
)

const (
	// Horizon is how many of the latest rows are looked at.
	Horizon = 20_000
	// Recent is how many of a class's latest rows its coverage is taken over.
	Recent = 200

	historySteps, leastStep = 40, 25
)

// Report is the state of a model's sets, as its feedback shows it.
type Report struct {
	Alarm     bool    `json:"alarm"`
	Threshold float64 `json:"threshold"`
	// Judged counts the rows within the horizon.
	Judged int `json:"judged"`
	// Overall is over the latest rows of any class. It has the alarm under marginal coverage.
	Overall Class   `json:"overall"`
	Classes []Class `json:"classes"`
	// History has the coverage of one stretch of rows after another.
	History []evaluate.Coverage `json:"history"`
}

// Class is the recent coverage of a class, and its alarm.
type Class struct {
	evaluate.Class
	Alarm    bool    `json:"alarm"`
	Evidence float64 `json:"evidence"`
}

// New reports on outcomes in the order of arrival. It leaves out those of classes that the plan no longer has.
func New(plan *pipeline.Plan, outcomes []store.Outcome) *Report {
	byClass := map[string][]store.Outcome{}
	for _, name := range plan.Classes.Names {
		byClass[name] = nil
	}
	var all []store.Outcome
	for _, o := range outcomes {
		if earlier, known := byClass[o.Class]; known {
			byClass[o.Class], all = append(earlier, o), append(all, o)
		}
	}
	goal := 1.0
	r := &Report{Threshold: Threshold, Judged: len(all), History: []evaluate.Coverage{}}
	for class, name := range plan.Classes.Names {
		c := newClass(name, 1-plan.Alphas[class], byClass[name], !plan.Marginal)
		r.Classes, r.Alarm, goal = append(r.Classes, c), r.Alarm || c.Alarm, min(goal, c.Goal)
	}
	r.Overall = newClass("", goal, all, plan.Marginal)
	r.Alarm = r.Alarm || r.Overall.Alarm
	for from, step := 0, max(leastStep, (len(all)+historySteps-1)/historySteps); from < len(all); from += step {
		r.History = append(r.History, coverage(all[from:min(from+step, len(all))]))
	}
	return r
}

func newClass(name string, goal float64, outcomes []store.Outcome, watched bool) Class {
	var alarm Alarm
	for i := 0; watched && i < len(outcomes); i++ {
		alarm.Add(!outcomes[i].Covered, outcomes[i].Alpha)
	}
	return Class{evaluate.Class{Name: name, Goal: goal, Coverage: coverage(outcomes[max(0, len(outcomes)-Recent):])}, alarm.Firing, alarm.Evidence()}
}

func coverage(outcomes []store.Outcome) evaluate.Coverage {
	p := conformal.Proportion{Trials: len(outcomes)}
	for _, o := range outcomes {
		if o.Covered {
			p.Hits++
		}
	}
	return evaluate.NewCoverage(p)
}

// Warning words the alarm, and is empty without one.
func (r *Report) Warning() string {
	var firing []string
	for _, c := range r.Classes {
		if c.Alarm {
			firing = append(firing, c.Name)
		}
	}
	const advice = "more often than α allows. The target may have drifted; keep labels coming, and consider feedback.window."
	switch {
	case firing != nil:
		return fmt.Sprintf("Coverage alarm: sets have lately missed class %s %s", suggest.List(firing), advice)
	case r.Alarm:
		return "Coverage alarm: sets have lately missed " + advice
	}
	return ""
}
