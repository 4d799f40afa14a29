package main

import (
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/setcar/setcar/internal/testbed"
)

// load sends a request from several connections until stop is called, which returns how often each reply came.
func load(s *testbed.Server, connections int, body string) (stop func() map[outcome]int) {
	var done atomic.Bool
	var mu sync.Mutex
	var workers sync.WaitGroup
	replies := map[outcome]int{}
	for range connections {
		workers.Go(func() {
			for !done.Load() {
				r := s.Do("POST", predictRisk, body)
				mu.Lock()
				replies[outcome{r.Status, r.Body}]++
				mu.Unlock()
			}
		})
	}
	stop = func() map[outcome]int { done.Store(true); workers.Wait(); return replies }
	s.Cleanup(func() { stop() })
	return stop
}

type outcome struct {
	status int
	body   string
}

// answerWith returns what a fresh sidecar with that model answers.
func answerWith(t *testing.T, keys, power string) string {
	d := withPlugin(t, keys)
	d.Write("power", power)
	return d.Serve().Post(predictRisk, row(0.3)).Body
}

func TestSwapsUnderLoadFailAndMixNothing(t *testing.T) {
	t.Parallel()
	answers := map[string]string{"1": answerWith(t, "", "1"), "2": answerWith(t, "", "2"), "3": answerWith(t, "", "3")}
	d := withPlugin(t, "model: power")
	d.Write("second", "2")
	s := d.Serve()
	stop := load(s, 4, row(0.3))
	serves := func(power string) {
		t.Helper()
		testbed.Eventually(t, "the power is "+power, func() bool { return s.Post(predictRisk, row(0.3)).Body == answers[power] })
	}
	for range 2 {
		d.Edit("sidecar.yaml", "model: power", "model: second")
		contains(t, answers["2"], s.Post("/v1/models/risk/reload", "").Get("id").Str)
		equal(t, "the answer after a reload", s.Post(predictRisk, row(0.3)).Body, answers["2"])
		d.Edit("sidecar.yaml", "model: second", "model: power")
		s.Signal(syscall.SIGHUP)
		serves("1")
		d.Write("power", "3")
		serves("3")
		d.Write("power", "1")
		serves("1")
	}
	replies := stop()
	for _, body := range answers {
		delete(replies, outcome{200, body})
	}
	equal(t, "the kinds of other replies", len(replies), 0)
	waitUntilGone(t, pids(d)[:len(pids(d))-1]...)
}

func TestABadNewModelLeavesTheOldOneServing(t *testing.T) {
	t.Parallel()
	d := testbed.Example(t, "hospitals")
	s, good := d.Serve(), d.Read("model.json")
	want := s.Post(predictRisk, patient).Body
	warns := func(text string) {
		t.Helper()
		testbed.Eventually(t, "the status says "+text, func() bool { return strings.Contains(s.Get(riskStatus).Get("warnings").Raw, text) })
		equal(t, "the answer", s.Post(predictRisk, patient).Body, want)
	}
	d.Write("model.json", good[:1000])
	warns("The last reload failed")
	contains(t, s.Expect(422, "POST", "/v1/models/risk/reload", "").Body, "model.json")
	d.Write("model.json", good)
	warns("[]")
	d.Edit("sidecar.yaml", "alpha", "alhpa")
	s.Signal(syscall.SIGHUP)
	warns("line 7: unknown key")
}

func TestSIGHUPAddsAndRemovesModels(t *testing.T) {
	t.Parallel()
	d := withPlugin(t, "")
	s := d.Serve()
	d.Edit("sidecar.yaml", "risk:", "other:")
	s.Signal(syscall.SIGHUP)
	testbed.Eventually(t, "the models have changed", func() bool { return s.Get("/v1/models").Get("models").Raw == `["other"]` })
	s.Expect(404, "POST", predictRisk, row(0.3))
	waitUntilGone(t, pids(d)[0])
}

func TestAServerThatChangesUnannouncedIsRecalibrated(t *testing.T) {
	t.Parallel()
	const keys = "volatile: true, recheck: 100ms"
	d := withPlugin(t, keys)
	s := d.Serve()
	before := s.Post(predictRisk, row(0.3))
	testbed.Eventually(t, "rows were rescored", func() bool { return len(strings.Fields(d.Read("calls"))) > 6 })
	equal(t, "the processes while nothing changes", len(pids(d)), 1)
	d.Write("power", "2")
	want := answerWith(t, keys, "2")
	testbed.Eventually(t, "it is recalibrated", func() bool { return s.Post(predictRisk, row(0.3)).Body == want })
	equal(t, "the id staying", s.Get(riskStatus).Get("id").Str == before.Get("calibration").Str, false)
}
