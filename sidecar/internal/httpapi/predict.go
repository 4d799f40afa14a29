package httpapi

import (
	"context"
	"errors"
	"net/http"

	"github.com/labstack/echo/v4"
	"github.com/tidwall/gjson"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/trace"

	"github.com/setcar/setcar/sidecar/internal/host"
	"github.com/setcar/setcar/sidecar/internal/label"
	"github.com/setcar/setcar/sidecar/internal/live"
	"github.com/setcar/setcar/sidecar/internal/model"
	"github.com/setcar/setcar/sidecar/internal/output"
	"github.com/setcar/setcar/sidecar/internal/pipeline"
	"github.com/setcar/setcar/sidecar/internal/rows"
)

const maxAlphas = 100

// predictFields ends with what clients of TensorFlow Serving send, and the sidecar has no use for.
var predictFields = []string{"instances", "alpha", "p_values", "explain", "combine", "signature_name"}

func (a *api) predict(c echo.Context, m *live.Model) error {
	body, err := a.readBody(c)
	if err != nil {
		return err
	}
	object, err := parseObject(body)
	if err != nil {
		return err
	}
	var instances, alpha, pValues, explain, combine gjson.Result
	if err := members(object, predictFields, &instances, &alpha, &pValues, &explain, &combine); err != nil {
		return err
	}
	if !instances.IsArray() {
		return rows.Errorf("instances must be a list of rows")
	}
	v, err := m.Acquire(c.Request().Context())
	if err != nil {
		return err
	}
	defer v.Release()

	var options pipeline.Options
	shape := output.Shape{Several: alpha.IsArray()}
	if err := errors.Join(
		readAlphas(alpha, v.Plan, &shape.Alphas), readCombine(combine, &options.Combine),
		readFlag("p_values", pValues, &shape.PValues), readFlag("explain", explain, &options.Explain),
	); err != nil {
		return err
	}
	frame, err := v.Schema.FromJSON(instances)
	if err != nil {
		return err
	}
	predictions, err := a.answer(c.Request().Context(), v, frame, options)
	if err != nil {
		return err
	}
	reply := append(append([]byte(`{"calibration":"`), v.Status.ID...), `","predictions":[`...)
	writer := output.NewJSON(v.Plan)
	for row := range predictions.Rows {
		if row > 0 {
			reply = append(reply, ',')
		}
		reply = append(writer.AppendFields(append(reply, '{'), predictions, row, &shape), '}')
	}
	return c.Blob(http.StatusOK, echo.MIMEApplicationJSON, append(reply, "]}\n"...))
}

// answer predicts a request's rows, whatever its protocol.
func (a *api) answer(ctx context.Context, v *model.Calibrated, frame *rows.Frame, options pipeline.Options) (*pipeline.Predictions, error) {
	if span := trace.SpanFromContext(ctx); span.IsRecording() {
		span.SetAttributes(attribute.String("setcar.model", v.Status.Model), attribute.String("setcar.calibration", v.Status.ID), attribute.Int("setcar.rows", frame.Rows))
	}
	return v.Calibration.Predict(host.Prompt(ctx), pipeline.NewData(frame), options)
}

func readFlag(name string, value gjson.Result, to *bool) error {
	if value.Exists() && !value.IsBool() {
		return rows.Errorf("%s must be true or false", name)
	}
	*to = value.Bool()
	return nil
}

func readCombine(value gjson.Result, to *pipeline.Combine) (err error) {
	if value.Exists() {
		*to, err = pipeline.ParseCombine(value.String())
	}
	return err
}

// readAlphas takes a number, an object by class, or a list of those.
func readAlphas(value gjson.Result, plan *pipeline.Plan, to *[][]float64) (err error) {
	var asked []label.Alpha
	add := func(_, item gjson.Result) bool {
		var alpha label.Alpha
		if item.IsObject() {
			alpha.Classes = []string{}
			item.ForEach(func(class, number gjson.Result) bool {
				if err = alpha.Add(class.Str, number.Raw); class.Str == "" {
					err = errors.New("alpha: a class has no name")
				}
				return err == nil
			})
		} else {
			err = alpha.Add("", item.Raw)
		}
		asked = append(asked, alpha)
		return err == nil && len(asked) <= maxAlphas
	}
	if value.IsArray() {
		if value.ForEach(add); len(asked) == 0 || len(asked) > maxAlphas {
			return rows.Errorf("alpha: a list must have from 1 to %d values", maxAlphas)
		}
	} else if value.Exists() {
		add(value, value)
	}
	if err != nil {
		return &rows.Error{Err: err}
	}
	*to, err = plan.ResolveAlphas(asked)
	return err
}
