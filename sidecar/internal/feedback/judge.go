package feedback

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"unicode"

	"github.com/tidwall/gjson"

	"github.com/setcar/setcar/internal/suggest"
	"github.com/setcar/setcar/sidecar/internal/model"
	"github.com/setcar/setcar/sidecar/internal/pipeline"
	"github.com/setcar/setcar/sidecar/internal/rows"
	"github.com/setcar/setcar/sidecar/internal/store"
)

const maxID = 256

// Judge returns a request's rows as they are to be stored, with the sets that the calibration gives them.
// The frame holds the instances. Without ids, each row gets a random one.
func Judge(ctx context.Context, c *model.Calibrated, frame *rows.Frame, instances, labels, ids gjson.Result) ([]store.Row, error) {
	labelList, idList := labels.Array(), ids.Array()
	if !labels.IsArray() || len(labelList) != frame.Rows {
		return nil, rows.Errorf("labels must be a list with one for each of the %d instances", frame.Rows)
	}
	if ids.Exists() && (!ids.IsArray() || len(idList) != frame.Rows) {
		return nil, rows.Errorf("ids must be a list with one for each of the %d instances", frame.Rows)
	}
	judged, seen := make([]store.Row, frame.Rows), map[string]int{}
	for i, instance := range instances.Array() {
		r := &judged[i]
		err := Label(c, r, labelList[i])
		if r.Instance, r.ID = byName(c.Schema, instance), rand.Text(); err == nil && ids.Exists() {
			r.ID, err = readID(idList[i])
		}
		if first, twice := seen[r.ID]; twice && err == nil {
			err = fmt.Errorf("the id %s is also that of row %d", suggest.Quote(r.ID), first+1)
		}
		if seen[r.ID] = i; err != nil {
			return nil, frame.Blame(i, "", err)
		}
	}
	data := pipeline.NewData(frame)
	predictions, err := c.Calibration.Predict(ctx, data, pipeline.Options{})
	if err != nil {
		return nil, err
	}
	hash := hashScorers(c.Plan, c.Plan.Scorers()...)
	for i := range judged {
		r := &judged[i]
		r.Calibration, r.Scorer, r.Probabilities = c.Status.ID, hash, packRow(data, c.Plan, i)
		for _, class := range predictions.Set(nil, i, c.Plan.Alphas) {
			r.Set = append(r.Set, c.Plan.Classes.Names[class])
		}
	}
	return judged, nil
}

func scalar(value gjson.Result) (text string, ok bool) {
	if value.Type == gjson.String {
		return value.Str, true
	}
	return value.Raw, value.Type != gjson.Null && value.Type != gjson.JSON
}

// Label sets a row's label, class and α.
func Label(c *model.Calibrated, r *store.Row, label gjson.Result) error {
	text, ok := scalar(label)
	if !ok {
		return rows.Errorf("a label must be text or a number")
	}
	class, err := c.Labels.Find(text)
	if err != nil {
		return &rows.Error{Err: err}
	}
	r.Label, r.Class, r.Alpha = text, c.Plan.Classes.Names[class], c.Plan.Alphas[class]
	return nil
}

func readID(value gjson.Result) (string, error) {
	id, ok := scalar(value)
	if !ok || value.IsBool() {
		return "", errors.New("an id must be text or a number")
	}
	return id, CheckID(id)
}

// CheckID returns an error for a text that cannot be an id.
func CheckID(id string) error {
	if id == "" || len(id) > maxID || strings.ContainsFunc(id, func(r rune) bool { return unicode.IsControl(r) || r == unicode.ReplacementChar }) {
		return rows.Errorf("an id must have from 1 to %d bytes of UTF-8, and no control characters", maxID)
	}
	return nil
}

// byName returns a valid instance as an object with sorted names, so that it is the same however it was sent.
// Names that the model does not read are kept for a later scorer.
func byName(schema *rows.Schema, instance gjson.Result) string {
	object := map[string]json.RawMessage{}
	if instance.IsObject() {
		for name, value := range instance.Map() {
			object[name] = json.RawMessage(value.Raw)
		}
	} else {
		values := []gjson.Result{instance}
		if instance.IsArray() {
			values = instance.Array()
		}
		for i, value := range values {
			object[schema.Names[i]] = json.RawMessage(value.Raw)
		}
	}
	text, _ := json.Marshal(object) // its parts are valid JSON
	return string(text)
}
