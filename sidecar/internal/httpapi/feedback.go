package httpapi

import (
	"encoding/json"
	"net/http"
	"time"
	"unicode/utf8"

	"github.com/labstack/echo/v4"
	"github.com/tidwall/gjson"

	"github.com/setcar/setcar/sidecar/internal/feedback"
	"github.com/setcar/setcar/sidecar/internal/host"
	"github.com/setcar/setcar/sidecar/internal/rows"
	"github.com/setcar/setcar/sidecar/internal/store"
)

func (c *call) postFeedback() error {
	var instances, labels, ids gjson.Result
	if err := c.readObject([]string{"instances", "labels", "ids"}, &instances, &labels, &ids); err != nil {
		return err
	}
	if !utf8.ValidString(instances.Raw) {
		return rows.Errorf("the instances are not valid UTF-8")
	}
	if err := c.take(2 * (len(instances.Raw) + len(labels.Raw) + len(ids.Raw))); err != nil {
		return err
	}
	if err := c.acquire(); err != nil {
		return err
	}
	frame, err := c.readInstances(instances)
	if err == nil {
		err = c.take(frame.Rows * 1024)
	}
	if err == nil {
		err = c.takeRows(frame, 1)
	}
	if err != nil {
		return err
	}
	if labels.Get("#").Int() > int64(frame.Rows) || ids.Get("#").Int() > int64(frame.Rows) {
		return rows.Errorf("labels and ids must be lists with one for each of the %d instances", frame.Rows)
	}
	judged, err := feedback.Judge(host.Prompt(c.ctx()), c.version.Calibrated, frame, instances, labels, ids)
	if err != nil {
		return err
	}
	stored := make([]string, len(judged))
	for i := range judged {
		stored[i] = judged[i].ID
	}
	written, err := c.model.Store().Post(c.ctx(), c.model.Name, judged)
	return c.replyWritten(written, stored, err)
}

func (c *call) relabelFeedback() error {
	var label gjson.Result
	row := store.Row{ID: pathParam(c, "id")}
	err := feedback.CheckID(row.ID)
	if err == nil {
		err = c.readObject([]string{"label"}, &label)
	}
	if err == nil {
		err = c.acquire()
	}
	if err == nil {
		err = feedback.Label(c.version.Calibrated, &row, label)
	}
	if err != nil {
		return err
	}
	written, err := c.model.Store().Relabel(c.ctx(), c.model.Name, row)
	return c.replyWritten(written, []string{row.ID}, err)
}

func (c *call) deleteFeedback() error {
	id := pathParam(c, "id")
	if err := feedback.CheckID(id); err != nil {
		return err
	}
	written, err := c.model.Store().Delete(c.ctx(), c.model.Name, id)
	return c.replyWritten(written, []string{id}, err)
}

func (c *call) replyWritten(w store.Written, ids []string, err error) error {
	if err != nil {
		return err
	}
	c.model.Changed()
	c.log.InfoContext(c.logContext(), "feedback", "model", c.model.Name, "revision", w.Revision, "added", w.Added, "corrected", w.Corrected, "deleted", w.Deleted)
	return c.JSON(http.StatusOK, struct {
		store.Written
		IDs []string `json:"ids"`
	}{w, ids})
}

type exported struct {
	ID          string          `json:"id"`
	Instance    json.RawMessage `json:"instance"`
	Label       string          `json:"label"`
	Received    time.Time       `json:"received"`
	Calibration string          `json:"calibration"`
	Set         []string        `json:"set"`
	Covered     bool            `json:"covered"`
}

func export(r *store.Row) exported {
	return exported{r.ID, json.RawMessage(r.Instance), r.Label, r.Received, r.Calibration, r.Set, r.Covered()}
}

func (c *call) getFeedback() error {
	id := pathParam(c, "id")
	if err := feedback.CheckID(id); err != nil {
		return err
	}
	row, err := c.model.Store().Get(c.ctx(), c.model.Name, id)
	if err != nil {
		return err
	}
	return c.JSON(http.StatusOK, export(row))
}

func (c *call) exportFeedback() error {
	const mime = "application/x-ndjson"
	w := c.Response()
	lines := json.NewEncoder(w)
	err := c.model.Store().Each(c.ctx(), c.model.Name, func(r *store.Row) error {
		if !w.Committed {
			w.Header().Set(echo.HeaderContentType, mime)
		}
		return lines.Encode(export(r))
	})
	switch {
	case err != nil && w.Committed:
		panic(http.ErrAbortHandler) // so that a part cannot pass for the whole
	case err == nil && !w.Committed:
		return c.Blob(http.StatusOK, mime, nil)
	}
	return err
}
