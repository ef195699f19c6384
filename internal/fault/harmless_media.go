package fault

import (
	"encoding/binary"
	"slices"

	"github.com/mbmslab/mbmslab/internal/edge"
)

// otherMedia follows RFC 3550 5.1. What an earlier hop has added is not added again.
func otherMedia() []Mutation {
	const headerLen, paddingBit, extensionBit, csrcCount = 12, 0x20, 0x10, 0x0f
	adds := func(bits byte, add func([]byte) []byte) variation {
		return editRTP(func(_ outgoing, b []byte) []byte {
			if b[0]&bits != 0 {
				return b
			}
			b[0] |= bits
			return add(b)
		})
	}
	return []Mutation{
		remembers("rewritten-sequence-numbers", renumbered),
		varies("csrcs", adds(2, func(b []byte) []byte { return slices.Insert(b, headerLen, 0, 0, 0, 1, 0, 0, 0, 2) })),
		varies("rtp-header-extension", adds(extensionBit, func(b []byte) []byte {
			return slices.Insert(b, headerLen+4*int(b[0]&csrcCount), 0xbe, 0xde, 0, 1, 0x10, 0x7f, 0, 0) // RFC 8285 4.2
		})),
		varies("rtp-padding", adds(paddingBit, func(b []byte) []byte { return append(b, 0, 0, 0, 4) })),
		varies("other-inner-ip-header", otherInnerHeader),
	}
}

// renumbered has the first server shift sequence numbers and timestamps. Were
// each to, a client could not tell that two ways bring it the same packet.
func renumbered() variation {
	type identity [10]byte // sequence number, timestamp and SSRC
	shifted := map[identity]bool{}
	return editRTP(func(o outgoing, b []byte) []byte {
		if !isClient(o.lab, o.role) && !shifted[identity(b[2:])] {
			binary.BigEndian.PutUint16(b[2:], binary.BigEndian.Uint16(b[2:])+0x8000)
			binary.BigEndian.PutUint32(b[4:], binary.BigEndian.Uint32(b[4:])+12345)
			shifted[identity(b[2:])] = true
		}
		return b
	})
}

// otherInnerHeader gives the IPv4 packet in MB2-U an option, a DSCP, Don't Fragment, and no UDP checksum (RFC 791, 768).
func otherInnerHeader(o outgoing) []edge.Message {
	if o.Interface != edge.MB2U || o.Bytes[0] != 0x45 {
		return o.unchanged()
	}
	const headerLen = 24
	b := slices.Insert(slices.Clone(o.Bytes), 20, 1, 1, 1, 0) // No Operation thrice, End of Option List
	b[0], b[1], b[6], b[8] = 0x46, 46<<2, 0x40, 1
	binary.BigEndian.PutUint16(b[2:], uint16(len(b)))
	clear(b[10:12])
	clear(b[headerLen+6 : headerLen+8])
	var sum uint32
	for word := range slices.Chunk(b[:headerLen], 2) {
		sum += uint32(binary.BigEndian.Uint16(word))
		sum = sum&0xffff + sum>>16
	}
	binary.BigEndian.PutUint16(b[10:], ^uint16(sum))
	return []edge.Message{o.carrying(b)}
}
