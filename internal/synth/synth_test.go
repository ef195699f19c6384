package synth

import (
	"bytes"
	"math"
	"testing"

	"github.com/pion/rtp"

	"github.com/mbmslab/mbmslab/internal/wire/amrwb"
)

func next(t *testing.T, s *Source) (p rtp.Packet, stamp *Stamp) {
	t.Helper()
	b := make([]byte, s.PacketLen)
	s.Next(b, math.MaxInt64, 9)
	if err := p.Unmarshal(b); err != nil || p.Version != 2 {
		t.Fatalf("%x: %v", b, err)
	}
	return p, StampOf(b)
}

func TestVoiceIsRTPInBothPackings(t *testing.T) {
	for packing, want := range map[amrwb.Packing]struct {
		size int
		head []byte
	}{amrwb.BandwidthEfficient: {61, []byte{0xf4, 0x40}}, amrwb.OctetAligned: {62, []byte{0xf0, 0x44}}} {
		s := NewSource(Voice(packing), 3)
		s.Talk(&Talker{SSRC: 7, PayloadType: 96})
		for i := range 40 {
			p, stamp := next(t, &s)
			if p.SSRC != 7 || p.PayloadType != 96 || p.Marker != (i == 0) || p.SequenceNumber != uint16(65515+i) || p.Timestamp != uint32(320*i) ||
				len(p.Payload) != want.size || !bytes.HasPrefix(p.Payload, want.head) || p.Payload[want.size-1] != 0 {
				t.Fatalf("%v packet %d: %v", packing, i, p)
			}
			if stamp.Stream() != 3 || stamp.SSRC() != 7 || stamp.Number() != int64(i) || stamp.Due() != math.MaxInt64 || stamp.Probe() != 9 || stamp.Opens() != (i == 0) {
				t.Fatalf("%v packet %d: stamp %x", packing, i, stamp)
			}
		}
	}
}

func TestVideoHasAKeyFrameBurstEachSecond(t *testing.T) {
	s := NewSource(Video(), 0)
	s.Talk(&Talker{SSRC: 7, PayloadType: 97})
	for picture := range 51 {
		packets := 0
		for last := false; !last; packets++ {
			p, _ := next(t, &s)
			if last = p.Marker; p.Timestamp != uint32(3600*picture) || p.MarshalSize() != 1200 {
				t.Fatalf("picture %d: %v", picture, p)
			}
		}
		if key := picture%25 == 0; key && packets != 16 || !key && packets != 1 {
			t.Errorf("picture %d has %d packets", picture, packets)
		}
	}
	if s.PacketsASecond() != 40 || Voice(amrwb.OctetAligned).PacketsASecond() != 50 {
		t.Errorf("%d packets a second", s.PacketsASecond())
	}
}

func TestEachTalkerHasItsOwnSequenceAndOpensWithAKeyFrame(t *testing.T) {
	const stapA = 24
	s, first, second := NewSource(Video(), 5), &Talker{SSRC: 1}, &Talker{SSRC: 2}
	for i, turn := range []struct {
		talker   *Talker
		sequence uint16
		key      bool
	}{{first, 65515, false}, {second, 65515, true}, {first, 65516, true}} {
		s.Talk(turn.talker)
		if p, stamp := next(t, &s); p.SSRC != turn.talker.SSRC || p.SequenceNumber != turn.sequence || (p.Payload[0]&0x1f == stapA) != turn.key || stamp.Number() != int64(i) || !stamp.Opens() {
			t.Errorf("turn %d: %v, stamp %x", i, p, stamp)
		}
	}
}
