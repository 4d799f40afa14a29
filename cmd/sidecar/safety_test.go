package main

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/setcar/setcar/internal/testbed"
)

// onTop adds keys that stand beside models.
func onTop(d *testbed.Dir, keys string) *testbed.Dir {
	d.Write("sidecar.yaml", keys+"\n"+d.Read("sidecar.yaml"))
	return d
}

var changingRoutes = [][3]string{
	{"POST", riskFeedback, `{"instances": [[0.5, 0.5]], "labels": ["a"], "ids": ["x"]}`},
	{"GET", riskFeedback}, {"GET", riskFeedback + "/x"}, {"PUT", riskFeedback + "/x", `{"label": "b"}`}, {"DELETE", riskFeedback + "/x"},
	{"POST", "/v1/models/risk/reload"},
}

func expectOfChanges(s *testbed.Server, status int, headers ...string) {
	s.Helper()
	for _, route := range changingRoutes {
		s.Expect(status, route[0], route[1], route[2], headers...)
	}
}

func TestTokens(t *testing.T) {
	t.Parallel()
	d := onTop(withColumns(t, ""), `auth: {predict_token: [secret-old, secret-new], admin_token: "${TOKEN}"}`)
	d.Env = []string{"TOKEN=secret-admin\n"}
	s := d.Serve()
	shown := ""
	for _, route := range [][3]string{{"POST", predictRisk, probe}, {"GET", riskStatus}, {"GET", riskMonitor}, {"GET", "/"}, {"GET", "/metrics"}, {"GET", "/v2/models/risk"}} {
		s.Expect(401, route[0], route[1], route[2])
		s.Expect(401, route[0], route[1], route[2], "Authorization", "Bearer secret-")
		for _, token := range []string{"secret-old", "secret-new", "secret-admin"} {
			shown += s.Expect(200, route[0], route[1], route[2], "Authorization", "bearer "+token).Body
		}
	}
	s.Expect(401, "GET", "/v1/models/absent", "")
	s.Get("/readyz")
	expectOfChanges(s, 401)
	expectOfChanges(s, 401, "Authorization", "Basic OnNlY3JldC1hZG1pbg==")
	expectOfChanges(s, 403, "Authorization", "Bearer secret-new")
	expectOfChanges(s, 200, "Authorization", "Bearer secret-admin", "Host", "setcar.example")
	equal(t, "a secret showing", strings.Contains(shown+s.Log(), "secret"), false)

	d.Env = []string{"TOKEN="}
	contains(t, d.Fails(1, "serve"), "line 1: admin_token: a token must be")
	expectOfChanges(onTop(withColumns(t, ""), "auth: {predict_token: p}").Serve(), 403, "Authorization", "Bearer p")
}

func TestAWebPageChangesNothing(t *testing.T) {
	t.Parallel()
	s := withColumns(t, "").Serve()
	expectOfChanges(s, 403, "Origin", "https://other.example")
	expectOfChanges(s, 403, "Origin", "null")
	expectOfChanges(s, 403, "Sec-Fetch-Site", "same-site")
	expectOfChanges(s, 403, "Host", "rebound.example:8080")
	equal(t, "the export", s.Get(riskFeedback).Body, "")
	expectOfChanges(s, 200, "Host", "localhost:8080")
}

func TestTLS(t *testing.T) {
	t.Parallel()
	lender := httptest.NewTLSServer(nil) // for its certificate and a client that trusts it
	defer lender.Close()
	key, err := x509.MarshalPKCS8PrivateKey(lender.TLS.Certificates[0].PrivateKey)
	d := onTop(withColumns(t, "", "cert.pem", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: lender.Certificate().Raw}))), "tls: {cert_file: cert.pem, key_file: key.pem}")
	d.Must(err)
	contains(t, d.Fails(1, "serve", "--listen", "127.0.0.1:0"), "key.pem")
	d.Write("key.pem", string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})))
	s := d.Serve()
	contains(t, s.Do("GET", "/readyz", "").Body, "certificate")
	s.Client = lender.Client()
	s.Post(predictRisk, probe)
}

func TestLimits(t *testing.T) {
	t.Parallel()
	s := onTop(withPlugin(t, ""), "limits: {body: 64KiB, rows: 1000, concurrent: 1, memory: 1MiB}").Serve()
	rows := func(count int) string { return `{"instances": [` + strings.Repeat("[0.5],", count-1) + "[0.5]]" }
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, _ = w.Write(make([]byte, 20<<20))
	w.Close()
	s.Post(predictRisk, rows(1000)+"}")
	s.Post(predictRisk, rows(1)+strings.Repeat(" ", 64<<10-len(rows(1))-1)+"}")
	contains(t, s.Expect(413, "POST", predictRisk, rows(1001)+"}").Body, "limits.rows")
	contains(t, s.Expect(413, "POST", predictRisk, strings.Repeat(" ", 64<<10+1)).Body, "limit of 64 KiB (limits.body)")
	contains(t, s.Expect(413, "POST", predictRisk, packed.String(), "Content-Encoding", "gzip").Body, "limits.body")
	contains(t, s.Expect(413, "POST", riskFeedback, strings.Repeat("[", 10_000)).Body, "nested deeper")
	contains(t, s.Expect(413, "POST", predictRisk, rows(1000)+`, "alpha": [`+strings.Repeat("0.1,", 50)+"0.1]}").Body, "limits.memory")
	contains(t, s.Expect(413, "POST", "/v2/models/risk/infer", `{"inputs": [{"name": "x", "datatype": "FP64", "shape": [1e12, 1], "data": []}]}`).Body, "limits.rows")

	scoredSince(s.Dir)
	reply := make(chan testbed.Reply)
	go func() { reply <- s.Do("POST", predictRisk, row(waits)) }()
	testbed.Eventually(t, "the request is being scored", func() bool { return s.Read("calls") != "" })
	equal(t, "Retry-After", s.Expect(429, "POST", predictRisk, row(0.5)).Header.Get("Retry-After"), "1")
	s.Get("/readyz")
	s.Write("go", "")
	equal(t, "the first request's status", (<-reply).Status, 200)
}

func TestSlowClientsAreDropped(t *testing.T) {
	t.Parallel()
	s := onTop(withColumns(t, ""), "limits: {client_timeout: 2s}").Serve()
	send := func(text string) net.Conn {
		conn, err := net.Dial("tcp", strings.TrimPrefix(s.URL, "http://"))
		s.Must(err)
		t.Cleanup(func() { conn.Close() })
		fmt.Fprint(conn, "POST "+predictRisk+" HTTP/1.1\r\nHost: localhost\r\n"+text)
		return conn
	}
	large := `{"p_values": true, "alpha": [0.1, 0.2, 0.3, 0.4, 0.5], "instances": [` + strings.Repeat("[0,1],", 99_999) + "[0,1]]}"
	inHeader, inBody := send(""), send("Content-Length: 100\r\n\r\n{")
	send(fmt.Sprintf("Content-Length: %d\r\n\r\n%s", len(large), large)) // and its reply is never read
	_, err := io.ReadAll(inHeader)
	s.Must(err)
	response, err := http.ReadResponse(bufio.NewReader(inBody), nil)
	s.Must(err)
	defer response.Body.Close()
	equal(t, "the status", response.StatusCode, 408)
	testbed.Eventually(t, "the unread reply is given up", func() bool {
		return strings.Contains(s.Get("/metrics").Body, `route="/v1/models/{model}:predict",status="200"`)
	})
}

func TestLogsHaveTraceIDsAndNoValues(t *testing.T) {
	t.Parallel()
	const trace = "4bf92f3577b34da6a3ce929d0e0e4736"
	s := withPlugin(t, "").Serve("--log-format", "json")
	parent := []string{"traceparent", "00-" + trace + "-00f067aa0ba902b7-01"}
	s.Expect(502, "POST", predictRisk, fmt.Sprintf(`{"instances": [[0.1234567891], [%d]]}`, fails), parent...)
	s.Expect(400, "POST", predictRisk, `{"instances": [["x1234567891"]]}`)
	learnt(s, s.Expect(200, "POST", riskFeedback, `{"instances": [[0.1234567891]], "labels": ["a"]}`, parent...))
	testbed.Eventually(t, "both requests are logged", func() bool { return strings.Count(s.Log(), `"trace_id":"`+trace) == 2 })
	equal(t, "a value being logged", strings.Contains(s.Log(), "1234567891"), false)
}
