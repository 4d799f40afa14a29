// Command scorer-http is the Setcar scorer for a model server that is already running.
package main

import "github.com/setcar/setcar/plugins/sdk"

func main() { sdk.ServeScorer(open) }
