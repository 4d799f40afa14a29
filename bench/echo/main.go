//go:build bench

// Command echo is the benchmarks' ceiling: a handler that only decodes a request and answers.
// Its arguments are a port, and optionally a server to pass /v2 on to as a bare proxy.
// Its build tag keeps it out of `go install ./...`, where it would hide the shell command.
package main

import (
	"log"
	"net/http"
	"net/http/httputil"
	"net/url"
	"os"

	"github.com/labstack/echo/v4"
)

func main() {
	e := echo.New()
	e.GET("/ready", func(c echo.Context) error { return c.NoContent(http.StatusOK) })
	e.POST("/predict", func(c echo.Context) error {
		var request struct {
			Instances [][]float64 `json:"instances"`
		}
		if err := c.Bind(&request); err != nil {
			return err
		}
		return c.JSON(http.StatusOK, struct {
			Rows int `json:"rows"`
		}{len(request.Instances)})
	})
	if upstream, err := url.Parse(os.Args[len(os.Args)-1]); err == nil && upstream.Host != "" {
		e.POST("/v2/*", echo.WrapHandler(httputil.NewSingleHostReverseProxy(upstream)))
	}
	log.Fatal(e.Start("127.0.0.1:" + os.Args[1]))
}
