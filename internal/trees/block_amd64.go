package trees

import "golang.org/x/sys/cpu"

var hasVectors = cpu.X86.HasAVX2

// takeAllSplits does what [top.follow] does, for a whole block. It needs at least one split.
//
//go:noescape
func takeAllSplits(splits []split, columns []float32, exits *[slotCount][blockRows]uint8)
