package model

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/setcar/setcar/sidecar/internal/pipeline"
	"github.com/setcar/setcar/sidecar/internal/rows"
)

// Status is what users are told of a calibration.
type Status struct {
	Model string `json:"model"`
	ID    string `json:"id"`
	pipeline.Status
	// Inputs are in the order of a row given as an array.
	Inputs   []rows.Input   `json:"inputs"`
	Scorers  []PluginStatus `json:"scorers"`
	Ratios   []PluginStatus `json:"ratios"`
	Feedback FeedbackStatus `json:"feedback"`
}

// FeedbackStatus says which stored rows a calibration has learnt from.
type FeedbackStatus struct {
	Revision int64 `json:"revision"`
	Stored   int   `json:"stored"`
	Used     int   `json:"used"`
	// Awaited is how many more rows must come before any is used.
	Awaited int `json:"awaited"`
	Window  int `json:"window,omitempty"`
	// ReplacesFile says that the window is full, so the target's labelled file is no longer used.
	ReplacesFile bool `json:"replaces_file,omitempty"`
	// LeftOut counts the rows that no longer fit the model. The cause is that of the first.
	LeftOut      int    `json:"left_out"`
	LeftOutCause string `json:"left_out_cause,omitempty"`
}

func (f *FeedbackStatus) warnings() (warnings []string) {
	if f.LeftOut > 0 {
		warnings = append(warnings, fmt.Sprintf(
			"%d of the stored feedback rows do not fit this model, and are left out; feedback.left_out_cause in the status says why. Correct or delete them.", f.LeftOut))
	}
	if f.Awaited > 0 && f.Stored > 0 {
		warnings = append(warnings, fmt.Sprintf("The stored feedback is not used until %d more labels have come, as feedback.min_labels sets.", f.Awaited))
	}
	return warnings
}

// PluginStatus describes a scorer or a ratio. It holds no settings, which may be secret.
type PluginStatus struct {
	Name        string `json:"name"`
	Description string `json:"description"`
	// Sources lists those that use it.
	Sources []string `json:"sources"`
}

func (c *Calibrated) status(feedback *pipeline.Data, about FeedbackStatus) Status {
	s := Status{Model: c.Config.Name, ID: c.id(feedback, about.ReplacesFile), Feedback: about, Status: c.Calibration.Status(), Inputs: c.Schema.Inputs, Ratios: []PluginStatus{}}
	users := func(uses func(pipeline.Source) bool) []string {
		names := []string{}
		for _, source := range c.Plan.Sources {
			if uses(source) {
				names = append(names, source.Name)
			}
		}
		return names
	}
	for _, scorer := range c.Plan.Scorers() {
		s.Scorers = append(s.Scorers, PluginStatus{scorer.Name, scorer.Info().Description, users(func(s pipeline.Source) bool { return s.Scorer == scorer })})
	}
	for _, e := range c.Plan.Estimators() {
		s.Ratios = append(s.Ratios, PluginStatus{e.Name, e.Info().Description, users(func(s pipeline.Source) bool { return s.Ratio == e })})
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	s.Warnings = append(append([]string{}, diagnose(c.Calibration)...), slices.Concat(about.warnings(), s.Warnings, c.warnings)...)
	return s
}

// id hashes all that the sets depend on. Paths, and how a file happens to be saved, are not among that.
func (m *Model) id(feedback *pipeline.Data, replacesFile bool) string {
	h, p := sha256.New(), m.Plan
	guard := -1.0
	if p.Guard != nil {
		guard = *p.Guard
	}
	fmt.Fprintf(h, "%q %v %q %q %v\n", p.Classes.Names, p.Alphas, p.Score.Name, p.Combine, []any{p.Marginal, p.Strict, p.Nonempty, guard})
	describe := func(scorer *pipeline.Scorer, e *pipeline.Estimator) {
		if scorer != nil {
			fmt.Fprintf(h, "scorer %q %q\n", scorer.Info().Fingerprint, scorer.Inputs)
		}
		if e != nil {
			fmt.Fprintf(h, "ratio %q %q\n", e.Info().Fingerprint, e.Inputs)
		}
	}
	describe(p.Scorer, p.Ratio)
	for i, s := range p.Sources {
		fmt.Fprintf(h, "source %q %v %s\n", s.Name, s.Weight, m.Digest(m.Inputs.Sources[i]))
		describe(s.Scorer, s.Ratio)
	}
	fmt.Fprintf(h, "target %s %s %s %v\n", m.Digest(m.Inputs.Labelled), m.Digest(m.Inputs.Unlabelled), digest(feedback), replacesFile)
	for _, s := range m.Scored() {
		if s.Scorer.Info().Volatile {
			writeFloats(h, s.Data.Probabilities(s.Scorer))
		}
	}
	return hex.EncodeToString(h.Sum(nil)[:16])
}

// Digest returns a hash of the rows of one of the model's files.
func (m *Model) Digest(d *pipeline.Data) string {
	known, found := m.digests.Load(d)
	if !found {
		known = digest(d)
		m.digests.Store(d, known)
	}
	return known.(string)
}

func digest(d *pipeline.Data) string {
	if d.Len() == 0 {
		return "none"
	}
	h := sha256.New()
	fmt.Fprintf(h, "%d %q %v %q\n", d.Rows, d.Names, d.TextColumns, d.Strings)
	writeFloats(h, d.Values)
	writeWords(h, d.Labels, func(class int) uint64 { return uint64(class) })
	return hex.EncodeToString(h.Sum(nil))
}

func writeFloats(w io.Writer, values []float64) {
	writeWords(w, values, func(v float64) uint64 {
		if math.IsNaN(v) {
			return math.MaxUint64
		}
		return math.Float64bits(v + 0) // −0 becomes 0
	})
}

func writeWords[T any](hash io.Writer, values []T, word func(T) uint64) {
	buffer := make([]byte, 0, 8*1024)
	for chunk := range slices.Chunk(values, 1024) {
		buffer = buffer[:0]
		for _, v := range chunk {
			buffer = binary.LittleEndian.AppendUint64(buffer, word(v))
		}
		_, _ = hash.Write(buffer) // a hash takes every write
	}
}
