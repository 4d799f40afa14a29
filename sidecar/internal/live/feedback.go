package live

import (
	"context"
	"time"

	"github.com/setcar/setcar/sidecar/internal/monitor"
	"github.com/setcar/setcar/sidecar/internal/store"
)

// pollInterval is how often the store is asked whether another replica has changed the feedback.
const pollInterval = 500 * time.Millisecond

// Store returns where the model's feedback is kept. After a change there, call Changed.
func (m *Model) Store() *store.Store { return m.owner.store }

// Changed has the feedback reread without waiting for the next poll.
func (m *Model) Changed() {
	select {
	case m.changed <- struct{}{}:
	default:
	}
}

// Monitor returns the live coverage and the alarm.
func (m *Model) Monitor() *monitor.Report { return m.monitor.Load() }

// StoreUp reports whether the store answered when it was last asked.
func (m *Model) StoreUp() bool { return m.storeProblem.Load() == nil }

// watchFeedback recalibrates whenever the stored feedback has changed. After each
// time it rests as long as that took, so that a stream of feedback leaves room for predictions.
func (m *Model) watchFeedback() {
	poll := time.NewTicker(pollInterval)
	defer poll.Stop()
	for rest := time.Duration(0); m.pause(rest); {
		select {
		case <-m.life.Done():
			return
		case <-poll.C:
		case <-m.changed:
		}
		revision, err := m.Store().Revision(m.life, m.Name)
		began := time.Now()
		if m.noteStore(err); err == nil {
			m.changing.Lock()
			if v := m.current.Load(); (revision != v.Status.Feedback.Revision || m.behind) && !v.stale.Load() {
				m.learn(v)
			}
			m.changing.Unlock()
		}
		if rest = min(time.Since(began), time.Minute); m.learnProblem.Load() != nil {
			rest += time.Second
		}
	}
}

// learn recalibrates the version in force. The caller holds m.changing.
func (m *Model) learn(v *Version) {
	if m.readFeedback(m.life, v.Config.Feedback.Window) != nil {
		return
	}
	m.judge(v)
	calibrated, err := v.learner.Calibrate(m.life, m.snapshot)
	if err != nil {
		// The cause goes to the status alone, since a plugin may quote a row in it.
		if m.learnProblem.Swap(new("The latest feedback is not in use, since recalibration failed: "+err.Error())) == nil && m.life.Err() == nil {
			m.log.Error("recalibration failed, and is tried again; the status has the cause")
		}
		m.behind = true
		return
	}
	m.install(&Version{Calibrated: calibrated, learner: v.learner, stale: v.stale})
}

// readFeedback renews the snapshot and the outcomes. If that fails, both stay as they were.
func (m *Model) readFeedback(ctx context.Context, window int) error {
	snapshot, err := m.Store().Latest(ctx, m.Name, window)
	var outcomes []store.Outcome
	if err == nil {
		outcomes, err = m.Store().Outcomes(ctx, m.Name, monitor.Horizon)
	}
	if m.behind = err != nil; err == nil {
		m.snapshot, m.outcomes = snapshot, outcomes
	}
	if ctx.Err() == nil {
		m.noteStore(err)
	}
	return err
}

func (m *Model) judge(v *Version) {
	report := monitor.New(v.Plan, m.outcomes)
	before := m.monitor.Swap(report)
	if was := before != nil && before.Alarm; report.Alarm && !was {
		m.log.Error(report.Warning())
	} else if was && !report.Alarm {
		m.log.Info("the coverage alarm has ended")
	}
}

func (m *Model) noteStore(err error) {
	switch {
	case m.life.Err() != nil || m.current.Load() == nil:
	case err == nil:
		if m.storeProblem.Swap(nil) != nil {
			m.log.Info("the store is back")
		}
	case m.storeProblem.Swap(new("Feedback is refused, and the last calibration stays in force, while "+err.Error())) == nil:
		m.log.Error("feedback is refused until the store is back", "error", err)
	}
}
