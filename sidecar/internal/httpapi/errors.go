package httpapi

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"runtime/debug"

	"github.com/labstack/echo/v4"

	"github.com/setcar/setcar/sidecar/internal/host"
	"github.com/setcar/setcar/sidecar/internal/live"
	"github.com/setcar/setcar/sidecar/internal/pipeline"
	"github.com/setcar/setcar/sidecar/internal/rows"
)

// statusClientGone is the customary status of a request whose caller has left.
const statusClientGone = 499

func statusOf(err error) (status int, message string) {
	if e, ok := errors.AsType[*echo.HTTPError](err); ok {
		return e.Code, fmt.Sprint(e.Message)
	}
	_, ofInput := errors.AsType[*rows.Error](err)
	_, ofPlugin := errors.AsType[*pipeline.Fault](err)
	switch {
	case ofInput:
		status = http.StatusBadRequest
	case errors.Is(err, live.ErrNoModel):
		status = http.StatusNotFound
	case errors.Is(err, host.ErrUnavailable):
		status = http.StatusServiceUnavailable
	case errors.Is(err, host.ErrTimeout):
		status = http.StatusGatewayTimeout
	case errors.Is(err, context.Canceled):
		status = statusClientGone
	case ofPlugin:
		status = http.StatusBadGateway
	default:
		status = http.StatusInternalServerError
	}
	return status, err.Error()
}

func (a *api) replyError(err error, c echo.Context) {
	status, message := statusOf(err)
	if status >= http.StatusInternalServerError {
		// The message goes to the caller alone, since a plugin may quote a row in it.
		a.log.ErrorContext(c.Request().Context(), "a request failed", "route", route(c), "status", status)
	}
	if status == http.StatusServiceUnavailable || status == http.StatusTooManyRequests {
		c.Response().Header().Set(echo.HeaderRetryAfter, "1")
	}
	if !c.Response().Committed {
		_ = c.JSON(status, echo.Map{"error": message}) // it fails only if the caller has left
	}
}

func (a *api) recoverPanic(next echo.HandlerFunc) echo.HandlerFunc {
	return func(c echo.Context) (err error) {
		defer func() {
			if r := recover(); r == http.ErrAbortHandler { //nolint:errorlint // net/http compares it the same way
				panic(r)
			} else if r != nil {
				a.log.ErrorContext(c.Request().Context(), "a request panicked", "panic", r, "stack", string(debug.Stack()))
				err = errors.New("internal error; the sidecar's log has the details")
			}
		}()
		return next(c)
	}
}
