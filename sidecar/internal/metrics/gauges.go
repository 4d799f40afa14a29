package metrics

import (
	"context"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"

	"github.com/setcar/setcar/sidecar/internal/live"
	"github.com/setcar/setcar/sidecar/internal/monitor"
)

var gauges = map[string]string{
	"coverage":              "Share of recent feedback rows whose sets held their labels",
	"coverage.low":          "Lower end of its 95% interval",
	"coverage.high":         "Upper end of its 95% interval",
	"coverage.goal":         "The coverage that is aimed at",
	"alarm":                 "1 while sets miss more often than alpha allows",
	"effective.sample.size": "Effective sample size of the calibration",
	"feedback.stored":       "Feedback rows in the store",
	"feedback.used":         "Feedback rows in the calibration",
	"store.up":              "1 if the store answered when it was last asked",
	"ready":                 "1 while the model can answer",
}

// Watch reports the state of the models whenever metrics are collected.
func (m *Metrics) Watch(models *live.Models) error {
	instruments := map[string]metric.Float64ObservableGauge{}
	var all []metric.Observable
	for name, description := range gauges {
		gauge, err := m.meter.Float64ObservableGauge("setcar."+name, metric.WithDescription(description))
		if err != nil {
			return err
		}
		instruments[name], all = gauge, append(all, gauge)
	}
	_, err := m.meter.RegisterCallback(func(_ context.Context, o metric.Observer) error {
		for _, model := range models.All() {
			observe(model, func(name, class string, value float64) {
				labels := []attribute.KeyValue{attribute.String("model", model.Name)}
				if class != "" {
					labels = append(labels, attribute.String("class", class))
				}
				o.ObserveFloat64(instruments[name], value, metric.WithAttributes(labels...))
			})
		}
		return nil
	}, all...)
	return err
}

func observe(model *live.Model, set func(name, class string, value float64)) {
	number := map[bool]float64{true: 1}
	status, report := model.Status(), model.Monitor()
	set("feedback.stored", "", float64(status.Feedback.Stored))
	set("feedback.used", "", float64(status.Feedback.Used))
	set("store.up", "", number[model.StoreUp()])
	set("ready", "", number[model.Ready() == nil])
	for _, c := range status.Classes {
		set("effective.sample.size", c.Name, c.EffectiveSize)
	}
	classes := report.Classes
	if status.Coverage == "marginal" {
		classes = []monitor.Class{report.Overall}
	}
	for _, c := range classes {
		set("alarm", c.Name, number[c.Alarm])
		if set("coverage.goal", c.Name, c.Goal); c.Rate != nil {
			set("coverage", c.Name, *c.Rate)
			set("coverage.low", c.Name, c.Low)
			set("coverage.high", c.Name, c.High)
		}
	}
}
