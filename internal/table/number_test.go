package table

import (
	"math"
	"math/rand/v2"
	"strconv"
	"testing"
)

func TestShortDecimalsHaveTheBitsOfStrconv(t *testing.T) {
	rng, read := rand.New(rand.NewPCG(1, 0)), 0
	for range 300_000 {
		text := make([]byte, rng.IntN(20))
		for i := range text {
			text[i] = "01234567890123456789012345678900..-e"[rng.IntN(36)]
		}
		if got, length := ShortDecimal(string(text)); length > 0 {
			read++
			if want, err := strconv.ParseFloat(string(text[:length]), 64); err != nil || math.Float64bits(got) != math.Float64bits(want) {
				t.Fatalf("%s: got %v of %d bytes, want %v", text, got, length, want)
			}
		}
	}
	if read < 100_000 {
		t.Errorf("only %d were read", read)
	}
}
