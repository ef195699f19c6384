package inspect

import (
	"bytes"
	"fmt"

	"github.com/mbmslab/mbmslab/internal/packet"
)

// datagram decides what a UDP datagram is.
func (in *inspector) datagram(d packet.Datagram, at packet.Seen) {
	if text := bytes.TrimLeft(d.Payload, lineEnds); startsSIP(text) {
		d.Payload = text
		in.remember(hop{Flow: d.Flow}, ofSIP)
		in.whole(ofSIP, hop{Flow: d.Flow}, d, at)
		return
	}
	h, carried := unwrap(d)
	b := carried.Payload
	usual, known := in.known.Get(h)
	toBMSC := h.link != overM1 && in.isFor(bearerInlet, d.Flow)
	if toBMSC && !known {
		usual, known = ofMedia, true
	}
	switch {
	case toBMSC && !h.onBearer():
		h.link = overMB2U // which it should have been
		in.stray(ofMedia, h, d, b, at)
	case holdsControl(b):
		in.remember(h, ofControl)
		in.whole(ofControl, h, d, at)
	case usual == ofSIP:
		if !isSigComp(b) {
			in.stray(ofSIP, h, d, b, at)
		}
	case startsRTP(b):
		in.rtp(h, d, b, at, known || in.expectsMedia(h))
	case rtcpLen(b) > len(b) && (known || in.isFor(mediaPort, h.final())):
		in.stray(ofControl, h, d, b, at)
	case rtcpLen(b) > 0: // other RTCP, or SRTCP, whose trailer would read as a broken packet
	case known:
		in.stray(usual, h, d, b, at)
	}
}

// stray judges a datagram that carries b where one of our protocols belongs.
func (in *inspector) stray(s subject, h hop, d packet.Datagram, b []byte, at packet.Seen) {
	if d.Missing == 0 && !sharesPorts(b) {
		in.judge(s, h, d.Payload, at)
	}
}

func isSigComp(b []byte) bool { return len(b) > 0 && b[0] >= 0xf8 }

// whole judges a datagram, unless a part of it is missing from the capture.
func (in *inspector) whole(s subject, h hop, d packet.Datagram, at packet.Seen) {
	if d.Missing > 0 {
		in.tally.incomplete(s, at.Frame, fmt.Sprintf("only the first %d octets: the snap length has cut the rest, or a fragment is missing", len(d.Payload)))
		return
	}
	in.judge(s, h, d.Payload, at)
}

// chunk takes a message on SCTP.
func (in *inspector) chunk(d packet.Datagram, at packet.Seen) {
	h := hop{Flow: d.Flow, link: overSCTP}
	switch {
	case !in.isMB2C(h, d.Payload):
	case d.Missing > 0:
		in.tally.incomplete(ofMB2C, at.Frame, fmt.Sprintf("only the first %d octets: the snap length has cut the rest, or it is in further SCTP chunks", len(d.Payload)))
	default:
		in.judge(ofMB2C, h, d.Payload, at)
	}
}
