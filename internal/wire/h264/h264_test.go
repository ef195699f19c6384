package h264

import (
	"bytes"
	"slices"
	"testing"

	"github.com/pion/rtp/codecs"

	"github.com/mbmslab/mbmslab/internal/wire/wiretest"
)

func TestLayout(t *testing.T) {
	payloads := append(KeyFrame(4, 100), PredictedFrame(100))
	for i, want := range []string{
		"78 0008 6742e01fda0507e4 0004 68ce3c80 0051 65", // type 24; each unit behind its size
		"7c 85", "7c 05", "7c 45", // type 28: start, neither and end of a unit of type 5
		"41",
	} {
		if len(payloads[i]) != 100 || !bytes.HasPrefix(payloads[i], wiretest.Hex(t, want)) {
			t.Errorf("payload %d is %x, want it to start with %s", i, payloads[i], want)
		}
	}
}

func TestAnotherDepacketizerFindsTheUnits(t *testing.T) {
	var depacketizer codecs.H264Packet
	var stream, types []byte
	for _, payload := range append(KeyFrame(16, 1188), PredictedFrame(1188)) {
		b, err := depacketizer.Unmarshal(payload)
		if err != nil {
			t.Fatal(err)
		}
		stream = append(stream, b...)
	}
	for _, unit := range bytes.Split(stream, []byte{0, 0, 0, 1})[1:] {
		types = append(types, unit[0]&0x1f)
	}
	if !slices.Equal(types, []byte{7, 8, 5, 5, 1}) {
		t.Errorf("got units of the types %d", types)
	}
}
