package main

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"net"
	"slices"
	"strconv"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/setcar/setcar/internal/oip"
	"github.com/setcar/setcar/internal/suggest"
	"github.com/setcar/setcar/plugins/sdk"
)

// jsonServer speaks the protocols that send rows as plain JSON: KServe V1, TensorFlow Serving, MLflow, and anyone's own.
type jsonServer struct {
	*client
	classes []string
}

func (s *jsonServer) modelRoute() string {
	if s.Version != "" {
		return "/v1/models/" + s.Model + "/versions/" + s.Version
	}
	return "/v1/models/" + s.Model
}

func (s *jsonServer) ready(ctx context.Context) error {
	switch s.Protocol {
	case "json": // which has no route to ask
		conn, err := new(net.Dialer).DialContext(ctx, "tcp", net.JoinHostPort(s.url.Hostname(), cmp.Or(s.url.Port(), s.url.Scheme)))
		if err != nil {
			return unreachable(err)
		}
		return conn.Close()
	case "mlflow":
		_, err := s.call(ctx, "/ping", nil)
		return err
	}
	reply, err := s.call(ctx, s.modelRoute(), nil)
	versions, ready := reply.Get("model_version_status"), reply.Get("ready")
	if err == nil && ((versions.Exists() && !versions.Get(`#(state=="AVAILABLE")`).Exists()) || (ready.Exists() && !ready.Bool())) {
		return &serverFault{message: "the server has not loaded the model", passing: true}
	}
	return err
}

func (s *jsonServer) labelAdvice() string {
	return map[string]string{
		"kserve-v1": "start KServe's scikit-learn server with the variable PREDICT_PROBA=true, or for XGBoost, train with multi:softprob",
		"tfserving": "name the signature's output that holds the probabilities with the setting output",
		"mlflow":    `log the model with pyfunc_predict_fn="predict_proba", or for XGBoost, log its Booster`,
		"json":      "set path to a route that gives probabilities, or result to where they are in the reply",
	}[s.Protocol]
}

func (s *jsonServer) infer(ctx context.Context, batch *sdk.Batch) (*answer, error) {
	route := map[string]string{"kserve-v1": s.modelRoute() + ":predict", "tfserving": s.modelRoute() + ":predict", "mlflow": "/invocations"}[s.Protocol]
	reply, err := s.call(ctx, cmp.Or(s.Path, route), s.request(batch))
	if err != nil {
		return nil, err
	}
	results := reply
	if s.Result != "" || !reply.IsArray() {
		results = reply.Get(cmp.Or(s.Result, "predictions"))
	}
	if !results.IsArray() {
		return nil, fmt.Errorf("the server's reply has no list at %s; set result to the path of the probabilities in: %.200s", suggest.Quote(cmp.Or(s.Result, "predictions")), s.hide(reply.Raw))
	}
	a, width := &answer{}, 0
	for _, row := range results.Array() {
		values, err := s.values(row)
		if err != nil {
			return nil, err
		}
		if a.rows++; a.rows > 1 && len(values) != width {
			return nil, fmt.Errorf("the server gave %d values for one row and %d for another", width, len(values))
		}
		a.add(values)
		width = len(values)
	}
	// One column of 0 and 1 might be probabilities, but not many rows of them written as whole numbers.
	a.labels = a.labels || (width == 1 && a.rows >= 20 && !strings.ContainsAny(results.Raw, ".eE"))
	return a, nil
}

func quote(text string) []byte {
	quoted, _ := json.Marshal(text) // any string can be marshalled
	return quoted
}

func (s *jsonServer) request(batch *sdk.Batch) []byte {
	if s.Input == "." {
		return s.appendRows(nil, batch, s.Layout == "named")
	}
	b := []byte{'{'}
	for _, key := range slices.Sorted(maps.Keys(s.Extra)) {
		b = fmt.Appendf(b, "%s:%s,", quote(key), s.Extra[key])
	}
	if s.Protocol == "mlflow" && s.Layout != "arrays" {
		names, _ := json.Marshal(batch.Names) // any strings can be marshalled
		return append(s.appendRows(fmt.Appendf(b, `"dataframe_split":{"columns":%s,"data":`, names), batch, false), "}}"...)
	}
	return append(s.appendRows(fmt.Appendf(b, "%s:", quote(cmp.Or(s.Input, "instances"))), batch, s.Layout == "named"), '}')
}

func (s *jsonServer) appendRows(b []byte, batch *sdk.Batch, named bool) []byte {
	brackets, keys, bareNaN := "[]", make([][]byte, len(batch.Names)), s.bareNaN(s.Protocol == "tfserving")
	for column := 0; named && column < len(keys); column++ {
		brackets, keys[column] = "{}", append(quote(batch.Names[column]), ':')
	}
	b = append(b, '[')
	for row := range batch.Rows {
		b = append(b, brackets[0])
		for column := range keys {
			b = append(appendCell(append(b, keys[column]...), batch, row, column, bareNaN), ',')
		}
		b = append(b[:len(b)-1], brackets[1], ',')
	}
	return append(b[:len(b)-1], ']')
}

func appendCell(b []byte, batch *sdk.Batch, row, column int, bareNaN bool) []byte {
	if !batch.IsText(column) {
		return appendNumber(b, batch.Row(row)[column], bareNaN)
	}
	if text, present := batch.Text(row, column); present {
		return append(b, quote(text)...)
	}
	return append(b, "null"...)
}

// values returns one row's results in class order. The order of an object's keys is never relied on.
func (s *jsonServer) values(row gjson.Result) ([]gjson.Result, error) {
	if !row.IsObject() {
		return oip.Flatten(nil, row), nil
	}
	members := row.Map()
	if chosen, found := members[s.Output]; found {
		return s.values(chosen)
	}
	var keys, positions []string
	for _, key := range s.Keys {
		keys = append(keys, string(key))
	}
	for i := range len(members) {
		positions = append(positions, strconv.Itoa(i))
	}
	names := slices.Sorted(maps.Keys(members))
	for _, order := range [][]string{keys, s.classes, positions} {
		if len(order) > 0 && !slices.ContainsFunc(order, func(key string) bool { return !members[key].Exists() }) {
			var values []gjson.Result
			for _, key := range order {
				values = oip.Flatten(values, members[key])
			}
			return values, nil
		}
	}
	if len(names) == 1 && s.Output == "" {
		return s.values(members[names[0]])
	}
	return nil, fmt.Errorf("the server gives each row as an object of %s; name the one that holds the probabilities with output, or one for each class with keys", suggest.List(names))
}
