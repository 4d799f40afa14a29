package model

import (
	"cmp"
	"context"
	"path/filepath"
	"slices"
	"strconv"

	"golang.org/x/sync/errgroup"

	"github.com/setcar/setcar/internal/suggest"
	"github.com/setcar/setcar/sidecar/internal/config"
	"github.com/setcar/setcar/sidecar/internal/host"
	"github.com/setcar/setcar/sidecar/internal/label"
	"github.com/setcar/setcar/sidecar/internal/pipeline"
)

// plugin is a scorer or a ratio estimator. Equal entries of the configuration share one.
type plugin struct {
	*config.Plugin
	isScorer  bool
	scorer    *pipeline.Scorer
	estimator *pipeline.Estimator
	process   process // nil for columns
	files     []string
}

type process interface {
	Ready() error
	Changed() bool
	Close()
}

func scorerOf(c *config.Model, s *config.Source) *config.Plugin { return cmp.Or(s.Scorer, c.Scorer) }
func ratioOf(c *config.Model, s *config.Source) *config.Plugin  { return cmp.Or(s.Ratio, c.Ratio) }

// sharedScorer returns the scorer of all sources, or nil if they have several.
func sharedScorer(c *config.Model) *config.Plugin {
	if len(c.Sources) == 0 {
		return c.Scorer
	}
	first := scorerOf(c, c.Sources[0])
	if slices.ContainsFunc(c.Sources, func(s *config.Source) bool { return scorerOf(c, s).Identity() != first.Identity() }) {
		return nil
	}
	return first
}

// poolRatio returns the ratio of the target to all sources together, or nil if there is no use for one.
func poolRatio(c *config.Model) *config.Plugin {
	switch {
	case len(c.Sources) == 0 || sharedScorer(c) == nil:
		return nil
	case len(c.Sources) == 1:
		return ratioOf(c, c.Sources[0])
	}
	return c.Ratio
}

func (m *Model) find(c *config.Plugin, isScorer bool) *plugin {
	for _, p := range m.plugins {
		if p.isScorer == isScorer && p.Identity() == c.Identity() {
			return p
		}
	}
	return nil
}

func (m *Model) startPlugins(ctx context.Context) error {
	add := func(c *config.Plugin, isScorer bool) {
		if c != nil && m.find(c, isScorer) == nil {
			m.plugins = append(m.plugins, &plugin{Plugin: c, isScorer: isScorer})
		}
	}
	add(sharedScorer(m.Config), true)
	for _, s := range m.Config.Sources {
		add(scorerOf(m.Config, s), true)
	}
	add(poolRatio(m.Config), false)
	for _, s := range m.Config.Sources {
		add(ratioOf(m.Config, s), false)
	}
	starting, ctx := errgroup.WithContext(ctx)
	for _, p := range m.plugins {
		starting.Go(func() error { return m.start(ctx, p) })
	}
	return starting.Wait()
}

func (m *Model) start(ctx context.Context, p *plugin) error {
	switch {
	case p.Columns != nil && p.isScorer:
		p.scorer = pipeline.ColumnScorer(p.Columns)
		return nil
	case p.Columns != nil:
		p.estimator = pipeline.ColumnRatio(p.Columns)
		return nil
	}
	spec := &host.Spec{Plugin: p.Plugin, Dir: m.File.Dir, PluginDir: m.File.PluginDir, Classes: m.Config.Classes, Log: m.env.Log}
	if m.env.OnRestarts != nil {
		m.env.OnRestarts(m.Config.Name, spec.Label(), 0)
		spec.OnRestart = func(plugin string) { m.env.OnRestarts(m.Config.Name, plugin, 1) }
	}
	if p.files = spec.CommandFiles(); !p.isScorer {
		estimator, err := host.StartRatioEstimator(ctx, spec)
		if err == nil {
			p.process, p.estimator = estimator, &pipeline.Estimator{RatioEstimator: estimator, Name: spec.Label()}
		}
		return err
	}
	scorer, err := host.StartScorer(ctx, spec)
	if err != nil {
		return err
	}
	p.process, p.scorer = scorer, &pipeline.Scorer{Scorer: scorer, Name: spec.Label()}
	for _, file := range scorer.Info().Files {
		if !filepath.IsAbs(file) {
			file = filepath.Join(m.File.Dir, file)
		}
		p.files = append(p.files, file)
	}
	return nil
}

// Files returns the files whose change should cause a reload.
func (m *Model) Files() (files []string) {
	for _, p := range m.plugins {
		if p.Watch {
			files = append(files, p.files...)
		}
	}
	return files
}

// Changed reports whether a plugin that may cause a reload came back from a crash with another model.
func (m *Model) Changed() bool {
	return slices.ContainsFunc(m.plugins, func(p *plugin) bool { return p.Watch && p.process != nil && p.process.Changed() })
}

func (m *Model) scorers() []*plugin {
	return slices.DeleteFunc(slices.Clone(m.plugins), func(p *plugin) bool { return !p.isScorer })
}

// findClasses settles the classes, and checks every plugin against them.
func (m *Model) findClasses() error {
	c, names := m.Config, m.Config.Classes
	for _, p := range m.scorers() {
		if names == nil && len(p.scorer.Info().Classes) > 0 {
			names = p.scorer.Info().Classes
		}
	}
	if names == nil {
		return c.At.Errorf("model %s needs classes, in the order of the scorer's probabilities; the scorer does not name them", suggest.Quote(c.Name))
	}
	classes, err := label.NewClasses(names)
	if err != nil {
		return c.Key("classes").Errorf("classes: %w", err)
	}
	if m.Labels, err = classes.Grouped(c.Labels); err != nil {
		return c.Key("labels").Errorf("labels: %w", err)
	}
	m.Plan = &pipeline.Plan{Classes: classes}
	for _, p := range m.plugins {
		if p.Columns != nil && len(p.Columns) != len(names) {
			return p.At.Errorf("columns: expected one for each of the %d classes, found %d", len(names), len(p.Columns))
		}
		if p.isScorer {
			if err := m.checkClasses(p, classes); err != nil {
				return err
			}
		}
	}
	return nil
}

func (m *Model) checkClasses(p *plugin, classes *label.Classes) error {
	info, at := p.scorer.Info(), m.Config.Key("classes")
	if count := cmp.Or(info.ClassCount, len(info.Classes)); count != 0 && count != len(classes.Names) {
		return at.Errorf("classes lists %d, and %s gives %d probabilities", len(classes.Names), p.scorer.Name, count)
	}
	// Labels 0, 1, 2… are often just positions, as when labels from 1 were shifted for training.
	known, misplaced, positions := 0, false, true
	for i, name := range info.Classes {
		class, err := classes.Find(name)
		if err == nil {
			known, misplaced = known+1, misplaced || class != i
		}
		positions = positions && name == strconv.Itoa(i)
	}
	if misplaced && (!positions || known == len(info.Classes)) {
		return at.Errorf("classes must be in the order of the scorer's probabilities, and %s has them as %s", p.scorer.Name, suggest.List(info.Classes))
	}
	for _, warning := range info.Warnings {
		m.warn("%s: %s", p.scorer.Name, warning)
	}
	return nil
}
