package output

import (
	"encoding/json"
	"fmt"
	"io"
	"strconv"
	"strings"
	"text/tabwriter"
	"unicode"

	"github.com/setcar/setcar/sidecar/internal/model"
	"github.com/setcar/setcar/sidecar/internal/pipeline"
)

// WriteJSON writes a value as indented JSON.
func WriteJSON(w io.Writer, v any) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(v)
}

// Printable returns a user's text as a terminal can show it safely on one line.
func Printable(text string) string {
	if strings.ContainsFunc(text, unicode.IsControl) {
		return strconv.Quote(text)
	}
	return text
}

// NewTable returns a writer that aligns tab-separated columns when it is flushed.
func NewTable(w io.Writer) *tabwriter.Writer { return tabwriter.NewWriter(w, 0, 0, 2, ' ', 0) }

// WriteStatus writes the status for people, without its warnings.
func WriteStatus(w io.Writer, s *model.Status) error {
	t := NewTable(w)
	kind := "approximate"
	if s.Exact {
		kind = "exact"
	}
	fmt.Fprintf(t, "Model\t%s\nCalibration\t%s\nBasis\t%s (%s)\n", s.Model, s.ID, s.Basis, kind)
	for _, p := range s.Scorers {
		fmt.Fprintf(t, "Scorer\t%s\n", describe(p, len(s.Scorers)))
	}
	for _, p := range s.Ratios {
		fmt.Fprintf(t, "Ratio\t%s\n", describe(p, len(s.Ratios)))
	}
	fmt.Fprintf(t, "Settings\t%s\nTarget rows\t%d labelled, %d unlabelled\n", settings(&s.Status), s.Target.Labelled, s.Target.Unlabelled)
	if s.Feedback.Stored > 0 {
		fmt.Fprintf(t, "Feedback\t%d stored, %d used\n", s.Feedback.Stored, s.Feedback.Used)
	}
	fmt.Fprintf(t, "\n%s\n\nClass\tα\tSource rows\tTarget rows\tEffective size\tAlways included\n", strings.ReplaceAll(s.Guarantee, ". ", ".\n"))
	for _, c := range s.Classes {
		fmt.Fprintf(t, "%s\t%v\t%d\t%d\t%.1f\t%s\n", Printable(c.Name), c.Alpha, c.SourceRows, c.TargetRows, c.EffectiveSize, AlwaysIncluded(c))
	}
	if len(s.Sources) > 0 {
		fmt.Fprint(t, "\nSource\tRows\tShare\tEffective size\tOverlap\n")
	}
	for _, source := range s.Sources {
		fmt.Fprintf(t, "%s\t%d\t%.1f%%\t%.1f\t%.2f\n", Printable(source.Name), source.Rows, 100*source.Share, source.EffectiveSize, source.Overlap)
	}
	return t.Flush()
}

// AlwaysIncluded words whether a class is in every set, and why.
func AlwaysIncluded(c pipeline.ClassStatus) string {
	switch {
	case !c.AlwaysIncluded:
		return "no"
	case c.RowsNeeded == 0:
		return "yes, for tied scores"
	}
	return fmt.Sprintf("yes, needs %d more", c.RowsNeeded)
}

func describe(p model.PluginStatus, of int) string {
	text := p.Name
	if p.Description != "" {
		text += ": " + p.Description
	}
	if of > 1 && len(p.Sources) > 0 {
		text += " (for " + strings.Join(p.Sources, ", ") + ")"
	}
	return Printable(text)
}

func settings(s *pipeline.Status) string {
	text := fmt.Sprintf("combine %s, score %s, coverage %s", s.Combine, s.Score, s.Coverage)
	if s.Strict {
		text += ", strict"
	}
	if s.Guard != nil {
		text += fmt.Sprintf(", guard %v", *s.Guard)
	}
	if s.Nonempty {
		text += ", nonempty"
	}
	return text
}
