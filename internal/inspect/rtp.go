package inspect

import (
	"encoding/binary"
	"slices"

	"github.com/mbmslab/mbmslab/internal/packet"
)

const (
	// maxOnProbation is how many packets of a suspected stream are kept.
	maxOnProbation = 8
	// near is how far apart the numbers of its packets may be.
	near = 1000
)

// rtpHeader is what the statistics need of a packet, and what a short snap length leaves.
type rtpHeader struct {
	packet.Seen
	ssrc, timestamp uint32
	seq             uint16
	payloadType     uint8
}

func readRTP(b []byte, at packet.Seen) rtpHeader {
	return rtpHeader{at, binary.BigEndian.Uint32(b[8:]), binary.BigEndian.Uint32(b[4:]), binary.BigEndian.Uint16(b[2:]), b[1] & 0x7f}
}

// rtp takes a datagram that carries b, which starts as RTP does. So does a quarter
// of all random data: unless media is expected, a stream must first prove itself.
func (in *inspector) rtp(h hop, d packet.Datagram, b []byte, at packet.Seen, expected bool) {
	p := readRTP(b, at)
	key := streamKey{h, p.ssrc}
	tracked := in.streams.has(key)
	if !tracked && !expected && !in.streams.proves(key, p) {
		return
	}
	if d.Missing > 0 {
		in.tally.checked[ofMedia]++
	} else if !in.judge(ofMedia, h, d.Payload, at) && !tracked {
		return
	}
	if !tracked {
		in.remember(h, ofMedia)
		earlier := in.streams.admit(key)
		if in.tally.checked[ofMedia] += earlier; d.Missing == 0 {
			in.drawing.include(earlier)
		}
	}
	in.streams.count(key, p)
}

// proves reports whether p and those before it are a stream, and otherwise keeps p.
// That takes two packets in sequence, or three that are near each other.
func (s *streams) proves(key streamKey, p rtpHeader) bool {
	if f := key.final(); isService(f.Src.Port()) || isService(f.Dst.Port()) {
		return false
	}
	earlier, _ := s.probation.Get(key)
	var neighbours []uint16
	for _, other := range earlier {
		step := int16(p.seq - other.seq)
		if other.payloadType != p.payloadType || step == 0 || step < -near || step > near || slices.Contains(neighbours, other.seq) {
			continue
		}
		if neighbours = append(neighbours, other.seq); step == 1 || len(neighbours) == 2 {
			return true
		}
	}
	if len(earlier) == maxOnProbation {
		earlier = slices.Delete(earlier, 0, 1)
	}
	s.probation.Add(key, append(earlier, p))
	return false
}

// admit counts the packets that were kept of a stream, and returns how many they are.
func (s *streams) admit(key streamKey) int64 {
	earlier, _ := s.probation.Peek(key)
	s.probation.Remove(key)
	for _, p := range earlier {
		s.count(key, p)
	}
	return int64(len(earlier))
}
