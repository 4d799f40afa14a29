// Package inference is the generated client of the Open Inference Protocol over gRPC.
package inference
