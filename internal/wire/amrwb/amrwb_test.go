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

func TestOctetAlignedLayout(t *testing.T) {
	frame := OctetAligned.Frame()
	copy(Speech(frame), bytes.Repeat([]byte{0xff}, len(frame)))
	// CMR 1111 and 4 spare bits; F 0, FT 1000, Q 1 and 2 spare; 477 bits of speech and 3 of padding.
	if len(frame) != 62 || frame[0] != 0b1111_0000 || frame[1] != 0b0_1000_1_00 || frame[61]&0b111 != 0 {
		t.Errorf("got %x", frame)
	}
}
