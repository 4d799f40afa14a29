package main

import (
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/tidwall/gjson"

	"github.com/setcar/setcar/internal/testbed"
)

func TestFiftyKillsLoseNoAcknowledgedRow(t *testing.T) {
	t.Parallel()
	const kills, batch = 50, 5
	d := withColumns(t, "feedback: {window: 100}")
	var acknowledged sync.Map
	var requests atomic.Int64
	rng := rand.New(rand.NewPCG(1, 0))
	for range kills {
		s, answered := d.Serve(), make(chan struct{}, 1000)
		var clients sync.WaitGroup
		for range 3 {
			clients.Go(func() {
				for {
					prefix := fmt.Sprint(requests.Add(1), "-")
					if s.Do("POST", riskFeedback, feedbackOf(prefix, labelled(1, batch, 1))).Status != 200 {
						return
					}
					acknowledged.Store(prefix, true)
					answered <- struct{}{}
				}
			})
		}
		testbed.Eventually(t, "a request is acknowledged", func() bool { return len(answered) > 0 })
		time.Sleep(time.Duration(rng.IntN(20_000)) * time.Microsecond)
		s.Stop(syscall.SIGKILL)
		go func() { clients.Wait(); close(answered) }()
		for range answered {
			continue
		}
	}
	stored, count := map[string]int{}, 0
	for line := range strings.Lines(d.Serve().Get(riskFeedback).Body) {
		prefix, _, _ := strings.Cut(gjson.Get(line, "id").Str, "-")
		stored[prefix+"-"]++
	}
	for prefix, rows := range stored {
		equal(t, "the rows of request "+prefix, rows, batch)
	}
	for prefix := range acknowledged.Range {
		equal(t, fmt.Sprint("the rows of acknowledged request ", prefix), stored[prefix.(string)], batch)
		count++
	}
	t.Logf("%d kills: %d rows acknowledged, and %d stored", kills, count*batch, len(stored)*batch)
}

func TestAPluginKilledUnderLoad(t *testing.T) {
	t.Parallel()
	s := withPlugin(t, "").Serve()
	want := s.Post(predictRisk, row(0.3)).Body
	var good, refused atomic.Int64
	var done atomic.Bool
	var clients sync.WaitGroup
	for range 16 {
		clients.Go(func() {
			for !done.Load() {
				switch r := s.Do("POST", predictRisk, row(0.3)); {
				case r.Status == 503:
					refused.Add(1)
					time.Sleep(time.Millisecond)
				case r.Body == want:
					good.Add(1)
				default:
					t.Errorf("status %d: %s", r.Status, r.Body)
					return
				}
			}
		})
	}
	defer clients.Wait()
	defer done.Store(true)
	testbed.Eventually(t, "the load runs", func() bool { return good.Load() > 200 })
	pid, _ := strconv.Atoi(strings.Fields(s.Read("pids"))[0])
	s.Must(syscall.Kill(pid, syscall.SIGKILL))
	killed := time.Now()
	testbed.Eventually(t, "the plugin is back", func() bool { return strings.Contains(s.Log(), "a plugin was restarted") })
	gap, before := time.Since(killed), good.Load()
	testbed.Eventually(t, "the load runs again", func() bool { return good.Load() > before+200 })
	contains(t, s.Get("/metrics").Body, `setcar_plugin_restarts_total{model="risk",plugin="sidecar.test"} 1`, `route="/v1/models/{model}:predict",status="503"`)
	t.Logf("back after %v; %d right answers and %d times 503", gap.Round(time.Millisecond), good.Load(), refused.Load())
}

func TestSIGTERMDrains(t *testing.T) {
	t.Parallel()
	s := withPlugin(t, "").Serve()
	scoredSince(s.Dir)
	reply := make(chan testbed.Reply)
	go func() { reply <- s.Do("POST", predictRisk, row(waits)) }()
	testbed.Eventually(t, "the request is being scored", func() bool { return s.Read("calls") != "" })
	s.Signal(syscall.SIGTERM)
	testbed.Eventually(t, "new connections are refused", func() bool { return s.Do("GET", "/readyz", "").Status == 0 })
	s.Write("go", "")
	equal(t, "the status of the request in flight", (<-reply).Status, 200)
	equal(t, "the exit status", s.Stop(syscall.Signal(0)), 0)
}
