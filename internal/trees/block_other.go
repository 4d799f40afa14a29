//go:build !amd64

package trees

var hasVectors = false

func takeAllSplits([]split, []float32, *[slotCount][blockRows]uint8) {}
