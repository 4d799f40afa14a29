// Package httpapi serves the sidecar's routes.
package httpapi

import (
	"errors"
	"log/slog"
	"net/http"
	"strings"

	"github.com/labstack/echo/v4"
	"go.opentelemetry.io/contrib/instrumentation/net/http/otelhttp"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/trace"

	"github.com/setcar/setcar/internal/telemetry"
	"github.com/setcar/setcar/sidecar/internal/live"
)

type api struct {
	models *live.Models
	log    *slog.Logger
}

// New returns the handler of all routes.
func New(models *live.Models, log *slog.Logger) http.Handler {
	a := &api{models: models, log: log}
	e := echo.New()
	e.HTTPErrorHandler = a.replyError
	e.Use(a.recoverPanic)

	e.GET("/", home)
	e.GET("/healthz", alive)
	e.GET("/readyz", a.ready)
	e.GET("/v1/models", a.list)
	e.GET("/v1/models/:model", a.withModel(a.modelReady))
	e.POST("/v1/models/:model", a.withModel(a.predict)) // as /v1/models/NAME:predict
	e.GET("/v1/models/:model/calibration", a.withModel(a.calibration))
	e.POST("/v1/models/:model/reload", a.withModel(a.reload))

	e.GET("/v2", serverMetadata)
	e.GET("/v2/health/live", alive)
	e.GET("/v2/health/ready", a.ready)
	for _, prefix := range []string{"/v2/models/:model", "/v2/models/:model/versions/:version"} {
		e.GET(prefix, a.withModel(modelMetadata))
		e.GET(prefix+"/ready", a.withModel(a.modelReady))
		e.POST(prefix+"/infer", a.withModel(a.infer))
	}

	if !telemetry.Enabled() {
		return e
	}
	e.Use(nameSpan)
	return otelhttp.NewHandler(e, "request", otelhttp.WithFilter(func(r *http.Request) bool { return r.URL.Path != "/healthz" && r.URL.Path != "/readyz" }))
}

const predictSuffix = ":predict"

// route returns the pattern of the request's route, as the docs write it.
func route(c echo.Context) string {
	pattern := strings.Replace(strings.Replace(c.Path(), ":model", "{model}", 1), ":version", "{version}", 1)
	if pattern == "/v1/models/{model}" && c.Request().Method == http.MethodPost {
		return pattern + predictSuffix
	}
	return pattern
}

func nameSpan(next echo.HandlerFunc) echo.HandlerFunc {
	return func(c echo.Context) error {
		span := trace.SpanFromContext(c.Request().Context())
		span.SetName(strings.TrimSpace(c.Request().Method + " " + route(c)))
		span.SetAttributes(attribute.String("http.route", route(c)))
		return next(c)
	}
}

// withModel finds the model that the path names.
func (a *api) withModel(handle func(echo.Context, *live.Model) error) echo.HandlerFunc {
	return func(c echo.Context) error {
		name := pathParam(c, "model")
		if c.Path() == "/v1/models/:model" {
			var predict bool
			name, predict = strings.CutSuffix(name, predictSuffix)
			switch post := c.Request().Method == http.MethodPost; {
			case post && !predict:
				return echo.NewHTTPError(http.StatusNotFound, "there is no such route; predictions are at /v1/models/NAME:predict")
			case predict && !post:
				c.Response().Header().Set(echo.HeaderAllow, http.MethodPost)
				return echo.ErrMethodNotAllowed
			}
		}
		m, err := a.models.Get(name)
		if err != nil {
			return err
		}
		return handle(c, m)
	}
}

// home is the probe of KServe's V1 client.
func home(c echo.Context) error { return c.JSON(http.StatusOK, echo.Map{"status": "alive"}) }

func alive(c echo.Context) error { return c.JSON(http.StatusOK, echo.Map{"live": true}) }

func (a *api) ready(c echo.Context) (err error) {
	for _, m := range a.models.All() {
		err = errors.Join(err, m.Ready())
	}
	return replyReady(c, echo.Map{}, err)
}

func (a *api) list(c echo.Context) error {
	names := []string{}
	for _, m := range a.models.All() {
		names = append(names, m.Name)
	}
	return c.JSON(http.StatusOK, echo.Map{"models": names})
}

// modelReady answers in the terms of both KServe and TensorFlow Serving.
func (a *api) modelReady(c echo.Context, m *live.Model) error {
	err, state := m.Ready(), "AVAILABLE"
	if err != nil {
		state = "LOADING"
	}
	return replyReady(c, echo.Map{"name": m.Name, "model_version_status": []echo.Map{{"version": "1", "state": state}}}, err)
}

func replyReady(c echo.Context, reply echo.Map, err error) error {
	if reply["ready"] = err == nil; err != nil {
		reply["error"] = err.Error()
		return c.JSON(http.StatusServiceUnavailable, reply)
	}
	return c.JSON(http.StatusOK, reply)
}

func (a *api) calibration(c echo.Context, m *live.Model) error {
	return c.JSON(http.StatusOK, m.Status())
}

func (a *api) reload(c echo.Context, m *live.Model) error {
	if err := a.models.Reload(c.Request().Context(), m); err != nil {
		return echo.NewHTTPError(http.StatusUnprocessableEntity, "the reload failed, so the earlier scorer and calibration stay in force: "+err.Error())
	}
	return a.calibration(c, m)
}
