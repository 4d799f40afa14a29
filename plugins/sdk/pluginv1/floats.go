package pluginv1

import (
	"encoding/binary"
	"fmt"
	"math"
)

// PackFloats returns values as the contract's little-endian float64.
func PackFloats(values []float64) []byte {
	packed := make([]byte, 8*len(values))
	for i, v := range values {
		binary.LittleEndian.PutUint64(packed[8*i:], math.Float64bits(v))
	}
	return packed
}

// UnpackFloats undoes [PackFloats]. No bytes give nil.
func UnpackFloats(packed []byte) ([]float64, error) {
	if len(packed)%8 != 0 {
		return nil, fmt.Errorf("%d bytes are not a whole number of float64 values", len(packed))
	}
	if len(packed) == 0 {
		return nil, nil
	}
	values := make([]float64, len(packed)/8)
	for i := range values {
		values[i] = math.Float64frombits(binary.LittleEndian.Uint64(packed[8*i:]))
	}
	return values, nil
}
