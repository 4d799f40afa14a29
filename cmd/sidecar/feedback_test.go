package main

import (
	"fmt"
	"math"
	"net/url"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/tidwall/gjson"

	"github.com/setcar/setcar/internal/testbed"
)

const (
	riskFeedback = "/v1/models/risk/feedback"
	riskMonitor  = "/v1/models/risk/monitor"
)

// feedbackOf returns a request for rows from labelled. Their ids start with the prefix.
func feedbackOf(prefix, table string) string {
	var instances, labels, ids []string
	for i, line := range strings.Fields(table)[1:] {
		cells := strings.Split(line, ",")
		instances = append(instances, fmt.Sprintf(`{"p1": %s, "p2": %s}`, cells[1], cells[2]))
		labels, ids = append(labels, strconv.Quote(cells[0])), append(ids, strconv.Quote(fmt.Sprint(prefix, i)))
	}
	return fmt.Sprintf(`{"instances": [%s], "labels": [%s], "ids": [%s]}`, strings.Join(instances, ","), strings.Join(labels, ","), strings.Join(ids, ","))
}

// learnt returns the status once the calibration has seen a change.
func learnt(s *testbed.Server, change testbed.Reply) (status testbed.Reply) {
	s.Helper()
	testbed.Eventually(s.Dir, "the change is learnt", func() bool {
		status = s.Get(riskStatus)
		return status.Get("feedback.revision").Int() >= change.Get("revision").Int()
	})
	return status
}

const probe = `{"instances": [{"p1": 0.3, "p2": 0.7}], "p_values": true}`

func pValues(s *testbed.Server) string {
	return s.Post(predictRisk, probe).Get("predictions.0.p_values").Raw
}

func TestFeedbackCalibratesAsAFileOfTheSameRowsDoes(t *testing.T) {
	t.Parallel()
	target := labelled(2, 30, 2)
	s := withColumns(t, "sources: [s.csv]", "s.csv", labelled(1, 300, 1)).Serve()
	first := s.Get(riskStatus).Get("id").Str
	waiting := learnt(s, s.Post(riskFeedback, feedbackOf("r", labelled(2, 29, 2))))
	equal(t, "the state at 29 labels", waiting.Get("[id,basis,feedback.awaited]").Raw, `["`+first+`","no-shift",1]`)

	change := s.Post(riskFeedback, feedbackOf("r", target))
	equal(t, "the change", change.Get("[added,unchanged]").Raw, "[1,29]")
	now := learnt(s, change)
	equal(t, "the state at 30", now.Get("[basis,target.labelled]").Raw, `["cspd",30]`)
	equal(t, "the p-values", pValues(s), pValues(withColumns(t, "sources: [s.csv]\ntarget: {labelled: t.csv}", "s.csv", labelled(1, 300, 1), "t.csv", target).Serve()))
	equal(t, "the command line's calibration", status(s.Dir).Get("id").Str, now.Get("id").Str)

	exported := strings.Split(strings.TrimSpace(s.Get(riskFeedback).Body), "\n")
	equal(t, "the rows exported", len(exported), 30)
	equal(t, "the calibration that judged the last", gjson.Get(exported[29], "[id,calibration]").Raw, `["r29","`+first+`"]`)
	equal(t, "the calibration after a deletion", learnt(s, s.Expect(200, "DELETE", riskFeedback+"/r29", "")).Get("id").Str, first)
}

func TestCorrections(t *testing.T) {
	t.Parallel()
	s := withColumns(t, "sources: [s.csv]\ntarget: {labelled: t.csv}", "s.csv", labelled(1, 300, 1), "t.csv", labelled(2, 40, 2)).Serve()
	const id = "ward 7/bed?2 %41"
	post := func(label string) testbed.Reply {
		return s.Post(riskFeedback, fmt.Sprintf(`{"instances": [[0.99, 0.01]], "labels": [%q], "ids": [%q]}`, label, id))
	}
	path := riskFeedback + "/" + url.PathEscape(id)
	asA := learnt(s, post("a")).Get("id").Str
	equal(t, "the row", s.Get(path).Get("[id,instance,set,covered]").Raw, `["`+id+`",{"p1":0.99,"p2":0.01},["a"],true]`)
	asB := learnt(s, s.Expect(200, "PUT", path, `{"label": "b"}`)).Get("id").Str
	equal(t, "a late retry", post("a").Get("unchanged").Int(), 1)
	equal(t, "the corrected row", s.Get(path).Get("[label,covered]").Raw, `["b",false]`)
	equal(t, "the calibrations differing", asA != asB, true)
	equal(t, "the calibration after a post corrects it back", learnt(s, post("A")).Get("id").Str, asA)
	s.Expect(404, "PUT", riskFeedback+"/other", `{"label": "b"}`)
	s.Expect(404, "DELETE", riskFeedback+"/other", "")
	s.Expect(400, "GET", riskFeedback+"/%00", "")
}

func TestBadFeedbackStoresNothing(t *testing.T) {
	t.Parallel()
	s := withColumns(t, "").Serve()
	for rest, want := range map[string]string{
		`[0.5, 0.5]], "labels": ["a", "c"]`:                   `row 2 (instances[1]): unknown label "c"`,
		`[0.5, 0.5]], "labels": ["a", null]`:                  "row 2 (instances[1]): a label must be",
		`[0.5, 0.5]], "labels": ["a"]`:                        "one for each of the 2 instances",
		`[0.5]], "labels": ["a", "b"]`:                        "the row is short",
		`[0.9, 0.9]], "labels": ["a", "b"]`:                   "row 2",
		`[0.5, 0.5]], "labels": ["a", "b"], "ids": [7, "7"]`:  `the id "7" is also that of row 1`,
		`[0.5, 0.5]], "labels": ["a", "b"], "ids": ["x", ""]`: "an id must have",
		`[0.5, 0.5]], "labels": ["a", "b"], "id": ["x", "y"]`: `did you mean "ids"?`,
		`[0.5, 0.5]], "labels": ["a", "b"], "ids": [1, 2, 3]`: "one for each",
	} {
		contains(t, s.Expect(400, "POST", riskFeedback, `{"instances": [[0.5, 0.5], `+rest+"}").Get("error").Str, want)
	}
	equal(t, "the export", s.Get(riskFeedback).Body, "")
}

func TestAWindowKeepsTheLatestRows(t *testing.T) {
	t.Parallel()
	const settings = "sources: [s.csv]\ntarget: {labelled: t.csv}\n"
	s := withColumns(t, settings+"feedback: {window: 50}", "s.csv", labelled(1, 300, 1), "t.csv", labelled(2, 40, 2)).Serve()
	equal(t, "the rows before it is full", learnt(s, s.Post(riskFeedback, feedbackOf("old", labelled(3, 49, 2)))).Get("target.labelled").Int(), 89)
	recent := labelled(4, 50, 4)
	equal(t, "the rows", learnt(s, s.Post(riskFeedback, feedbackOf("new", recent))).Get("[target.labelled,feedback.stored]").Raw, "[50,99]")
	equal(t, "the p-values", pValues(s), pValues(withColumns(t, settings, "s.csv", labelled(1, 300, 1), "t.csv", recent).Serve()))
}

// scoredSince returns how many rows the user's plugin has scored since the last call.
func scoredSince(d *testbed.Dir) (rows int) {
	for _, call := range strings.Fields(d.Read("calls")) {
		count, _ := strconv.Atoi(call)
		rows += count
	}
	d.Write("calls", "")
	return rows
}

func TestARestartRescoresOnlyWhatHasChanged(t *testing.T) {
	t.Parallel()
	for kind, checked := range map[string]int{"plugin": 0, "command": 32, "server": 32} {
		d := withPlugin(t, fmt.Sprintf("volatile: %v, recheck: 1h", kind == "server"))
		if kind != "command" {
			d.Edit("sidecar.yaml", `command: ["`, `plugin: "`)
			d.Edit("sidecar.yaml", `"], `, `", `)
		}
		restart := func(s *testbed.Server) *testbed.Server { s.Stop(syscall.SIGTERM); scoredSince(d); return d.Serve() }
		s := d.Serve()
		id := learnt(s, s.Post(riskFeedback, feedbackOf("r", labelled(3, 100, 2)))).Get("id").Str
		s = restart(s)
		equal(t, kind+": only a spot check being scored", scoredSince(d) <= checked, true)
		equal(t, kind+": the calibration", s.Get(riskStatus).Get("id").Str, id)

		s.Stop(syscall.SIGTERM)
		d.Write("power", "3")
		s = restart(s)
		equal(t, kind+": all being rescored for a new model", scoredSince(d) >= 440, true)
		afresh := predictions(d, "t.csv")[0].Get("p_values").Raw
		s = restart(s)
		equal(t, kind+": the new probabilities being stored", scoredSince(d) <= checked, true)
		equal(t, kind+": the p-values", s.Post(predictRisk, feedbackRow(d.Read("t.csv"))).Get("predictions.0.p_values").Raw, afresh)
	}
}

func feedbackRow(table string) string {
	return `{"p_values": true, "instances": [` + gjson.Get(feedbackOf("", table), "instances.0").Raw + "]}"
}

func TestRowsThatNoLongerFitAreLeftOutAndKept(t *testing.T) {
	t.Parallel()
	s := withPlugin(t, "").Serve()
	s.Post(riskFeedback, fmt.Sprintf(`{"ids": ["lacks", "refused", "fits"], "labels": ["a", "a", "b"], "instances": [{"p1": 0.5}, {"p1": 0.5, "p2": %d}, {"p1": 0.5, "p2": 0.5}]}`, refuses))
	s.Edit("sidecar.yaml", "features: [p1]", "features: [p2]")
	after := s.Post("/v1/models/risk/reload", "")
	equal(t, "the feedback", after.Get("feedback.[stored,used,left_out]").Raw, "[3,1,2]")
	contains(t, after.Get("feedback.left_out_cause").Str, `id "lacks": feature "p2" is missing`)
	contains(t, after.Get("warnings").Raw, "2 of the stored feedback rows do not fit")
}

func TestTheAlarmFiresAndEnds(t *testing.T) {
	t.Parallel()
	s := withColumns(t, "sources: [s.csv]\nfeedback: {window: 300}", "s.csv", labelled(1, 1000, 1)).Serve()
	drifted := labelled(2, 400, 20)
	body := feedbackOf("drift", drifted)
	sets := s.Post(predictRisk, `{"instances": `+gjson.Get(body, "instances").Raw+"}").Get("predictions.#.set").Array()
	contains(t, learnt(s, s.Post(riskFeedback, body)).Get("warnings.0").Str, `Coverage alarm: sets have lately missed class "b"`)
	covered, rows := 0, 0
	for i := 399; rows < 200; i-- {
		if gjson.Get(body, fmt.Sprint("labels.", i)).Str == "b" {
			rows, covered = rows+1, covered+strings.Count(sets[i].Raw, "b")
		}
	}
	equal(t, "class b", s.Get(riskMonitor).Get("classes.1.[rows,covered,alarm]").Raw, fmt.Sprintf("[200,%d,true]", covered))
	contains(t, s.Get("/metrics").Body, `setcar_alarm{class="b",model="risk"} 1`, fmt.Sprintf(`setcar_coverage{class="b",model="risk"} %v`, float64(covered)/200))
	contains(t, s.Get("/").Body, "firing", "Coverage as feedback arrives")
	learnt(s, s.Post(riskFeedback, feedbackOf("later", labelled(3, 600, 20))))
	equal(t, "the alarm", s.Get(riskMonitor).Get("alarm").Bool(), false)
	contains(t, s.Log(), "Coverage alarm", "the coverage alarm has ended")
}

func TestAuditFlagsAShareOfEqualRows(t *testing.T) {
	t.Parallel()
	const rows = 4000
	d := withColumns(t, "feedback: {audit: 0.25}", "r.csv", "p1,p2\n"+strings.Repeat("0.5,0.5\n", rows))
	matrix := "[" + strings.Repeat("[0.5, 0.5], ", rows-1) + "[0.5, 0.5]]"
	s := d.Serve()
	for _, text := range []string{
		d.Run("predict", "r.csv").Stdout,
		s.Post(predictRisk, `{"instances": `+matrix+"}").Body,
		s.Post("/v2/models/risk/infer", fmt.Sprintf(`{"inputs": [{"name": "x", "datatype": "FP64", "shape": [%d, 2], "data": %s}], "outputs": [{"name": "audit"}]}`, rows, matrix)).Body,
	} {
		flagged := strings.Count(text, "true")
		equal(t, "the flags", flagged+strings.Count(text, "false"), rows)
		equal(t, "the share being within seven standard errors", math.Abs(float64(flagged)-rows/4) < 7*math.Sqrt(rows*0.25*0.75), true)
	}
}

func TestStoresThatCannotBeOpened(t *testing.T) {
	t.Parallel()
	d := withColumns(t, "", "notes.txt", strings.Repeat("not a database\n", 100))
	config := d.Read("sidecar.yaml")
	for store, want := range map[string]string{"notes.txt": "not a database", "absent/s.db": "cannot be created", "mysql://u:hunter2@127.0.0.1/x": "expected a path"} {
		d.Write("sidecar.yaml", "store: "+store+"\n"+config)
		failure := d.Fails(1, "serve", "--listen", "127.0.0.1:0")
		contains(t, failure, want)
		equal(t, "the password showing", strings.Contains(failure, "hunter2"), false)
	}
	equal(t, "the other file", d.Read("notes.txt"), strings.Repeat("not a database\n", 100))
	d.Write("sidecar.yaml", config)
	d.Must(os.Symlink("absent/s.db", filepath.Join(d.Path, "setcar.db")))
	s := d.Serve()
	s.Post(predictRisk, probe)
	contains(t, s.Expect(503, "POST", riskFeedback, feedbackOf("r", labelled(1, 1, 1))).Body, "set store to a path that can be written")
}
