//go:build study

// Command run runs the study; `make study` calls it. Its build tag keeps it out of `go install ./...`.
package main

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/signal"

	"github.com/setcar/setcar/sidecar/internal/study"
)

func main() {
	o := study.Options{Progress: os.Stderr}
	flag.StringVar(&o.Data, "data", "", "folder of the public data sets; without it, only the simulations run")
	flag.StringVar(&o.Out, "out", "docs/study", "folder for the tables and plots")
	flag.StringVar(&o.PluginDir, "plugins", "bin", "folder of ratio-clf")
	flag.StringVar(&o.Only, "only", "", "run only the settings whose names match this regular expression")
	flag.IntVar(&o.Draws, "draws", 1000, "draws or replications of each setting")
	flag.Uint64Var(&o.Seed, "seed", 1, "seed of all draws")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := study.Run(ctx, os.Stdout, o)
	if stop(); err != nil {
		fmt.Fprintln(os.Stderr, "study:", err)
		os.Exit(1)
	}
}
