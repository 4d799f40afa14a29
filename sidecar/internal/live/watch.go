package live

import (
	"cmp"
	"fmt"
	"maps"
	"os"
	"slices"
	"syscall"
	"time"

	"github.com/setcar/setcar/sidecar/internal/host"
)

// watchInterval is how often files are looked at. Polling also sees through the
// swapped symbolic links of Kubernetes volumes, and works on network file systems.
const watchInterval = 500 * time.Millisecond

// retryInterval spaces the attempts to load a model that a restarted plugin has turned out to hold.
const retryInterval = 5 * time.Second

// stamps maps a file to a text that changes when the file does.
type stamps map[string]string

func stamp(path string) (text string, modified time.Time) {
	info, err := os.Stat(path)
	if err != nil {
		return "absent", modified
	}
	var inode uint64
	if sys, ok := info.Sys().(*syscall.Stat_t); ok {
		inode = sys.Ino
	}
	return fmt.Sprint(inode, info.Size(), info.ModTime().UnixNano()), info.ModTime()
}

// again returns the same files' stamps as they are now.
func (s stamps) again() stamps {
	now := stamps{}
	for path := range s {
		now[path], _ = stamp(path)
	}
	return now
}

// extended adds files that were read since the given time. One that was also written since then counts as changed.
func (s stamps) extended(files []string, since time.Time) stamps {
	for _, path := range files {
		if _, known := s[path]; !known {
			text, modified := stamp(path)
			if s[path] = text; modified.After(since) && modified.Before(time.Now()) {
				s[path] = "changing"
			}
		}
	}
	return s
}

func (s stamps) only(files []string) stamps {
	maps.DeleteFunc(s, func(path, _ string) bool { return !slices.Contains(files, path) })
	return s
}

// watchFiles reloads once the model's files have changed and then stayed still, or a plugin has come
// back with another model. The configuration is not reread.
func (m *Model) watchFiles() {
	var before stamps
	var tried time.Time
	for m.pause(watchInterval) {
		m.changing.Lock()
		now := m.stamps.again()
		if v := m.current.Load(); (!maps.Equal(now, m.stamps) && maps.Equal(now, before)) || (v.Changed() && time.Since(tried) > retryInterval) {
			m.log.Info("the model has changed")
			_ = m.load(m.life, v.File, v.Config) // it reports its own failure
			tried = time.Now()
		}
		before = now
		m.changing.Unlock()
	}
}

// watchServers recalibrates when a server behind a scorer has changed its model.
// Requests wait from the moment that this is known, since their sets would be wrong.
func (m *Model) watchServers() {
	for round := 0; m.pause(cmp.Or(m.current.Load().RecheckInterval(), time.Second)); round++ {
		v := m.current.Load()
		if v.RecheckInterval() == 0 || !v.Retain() {
			continue
		}
		moved, err := v.Moved(host.Prompt(m.life), round)
		v.Release()
		if err != nil {
			m.log.Warn("calibration rows could not be rescored", "error", err)
			continue
		}
		if v.stale.Store(moved); moved {
			m.log.Warn("the scorer's probabilities have moved, so the model is recalibrated")
			m.changing.Lock()
			if m.current.Load().Model == v.Model {
				_ = m.load(m.life, v.File, v.Config) // it reports its own failure, and the next round tries again
			}
			m.changing.Unlock()
		}
	}
}
