// Command scorer-onnx is the Setcar scorer for ONNX models. It runs those for tables
// in pure Go, and any other on ONNX Runtime if that is installed.
package main

import "github.com/setcar/setcar/plugins/sdk"

func main() { sdk.ServeScorer(open) }
