// Package live keeps models serving while their scorers and calibrations are replaced.
package live

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/setcar/setcar/internal/suggest"
	"github.com/setcar/setcar/sidecar/internal/config"
	"github.com/setcar/setcar/sidecar/internal/model"
	"github.com/setcar/setcar/sidecar/internal/store"
)

// ErrNoModel is returned for a name that is not being served.
var ErrNoModel = errors.New("there is no model")

// Models is all that a sidecar serves.
type Models struct {
	file  *config.File // as it was at the start
	only  string
	env   model.Env
	store *store.Store

	models    atomic.Pointer[[]*Model]
	reloading sync.Mutex
	closed    bool
}

// Open calibrates the file's models, or only the one named.
func Open(ctx context.Context, file *config.File, only string, env model.Env, db *store.Store) (*Models, error) {
	s := &Models{file: file, only: only, env: env, store: db}
	s.models.Store(new([]*Model))
	if err := s.apply(ctx, file, true); err != nil {
		s.Close()
		return nil, err
	}
	s.env.Progress = nil // later work goes on behind the log
	return s, nil
}

// All returns the models in the order in which they were added.
func (s *Models) All() []*Model { return *s.models.Load() }

// Get returns the model of that name.
func (s *Models) Get(name string) (*Model, error) {
	var names []string
	for _, m := range s.All() {
		if m.Name == name {
			return m, nil
		}
		names = append(names, m.Name)
	}
	return nil, fmt.Errorf("%w %s%s", ErrNoModel, suggest.Quote(name), suggest.Hint(name, names))
}

// ReloadAll rereads the configuration, and reloads, adds and removes models to match it.
// A model that fails to load stays as it was.
func (s *Models) ReloadAll(ctx context.Context) error {
	s.reloading.Lock()
	defer s.reloading.Unlock()
	if s.closed {
		return errStopped
	}
	file, err := s.reread()
	if err != nil {
		for _, m := range s.All() {
			m.report(err)
		}
		return err
	}
	return s.apply(ctx, file, false)
}

// Reload rereads the configuration, and reloads one model from it.
func (s *Models) Reload(ctx context.Context, m *Model) error {
	file, err := s.reread()
	var c *config.Model
	if err == nil {
		c, err = file.Model(m.Name)
	}
	if err != nil {
		m.report(err)
		return err
	}
	return m.replace(ctx, file, c)
}

func (s *Models) reread() (*config.File, error) {
	file, err := config.Load(s.file.Path)
	if err == nil && !reflect.DeepEqual(file.Server, s.file.Server) {
		s.env.Log.Warn("settings outside models have changed, and take effect at the next start")
	}
	return file, err
}

func (s *Models) apply(ctx context.Context, file *config.File, stopAtError bool) (errs error) {
	wanted := file.Models
	if s.only != "" {
		c, err := file.Model(s.only)
		if err != nil {
			return err
		}
		wanted = []*config.Model{c}
	}
	for _, c := range wanted {
		m, err := s.Get(c.Name)
		if err == nil {
			err = m.replace(ctx, file, c)
		} else if m, err = start(ctx, s, file, c); err == nil {
			s.models.Store(new(append(slices.Clone(s.All()), m)))
		}
		if errs = errors.Join(errs, err); errs != nil && stopAtError {
			return errs
		}
	}
	for _, m := range s.All() {
		if !slices.ContainsFunc(wanted, func(c *config.Model) bool { return c.Name == m.Name }) {
			s.models.Store(new(slices.DeleteFunc(slices.Clone(s.All()), func(other *Model) bool { return other == m })))
			m.close()
		}
	}
	return errs
}

// Close stops every model. It waits for the requests that still use one.
func (s *Models) Close() {
	s.reloading.Lock()
	defer s.reloading.Unlock()
	s.closed = true
	var closing sync.WaitGroup
	for _, m := range s.All() {
		closing.Go(m.close)
	}
	closing.Wait()
}
