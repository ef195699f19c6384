package gtpu

import (
	"bytes"
	"testing"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
)

func TestGopacketReadsTheHeader(t *testing.T) {
	b := append(make([]byte, HeaderLen), "packet"...)
	Seal(b, 0x01020304)
	var g layers.GTPv1U
	if err := g.DecodeFromBytes(b, gopacket.NilDecodeFeedback); err != nil || g.Version != 1 || g.MessageType != 255 || g.TEID != 0x01020304 || string(g.Payload) != "packet" {
		t.Errorf("got %+v, %v", g, err)
	}
}

func FuzzOpen(f *testing.F) {
	f.Add([]byte{0x30, 0xff, 0, 1, 0, 0, 0, 7, 0x45})
	f.Add([]byte{0x30, 0xff, 0, 2, 0, 0, 0, 7, 0x45})
	f.Fuzz(func(t *testing.T, b []byte) {
		if teid, packet, ok := Open(b); ok {
			again := append(make([]byte, HeaderLen), packet...)
			if Seal(again, teid); !bytes.Equal(again, b) {
				t.Fatalf("%x came back as %x", b, again)
			}
		}
	})
}
