// Package study measures coverage and set sizes in simulations and on public data
// with natural shifts, through the sidecar's own pipeline and the real ratio plugin.
package study

import (
	"context"
	"errors"
	"fmt"
	"hash/fnv"
	"io"
	"math/rand/v2"
	"regexp"
	"runtime"
	"runtime/debug"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/setcar/setcar/internal/progress"
	"github.com/setcar/setcar/sidecar/internal/config"
	"github.com/setcar/setcar/sidecar/internal/host"
	"github.com/setcar/setcar/sidecar/internal/logging"
	"github.com/setcar/setcar/sidecar/internal/pipeline"
)

// Options say what to run, and where the results go.
type Options struct {
	Data, Out, PluginDir string
	Only                 string // a regular expression for the settings' names
	Draws                int
	Seed                 uint64
	Progress             io.Writer
}

// experiment is one setting. Its draws come in rounds, which share what is slow to make, such as a scorer.
type experiment struct {
	name          string
	drawsPerRound int
	round         func(r *round) error
}

// Run runs the study, writes its files, and prints to w how it did against its bars.
func Run(ctx context.Context, w io.Writer, o Options) error {
	only, err := regexp.Compile(o.Only)
	if err != nil {
		return err
	}
	if o.Draws < 2 {
		return errors.New("a standard error needs at least two draws")
	}
	defer debug.SetGCPercent(debug.SetGCPercent(400))
	experiments := []experiment{paperSimulation(), misleadingSource()}
	if o.Data != "" {
		public, err := publicExperiments(ctx, o.Data)
		if err != nil {
			return err
		}
		experiments = append(experiments, public...)
	}
	experiments = slices.DeleteFunc(experiments, func(e experiment) bool { return !only.MatchString(e.name) })
	estimators := map[string]*host.RatioEstimator{}
	for _, method := range []string{"score", "boost"} {
		spec := &host.Spec{Plugin: config.NewPlugin(config.Position{}, "ratio-clf"), PluginDir: o.PluginDir, Log: logging.Plain(w)}
		spec.Settings = fmt.Appendf(nil, `{"method": %q}`, method)
		if estimators[method], err = host.StartRatioEstimator(ctx, spec); err != nil {
			return err
		}
		defer estimators[method].Close()
	}
	var all results
	for _, e := range experiments {
		rounds, err := e.run(ctx, o, estimators)
		if err != nil {
			return fmt.Errorf("%s: %w", e.name, err)
		}
		all = append(all, summarise(rounds)...)
	}
	return all.write(w, o)
}

func (e *experiment) run(ctx context.Context, o Options, estimators map[string]*host.RatioEstimator) ([]*round, error) {
	bar := progress.New(o.Progress, e.name, int64(o.Draws))
	defer bar.Done()
	name := fnv.New64a()
	fmt.Fprint(name, e.name)
	var rounds []*round
	workers, ctx := errgroup.WithContext(ctx)
	workers.SetLimit(runtime.GOMAXPROCS(0) + 1) // one more fills the waits for the plugin
	perRound := min(e.drawsPerRound, o.Draws/2)
	for done := 0; done < o.Draws && ctx.Err() == nil; done += perRound {
		r := &round{ctx: ctx, Rand: rand.New(rand.NewPCG(o.Seed, name.Sum64()+uint64(done))), draws: min(perRound, o.Draws-done), estimators: estimators}
		rounds = append(rounds, r)
		workers.Go(func() error {
			defer bar.Add(r.draws)
			return e.round(r)
		})
	}
	return rounds, workers.Wait()
}

// estimator returns ratio-clf with that method.
func (r *round) estimator(method string, features []string) *pipeline.Estimator {
	return &pipeline.Estimator{RatioEstimator: r.estimators[method], Name: "ratio-clf", Inputs: features}
}
