// Package ort runs models on ONNX Runtime, whose shared library is loaded when needed, without cgo.
// Loading links the C library dynamically; the build tag noonnxruntime leaves that out.
package ort

import "errors"

// ErrAbsent is returned when there is no library to load.
var ErrAbsent = errors.New("ONNX Runtime was not found")
