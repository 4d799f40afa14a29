package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/setcar/setcar/internal/probability"
	"github.com/setcar/setcar/internal/suggest"
	"github.com/setcar/setcar/plugins/scorer-onnx/internal/engine"
	"github.com/setcar/setcar/plugins/scorer-onnx/internal/model"
	"github.com/setcar/setcar/plugins/scorer-onnx/internal/ort"
	"github.com/setcar/setcar/plugins/sdk"
)

type settings struct {
	Model     string                `json:"model"`
	Engine    string                `json:"engine"`
	Output    string                `json:"output"`
	Transform probability.Transform `json:"transform"`
	Library   string                `json:"library"`
	Threads   int                   `json:"threads"`
}

const runtimeAdvice = "install ONNX Runtime (pip install onnxruntime has it, in onnxruntime/capi) and name its folder with the setting library or the variable ONNXRUNTIME_LIBRARY"

func refuse(setting string, err error) error {
	return &sdk.SettingError{Setting: setting, Message: err.Error()}
}

func (s *settings) check() error {
	switch {
	case s.Model == "":
		return refuse("model", errors.New("give the path of an ONNX file"))
	case !slices.Contains([]string{"auto", "go", "onnxruntime"}, s.Engine):
		return refuse("engine", fmt.Errorf("expected auto, go or onnxruntime, found %s", suggest.Quote(s.Engine)))
	case s.Threads < 1 || s.Threads > 1024:
		return refuse("threads", errors.New("expected a whole number from 1 to 1024"))
	case s.Transform.Check() != nil:
		return refuse("transform", s.Transform.Check())
	}
	return nil
}

func open(_ context.Context, config sdk.Config) (sdk.Scorer, error) {
	s := settings{Engine: "auto", Threads: 1}
	if err := cmp.Or(config.Decode(&s), s.check()); err != nil {
		return nil, err
	}
	m, err := model.Read(s.Model)
	if err != nil {
		return nil, refuse("model", err)
	}
	return load(m, s)
}

func load(m *model.Model, s settings) (sdk.Scorer, error) {
	output, err := chooseOutput(m, s.Output)
	if err != nil {
		return nil, refuse("output", err)
	}
	graph, err := m.Decode()
	sc := &scorer{ports: m.Inputs, transform: s.Transform}
	if err == nil {
		err = sc.describe(graph)
	}
	if err != nil {
		return nil, refuse("model", fmt.Errorf("%s: %w", m.Path, err))
	}
	probe, engineName, err := sc.start(graph, output, s)
	if err != nil {
		return nil, err
	}
	if sc.transform == "" { // only where the last operator leaves no doubt
		if last := m.LastOperator(output); last == "LogSoftmax" {
			sc.transform = probability.Exp
		} else if last == "Sigmoid" && len(probe) == 1 {
			sc.transform = probability.Binary
		}
	}
	if probe != nil {
		if _, err := sc.transform.Append(nil, probe); err != nil && !slices.ContainsFunc(probe, notFinite) {
			return nil, refuse("transform", fmt.Errorf("the output %s does not hold probabilities: %w", suggest.Quote(output), err))
		}
		if sc.info.ClassCount = sc.transform.Classes(len(probe)); len(sc.info.Classes) != sc.info.ClassCount {
			sc.info.Classes = nil
		}
	}
	sc.info.Files = m.Files
	sc.info.Description = fmt.Sprintf("ONNX from %s, on %s%s", cmp.Or(m.Producer, "an unnamed exporter"), engineName, sc.transform.Describe())
	sc.info.Fingerprint = fmt.Sprintf("scorer-onnx 1 %x %q %s", m.Hash, output, sc.info.Description)
	return sc, nil
}

// start sets the engine, and returns its outputs for a made-up row, if it takes that row.
func (sc *scorer) start(g *model.Graph, output string, s settings) (probe []float64, name string, err error) {
	var goFault error
	if s.Engine != "onnxruntime" {
		if sc.engine, goFault = engine.Compile(g, output); goFault == nil {
			if probe, goFault = sc.probe(); goFault == nil {
				return probe, "the Go engine", nil
			}
		}
		if goFault = fmt.Errorf("the Go engine cannot run %s: %w", g.Path, goFault); s.Engine == "go" {
			return nil, "", refuse("engine", fmt.Errorf("%w; set engine: auto, and %s", goFault, runtimeAdvice))
		}
	}
	session, err := ort.Open(g.Model, output, s.Library, s.Threads)
	if errors.Is(err, ort.ErrAbsent) {
		err = fmt.Errorf("%w; %s", err, runtimeAdvice)
	}
	if err == nil {
		sc.engine = session
		probe, err = sc.probe()
	}
	switch {
	case err != nil && goFault != nil:
		return nil, "", refuse("model", fmt.Errorf("%w. And %w", goFault, err))
	case err != nil:
		return nil, "", refuse("engine", err)
	}
	return probe, "ONNX Runtime " + session.Version, nil
}

// chooseOutput returns the tensor that holds the probabilities.
func chooseOutput(m *model.Model, wanted string) (string, error) {
	var all, fitting []string
	for _, p := range m.Outputs {
		if all = append(all, p.Name); p.Kind == model.Float || p.Kind == model.Double || m.Source(p.Name) != p.Name {
			fitting = append(fitting, p.Name)
		}
	}
	named := slices.DeleteFunc(slices.Clone(fitting), func(name string) bool { return !strings.Contains(strings.ToLower(name), "prob") })
	switch {
	case slices.Contains(fitting, wanted):
		return m.Source(wanted), nil
	case len(fitting) == 0:
		return "", fmt.Errorf("the model gives only labels, in %s; export a classifier that has predict_proba", suggest.List(all))
	case wanted == "" && len(fitting) == 1:
		return m.Source(fitting[0]), nil
	case wanted == "" && len(named) == 1:
		return m.Source(named[0]), nil
	}
	return "", fmt.Errorf("name the output that holds the probabilities, one of %s", suggest.List(fitting))
}
