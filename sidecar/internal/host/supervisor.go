package host

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/setcar/setcar/internal/suggest"
	"github.com/setcar/setcar/plugins/sdk"
	"github.com/setcar/setcar/plugins/sdk/pluginv1"
)

var (
	// ErrUnavailable is returned while a plugin, or a server behind it, is down.
	ErrUnavailable = errors.New("is unavailable")
	// ErrTimeout is returned for a call that a plugin did not answer in time.
	ErrTimeout = errors.New("did not answer in time")

	errChanged = errors.New("its model is no longer the one that was calibrated; reload to serve the new one")
)

// The pause before a restart doubles from the first to the last, until a process has lived for steadyTime.
const (
	firstPause = 100 * time.Millisecond
	lastPause  = 10 * time.Second
	steadyTime = 30 * time.Second
)

type promptKey struct{}

// Prompt marks a context as that of a caller who is waiting, so that its calls are
// bounded by the plugin's timeout rather than its start_timeout.
func Prompt(ctx context.Context) context.Context { return context.WithValue(ctx, promptKey{}, true) }

// openFunc opens a freshly started plugin, and returns its refusal or its fingerprint.
type openFunc func(context.Context, *grpc.ClientConn, *pluginv1.OpenRequest) (*pluginv1.Refusal, string, error)

// supervisor keeps one process of a plugin running, always with the same fingerprint.
type supervisor struct {
	spec        *Spec
	label       string
	open        openFunc
	fingerprint string

	current atomic.Pointer[process] // nil while it is down
	reason  atomic.Pointer[string]  // why it is down
	changed atomic.Bool
	cancel  context.CancelFunc
	done    chan struct{}
}

func supervise(ctx context.Context, spec *Spec, open openFunc) (*supervisor, error) {
	s := &supervisor{spec: spec, label: spec.Label(), open: open, done: make(chan struct{})}
	p, fingerprint, err := s.start(ctx)
	if err != nil {
		return nil, err
	}
	s.fingerprint = fingerprint
	s.current.Store(p)
	ctx, s.cancel = context.WithCancel(context.Background())
	go s.watch(ctx, p)
	return s, nil
}

func (s *supervisor) start(ctx context.Context) (*process, string, error) {
	ctx, cancel := context.WithTimeout(ctx, s.spec.StartTimeout)
	defer cancel()
	p, err := launch(ctx, s.spec)
	if err != nil {
		return nil, "", s.spec.At.Errorf("%w", err)
	}
	refusal, fingerprint, err := s.open(ctx, p.conn, &pluginv1.OpenRequest{SettingsJson: string(s.spec.Settings), Classes: s.spec.Classes})
	switch code := status.Code(err); {
	case errors.Is(err, errChanged):
	case refusal.GetSetting() != "":
		err = s.spec.Key(refusal.GetSetting()).Errorf("%s, setting %s: %s", s.label, suggest.Quote(refusal.GetSetting()), refusal.GetMessage())
	case refusal != nil:
		err = s.spec.At.Errorf("%s: %s", s.label, refusal.GetMessage())
	case code == codes.Unimplemented:
		err = s.spec.At.Errorf("%s is another kind of plugin; a scorer goes under scorer, and a ratio estimator under ratio", s.label)
	case errors.Is(ctx.Err(), context.DeadlineExceeded):
		err = s.spec.At.Errorf("%s did not load within %v; raise start_timeout if it needs longer%s", s.label, s.spec.StartTimeout, p.group.output.tail())
	case code == codes.Unavailable && p.endedWithin(time.Second):
		err = s.spec.At.Errorf("%s ended (%s) while it loaded%s", s.label, p.group.status, p.group.output.tail())
	case err != nil:
		err = s.spec.At.Errorf("%s: %s", s.label, status.Convert(err).Message())
	case fingerprint == "":
		err = s.spec.At.Errorf("%s gave no fingerprint, which the plugin contract requires", s.label)
	default:
		return p, fingerprint, nil
	}
	p.stop()
	return nil, "", err
}

func (s *supervisor) watch(ctx context.Context, p *process) {
	defer close(s.done)
	for pause := firstPause; p != nil; {
		started := time.Now()
		select {
		case <-ctx.Done():
			s.down("it was stopped")
			p.stop()
			return
		case <-p.group.exited:
		}
		s.down(fmt.Sprintf("it ended (%s) and is being restarted", p.group.status))
		s.spec.Log.Error("a plugin ended", "plugin", s.label, "status", p.group.status)
		p.stop()
		if time.Since(started) > steadyTime {
			pause = firstPause
		}
		for p = nil; p == nil && sleep(ctx, pause); pause = min(2*pause, lastPause) {
			p = s.restart(ctx)
		}
	}
}

func (s *supervisor) restart(ctx context.Context) *process {
	p, fingerprint, err := s.start(ctx)
	if err == nil && fingerprint != s.fingerprint {
		p.stop()
		err = errChanged
	}
	if s.changed.Store(errors.Is(err, errChanged)); err != nil {
		if s.down("it cannot be restarted: " + err.Error()); ctx.Err() == nil {
			s.spec.Log.Error("a plugin cannot be restarted", "plugin", s.label, "error", err)
		}
		return nil
	}
	s.current.Store(p)
	s.spec.Log.Info("a plugin was restarted", "plugin", s.label)
	if s.spec.OnRestart != nil {
		s.spec.OnRestart(s.label)
	}
	return p
}

func sleep(ctx context.Context, pause time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(pause):
		return true
	}
}

func (s *supervisor) down(reason string) {
	s.reason.Store(&reason)
	s.current.Store(nil)
}

// Ready returns an error while the plugin is down.
func (s *supervisor) Ready() error {
	_, err := s.running()
	return err
}

// Changed reports whether the plugin is down because it came back with another model.
func (s *supervisor) Changed() bool { return s.changed.Load() }

func (s *supervisor) running() (*process, error) {
	if p := s.current.Load(); p != nil {
		return p, nil
	}
	return nil, fmt.Errorf("%s %w: %s", s.label, ErrUnavailable, *s.reason.Load())
}

// Close stops the plugin, and returns once it and its children are gone.
func (s *supervisor) Close() {
	s.cancel()
	<-s.done
}

// errNotFound is returned for a fit that the plugin does not hold.
var errNotFound = errors.New("has lost a fit")

// call runs rpc on the current process, within the time that the context's kind allows.
func (s *supervisor) call(ctx context.Context, rpc func(context.Context, *process) error) error {
	p, err := s.running()
	if err != nil {
		return err
	}
	timeout, setting := s.spec.StartTimeout, "start_timeout"
	if ctx.Value(promptKey{}) != nil {
		// A caller who gives up does not end the call, or a plugin that hangs might never be noticed.
		ctx, timeout, setting = context.WithoutCancel(ctx), s.spec.Timeout, "timeout"
	}
	deadline := time.Now().Add(timeout)
	bounded, cancel := context.WithDeadline(ctx, deadline)
	defer cancel()
	answers := p.answers.Load()
	err = rpc(bounded, p)
	code, late := status.Code(err), err != nil && time.Until(deadline) < timeout/100 // the plugin's clock may run out first
	switch {
	case err != nil && ctx.Err() != nil:
		return ctx.Err()
	case late:
		if p.answers.Load() == answers {
			s.spec.Log.Error("a plugin hangs, and is killed", "plugin", s.label)
			p.kill()
		}
		return fmt.Errorf("%s %w; its %s is %v", s.label, ErrTimeout, setting, timeout)
	}
	p.answers.Add(1)
	switch message := status.Convert(err).Message(); {
	case err == nil:
		return nil
	case code == codes.Unavailable && p.endedWithin(50*time.Millisecond):
		return fmt.Errorf("%s %w: it ended (%s) during the call", s.label, ErrUnavailable, p.group.status)
	case code == codes.Unavailable, code == codes.Canceled:
		return fmt.Errorf("%s %w: %s", s.label, ErrUnavailable, message)
	case code == codes.DeadlineExceeded:
		return fmt.Errorf("%s %w: %s", s.label, ErrTimeout, message)
	case code == codes.NotFound:
		return fmt.Errorf("%s %w: %s", s.label, errNotFound, message)
	default:
		return fmt.Errorf("%s: %s", s.label, message)
	}
}

// refused returns a refusal of a batch as an error, or nil for none.
func (s *supervisor) refused(r *pluginv1.Refusal, rows int) error {
	switch {
	case r == nil:
		return nil
	case r.Row != nil && int(r.GetRow()) < rows:
		return &sdk.RowError{Row: int(r.GetRow()), Feature: r.GetFeature(), Message: r.GetMessage()}
	}
	return fmt.Errorf("%s: %s", s.label, r.GetMessage())
}
