package engine

import "golang.org/x/sys/cpu"

var hasVectors = cpu.X86.HasAVX2

// denseTiles computes tileRows rows of a dense layer.
//
//go:noescape
func denseTiles(out, in, weights, bias *float32, inner, stride int, floor float32)
