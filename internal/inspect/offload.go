package inspect

import (
	"bytes"
	"encoding/binary"
	"iter"
	"slices"

	"github.com/mbmslab/mbmslab/internal/packet"
	"github.com/mbmslab/mbmslab/internal/wire/gtpu"
)

// unbatched yields the datagrams that went on the wire. With UDP offload, a capture on
// the sender or the receiver has a run of them under one header, all but the last of one size.
func (in *inspector) unbatched(d packet.Datagram) iter.Seq[packet.Datagram] {
	return func(yield func(packet.Datagram) bool) {
		var size int
		switch {
		case d.Missing > 0:
		case startsRTP(d.Payload):
			size = in.rtpStride(d)
		default:
			size = bearerStride(d.Payload)
		}
		if size == 0 {
			yield(d)
			return
		}
		for b := range slices.Chunk(d.Payload, size) {
			if !yield(packet.Datagram{Flow: d.Flow, Payload: b}) {
				return
			}
		}
	}
}

// bearerLen returns the length that a packet of MB2-U or M1 gives itself, or 0.
func bearerLen(b []byte) int {
	const ipv4Len, ipv6Len = 20, 40
	switch {
	case len(b) < ipv4Len:
	case startsGTP(b):
		return gtpu.HeaderLen + int(binary.BigEndian.Uint16(b[2:]))
	case b[0]>>4 == 4:
		return int(binary.BigEndian.Uint16(b[2:]))
	case b[0]>>4 == 6:
		return ipv6Len + int(binary.BigEndian.Uint16(b[4:]))
	}
	return 0
}

func bearerStride(b []byte) int {
	size := bearerLen(b)
	if size == 0 || size >= len(b) {
		return 0
	}
	for part := range slices.Chunk(b, size) {
		if bearerLen(part) != len(part) {
			return 0
		}
	}
	return size
}

// rtpStride tries each place where the first octet comes again, since RTP has no length.
func (in *inspector) rtpStride(d packet.Datagram) int {
	b := d.Payload
	for size := rtpHeaderLen; size+rtpHeaderLen <= len(b); size++ {
		skip := bytes.IndexByte(b[size:], b[0])
		if skip < 0 {
			break
		}
		if size += skip; in.repeatsRTP(d, size) {
			return size
		}
	}
	return 0
}

// repeatsRTP reports whether a header stands at each multiple of size. Fewer than
// four could be chance, unless each is of a source that is known, or of a stream that goes on.
func (in *inspector) repeatsRTP(d packet.Datagram, size int) bool {
	const beyondChance = 4
	previous, familiar := readRTP(d.Payload, packet.Seen{}), true
	for part := range slices.Chunk(d.Payload[size:], size) {
		if !startsRTP(part) || part[0] != d.Payload[0] {
			return false
		}
		p := readRTP(part, packet.Seen{})
		_, named := in.sources.Peek(p.ssrc)
		known := named || in.streams.has(streamKey{hop{Flow: d.Flow}, p.ssrc})
		if !known && (p.payloadType != previous.payloadType || p == previous) {
			return false
		}
		previous, familiar = p, familiar && (known || p.ssrc == previous.ssrc && p.seq == previous.seq+1)
	}
	return familiar || len(d.Payload) > (beyondChance-1)*size
}
