// Package telemetry sets up OpenTelemetry tracing from the standard OTEL_*
// variables, in the same way for the sidecar and for its plugins.
package telemetry

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"strings"
	"time"

	"go.opentelemetry.io/contrib/propagators/autoprop"
	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracegrpc"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracehttp"
	"go.opentelemetry.io/otel/sdk/resource"
	"go.opentelemetry.io/otel/sdk/trace"
)

// flushTime is under the two seconds that go-plugin gives a plugin to stop.
const flushTime = 1500 * time.Millisecond

// Enabled reports whether the environment asks for traces. Unlike the
// specification's default, nothing is sent anywhere until it names an endpoint
// or an exporter.
func Enabled() bool {
	exporter := os.Getenv("OTEL_TRACES_EXPORTER")
	if strings.EqualFold(os.Getenv("OTEL_SDK_DISABLED"), "true") || strings.EqualFold(exporter, "none") {
		return false
	}
	return exporter != "" || traceSetting("ENDPOINT") != ""
}

func traceSetting(name string) string {
	return cmp.Or(os.Getenv("OTEL_EXPORTER_OTLP_TRACES_"+name), os.Getenv("OTEL_EXPORTER_OTLP_"+name))
}

// Start installs the global tracer provider and propagator, if [Enabled]. The
// service name yields to OTEL_SERVICE_NAME. Stop sends the spans still waiting.
func Start(ctx context.Context, service string) (stop func(), err error) {
	if !Enabled() {
		return func() {}, nil
	}
	exporter, err := newExporter(ctx)
	if err != nil {
		return nil, fmt.Errorf("tracing: %w", err)
	}
	origin, err := resource.New(ctx,
		resource.WithAttributes(attribute.String("service.name", service)),
		resource.WithTelemetrySDK(), resource.WithProcessPID(), resource.WithProcessExecutableName(), resource.WithFromEnv())
	if err != nil {
		otel.Handle(err) // the attributes that could be read are still in origin
	}
	provider := trace.NewTracerProvider(trace.WithBatcher(exporter), trace.WithResource(origin))
	otel.SetTracerProvider(provider)
	otel.SetTextMapPropagator(autoprop.NewTextMapPropagator())
	return func() {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), flushTime)
		defer cancel()
		if err := provider.Shutdown(ctx); err != nil {
			otel.Handle(fmt.Errorf("tracing: the last spans were not sent: %w", err))
		}
	}, nil
}

func newExporter(ctx context.Context) (trace.SpanExporter, error) {
	if name := os.Getenv("OTEL_TRACES_EXPORTER"); name != "" && !strings.EqualFold(name, "otlp") {
		return nil, fmt.Errorf("OTEL_TRACES_EXPORTER is %q; use otlp or none", name)
	}
	switch protocol := strings.ToLower(traceSetting("PROTOCOL")); protocol {
	case "", "http/protobuf":
		return otlptracehttp.New(ctx)
	case "grpc":
		return otlptracegrpc.New(ctx)
	default:
		return nil, fmt.Errorf("OTEL_EXPORTER_OTLP_PROTOCOL is %q; use http/protobuf or grpc", protocol)
	}
}
