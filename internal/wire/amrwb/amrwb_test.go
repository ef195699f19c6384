package amrwb

import (
	"bytes"
	"testing"
)

func TestLayout(t *testing.T) {
	frame := Frame()
	copy(Speech(frame), bytes.Repeat([]byte{0xff}, PayloadLen))
	// CMR 1111, F 0, FT 1000, Q 1; the last bit is padding.
	if len(frame) != 61 || frame[0] != 0b1111_0_100 || frame[1]>>6 != 0b0_1 || frame[60]&1 != 0 {
		t.Errorf("got %x", frame)
	}
}
