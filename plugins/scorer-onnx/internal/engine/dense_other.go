//go:build !amd64

package engine

var hasVectors = false

func denseTiles(_, _, _, _ *float32, _, _ int, _ float32) {}
