package telemetry

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"strings"

	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/sdk/resource"
)

// Signal is a kind of telemetry, as the OTEL_* variables name it.
type Signal string

// The signals that Setcar exports.
const (
	Traces  Signal = "TRACES"
	Metrics Signal = "METRICS"
)

func (s Signal) exporter() string {
	return strings.ToLower(os.Getenv("OTEL_" + string(s) + "_EXPORTER"))
}

func (s Signal) setting(name string) string {
	return cmp.Or(os.Getenv("OTEL_EXPORTER_OTLP_"+string(s)+"_"+name), os.Getenv("OTEL_EXPORTER_OTLP_"+name))
}

// Enabled reports whether the environment asks for the signal over OTLP. Unlike the
// specification's default, nothing is sent anywhere until it names an endpoint or an exporter.
func (s Signal) Enabled() bool {
	if strings.EqualFold(os.Getenv("OTEL_SDK_DISABLED"), "true") || s.exporter() == "none" || (s == Metrics && s.exporter() == "prometheus") {
		return false
	}
	return s.exporter() != "" || s.setting("ENDPOINT") != ""
}

// OverGRPC reports whether the signal goes over gRPC rather than HTTP.
func (s Signal) OverGRPC() (bool, error) {
	if name := s.exporter(); name != "" && name != "otlp" {
		return false, fmt.Errorf("OTEL_%s_EXPORTER is %q; use otlp or none", s, name)
	}
	protocol := strings.ToLower(s.setting("PROTOCOL"))
	if protocol != "" && protocol != "http/protobuf" && protocol != "grpc" {
		return false, fmt.Errorf("OTEL_EXPORTER_OTLP_PROTOCOL is %q; use http/protobuf or grpc", protocol)
	}
	return protocol == "grpc", nil
}

// Resource describes this process. The service name yields to OTEL_SERVICE_NAME.
func Resource(ctx context.Context, service string) *resource.Resource {
	origin, err := resource.New(ctx,
		resource.WithAttributes(attribute.String("service.name", service)),
		resource.WithTelemetrySDK(), resource.WithHost(), resource.WithProcessPID(), resource.WithProcessExecutableName(), resource.WithFromEnv())
	if err != nil {
		otel.Handle(err) // the attributes that could be read are still in origin
	}
	return origin
}
