package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/setcar/setcar/internal/testbed"
	"github.com/setcar/setcar/plugins/sdk"
)

// userScorer gives class a the probability x to the power in its model file. Some values of x make it misbehave.
type userScorer struct {
	Model    string `json:"model"`
	Child    bool   `json:"child"`
	Volatile bool   `json:"volatile"`
	Pause    int    `json:"pause"` // milliseconds for each call
	power    float64
}

const (
	crashes = iota + 2
	hangs
	fails
	panics
	givesNaN
	givesOne
	refuses
	waits // until there is a file called go
)

func appendTo(name, line string) {
	if f, err := os.OpenFile(name, os.O_APPEND|os.O_CREATE|os.O_WRONLY, 0o644); err == nil {
		fmt.Fprintln(f, line)
		f.Close()
	}
}

func (u *userScorer) load() (power float64, err error) {
	text, err := os.ReadFile(u.Model)
	if err == nil {
		power, err = strconv.ParseFloat(string(text), 64)
	}
	return power, err
}

func servePlugin() {
	fmt.Print("loading…\n", strings.Repeat("long ", 30_000), "\nno line end")
	switch os.Args[len(os.Args)-1] {
	case "exit":
		fmt.Fprintln(os.Stderr, "no licence found")
		os.Exit(3)
	case "sleep":
		time.Sleep(time.Minute)
	}
	appendTo("pids", strconv.Itoa(os.Getpid()))
	appendTo("environment", strings.Join(os.Environ(), "\n"))
	sdk.ServeScorer(func(_ context.Context, config sdk.Config) (_ sdk.Scorer, err error) {
		u := &userScorer{Model: "power"}
		if err := config.Decode(u); err != nil {
			return nil, err
		}
		if child := exec.Command("sleep", "120"); u.Child && child.Start() == nil {
			appendTo("pids", strconv.Itoa(child.Process.Pid))
		}
		u.power, err = u.load()
		return u, err
	})
}

func (u *userScorer) Info() sdk.ScorerInfo {
	if u.Volatile {
		return sdk.ScorerInfo{Fingerprint: "a server", Volatile: true}
	}
	return sdk.ScorerInfo{Fingerprint: fmt.Sprint(u.power), Files: []string{u.Model}}
}

func (u *userScorer) Score(_ context.Context, batch *sdk.Batch) (probabilities []float64, err error) {
	appendTo("calls", strconv.Itoa(batch.Rows))
	time.Sleep(time.Duration(u.Pause) * time.Millisecond)
	power := u.power
	if u.Volatile {
		power, err = u.load()
	}
	for row := range batch.Rows {
		switch x := batch.Row(row)[0]; x {
		case crashes:
			os.Exit(7)
		case hangs:
			time.Sleep(time.Minute)
		case fails:
			return nil, errors.New("the model is on fire")
		case panics:
			panic("index out of range")
		case givesNaN:
			probabilities = append(probabilities, math.NaN(), 1)
		case givesOne:
			probabilities = append(probabilities, 1)
		case refuses:
			return nil, &sdk.RowError{Row: row, Feature: "p1", Message: "out of range"}
		case waits:
			for _, err := os.Stat("go"); err != nil; _, err = os.Stat("go") {
				time.Sleep(10 * time.Millisecond)
			}
			probabilities = append(probabilities, 0.5, 0.5)
		default:
			probabilities = append(probabilities, math.Pow(x, power), 1-math.Pow(x, power))
		}
	}
	return probabilities, err
}

// withPlugin returns a folder whose model risk is scored by userScorer, with further keys for it.
func withPlugin(t *testing.T, keys string) *testbed.Dir {
	self, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	d := withColumns(t, "features: [p1]\nsources: [s.csv]\ntarget: {labelled: t.csv}", "s.csv", labelled(1, 300, 1), "t.csv", labelled(2, 40, 2), "power", "1")
	d.Edit("sidecar.yaml", "columns: [p1, p2]", fmt.Sprintf("command: [%q], %s", self, keys))
	return d
}

func row(x float64) string { return fmt.Sprintf(`{"instances": [[0.5], [%v]], "p_values": true}`, x) }

func TestPluginFaultsReachTheUser(t *testing.T) {
	t.Parallel()
	s := withPlugin(t, "").Serve()
	contains(t, s.Log(), "loading…")
	for x, want := range map[float64]string{
		fails: "the model is on fire", panics: "panic: index out of range", givesNaN: "row 2 (instances[1]): a probability is NaN", givesOne: "gave 3 probabilities for 2 rows",
	} {
		contains(t, s.Expect(502, "POST", predictRisk, row(x)).Get("error").Str, want)
	}
	contains(t, s.Expect(400, "POST", predictRisk, row(refuses)).Get("error").Str, `row 2 (instances[1]), column "p1": out of range`)
	s.Post(predictRisk, row(0.5))
}

func TestPluginsThatDoNotStart(t *testing.T) {
	t.Parallel()
	for _, c := range [][]string{
		{`"], `, `", exit], `, "ended (exit status 3) before it answered", "no licence found"},
		{`"], `, `", sleep], start_timeout: 1s`, "did not start within 1s"},
		{`"], `, `"], mdel: x`, "line 4", `did you mean "model"?`},
		{`"], `, `"], model: absent`, "no such file"},
		{`"], `, `"], sha256: ` + strings.Repeat("a", 64), "was not started: the SHA-256"},
		{"command: [", "plugin: scorer-xbg, other: [", `did you mean "scorer-xgb"?`},
		{"command: [", "plugin: ratio-clf, other: [", "another kind of plugin"},
		{"command: [", "command: [no-such-program, ", `"no-such-program" is not on PATH`},
	} {
		d := withPlugin(t, "")
		d.Edit("sidecar.yaml", c[0], c[1])
		contains(t, d.Fails(1, "calibrate"), c[2:]...)
	}
}

func TestASharedScorerIsCalledOnce(t *testing.T) {
	t.Parallel()
	d := withPlugin(t, "")
	d.Edit("sidecar.yaml", "scorer: {", "scorer: &shared {")
	d.Edit("sidecar.yaml", "[s.csv]", "[s.csv, {name: again, data: s.csv, scorer: *shared}, {name: own, data: s.csv, scorer: {columns: [p1, p2]}}]\n    combine: fusion")
	s := d.Serve()
	before := d.Read("calls")
	s.Post(predictRisk, `{"instances": [[0.5, 0.5], [0.1, 0.9]], "explain": true}`)
	equal(t, "the calls", d.Read("calls"), before+"2\n")
	equal(t, "the processes", len(strings.Fields(d.Read("pids"))), 1)
}
