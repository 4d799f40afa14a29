package sidecar

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"os"
	"time"

	"github.com/setcar/setcar/internal/telemetry"
	"github.com/setcar/setcar/sidecar/internal/httpapi"
	"github.com/setcar/setcar/sidecar/internal/live"
	"github.com/setcar/setcar/sidecar/internal/logging"
	"github.com/setcar/setcar/sidecar/internal/model"
)

// drainTime is how long requests in flight get to finish. Kubernetes waits 30 seconds by default.
const drainTime = 25 * time.Second

// ServeOptions are those of [Serve].
type ServeOptions struct {
	Options
	// Listen is an address that replaces the configured one.
	Listen string
	// LogFormat is text, the default, or json.
	LogFormat string
	// Reload, if set, causes all models to be reloaded each time that it receives.
	Reload <-chan os.Signal
	// OnReady, if set, is called with the address once requests are being answered.
	OnReady func(net.Addr)
}

// Serve calibrates the models and answers requests. When the context ends, it
// finishes the requests in flight, stops the plugins and returns nil.
func Serve(ctx context.Context, o ServeOptions) error {
	log, err := logging.Structured(o.stderr(), o.LogFormat)
	if err != nil {
		return usageError{err}
	}
	file, err := o.load()
	if err != nil {
		return err
	}
	if _, err := file.Model(o.Model); err != nil && o.Model != "" {
		return usageError{err}
	}
	// The address is taken first, so that a busy one does not cost a calibration.
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", cmp.Or(o.Listen, file.Listen))
	if err != nil {
		return fmt.Errorf("%w; choose another address with --listen", err)
	}
	defer listener.Close()
	stopTracing, err := telemetry.Start(ctx, "setcar")
	if err != nil {
		return err
	}
	defer stopTracing()
	models, err := live.Open(ctx, file, o.Model, model.Env{Log: log, Progress: o.Stderr})
	if ctx.Err() != nil && err != nil {
		return nil
	}
	if err != nil {
		return err
	}
	defer models.Close()

	server := &http.Server{
		Handler:           httpapi.New(models, log),
		ReadHeaderTimeout: 10 * time.Second,
		ErrorLog:          slog.NewLogLogger(log.Handler(), slog.LevelWarn),
	}
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()
	log.Info("serving", "url", "http://"+listener.Addr().String())
	if o.OnReady != nil {
		o.OnReady(listener.Addr())
	}
	for {
		select {
		case err := <-failed:
			return err
		case <-o.Reload:
			if err := models.ReloadAll(ctx); err != nil {
				log.Error("not every model was reloaded", "error", err)
			}
		case <-ctx.Done():
			log.Info("draining")
			return drain(server)
		}
	}
}

func drain(server *http.Server) error {
	ctx, cancel := context.WithTimeout(context.Background(), drainTime)
	defer cancel()
	if err := server.Shutdown(ctx); err != nil {
		return errors.Join(fmt.Errorf("some requests had not finished after %v", drainTime), server.Close())
	}
	return nil
}
