package inspect

import (
	"encoding/binary"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/packet"
	"github.com/mbmslab/mbmslab/internal/wire/gtpu"
	"github.com/mbmslab/mbmslab/reports"
)

// link is what carries a message between two sockets.
type link uint8

const (
	overUDP link = iota
	overTCP
	overSCTP
	overMB2U
	overM1
)

// hop is one leg of a message's way. The same packet on two hops is no duplicate.
type hop struct {
	packet.Flow
	inner packet.Flow // on a bearer
	teid  uint32      // on M1
	link  link
}

func (h hop) onBearer() bool { return h.link == overMB2U || h.link == overM1 }

// final returns the flow in which the payload reaches its receiver.
func (h hop) final() packet.Flow {
	if h.onBearer() {
		return h.inner
	}
	return h.Flow
}

// carries returns the interface by which the rules know a subject on this hop.
func (h hop) carries(s subject) edge.Interface {
	switch h.link {
	case overMB2U:
		return edge.MB2U
	case overM1:
		return edge.M1
	default:
		return [subjects]edge.Interface{ofSIP: edge.SIP, ofMB2C: edge.MB2C, ofControl: edge.Control, ofMedia: edge.Media}[s]
	}
}

func (h hop) path(s subject) reports.Path {
	p := reports.Path{Interface: string(h.carries(s)), Src: h.Src.String(), Dst: h.Dst.String()}
	if h.onBearer() {
		p.InnerSrc, p.InnerDst = h.inner.Src.String(), h.inner.Dst.String()
	} else if h.Dst.Addr().IsMulticast() && s != ofSIP {
		p.Interface = "multicast" // a bearer's packet as a UE gets it
	}
	if h.link == overM1 {
		p.TEID = &h.teid
	}
	return p
}

func startsGTP(b []byte) bool {
	const flags, typePDU = 0x30, 0xff
	return len(b) >= gtpu.HeaderLen && b[0] == flags && b[1] == typePDU
}

// unwrap returns a datagram's hop, and the datagram inside it if it has the shape of
// MB2-U or M1. Wrong lengths and checksums do not hide that shape.
func unwrap(d packet.Datagram) (h hop, carried packet.Datagram) {
	const udpLen = 8
	h, b := hop{Flow: d.Flow, link: overMB2U}, d.Payload
	if startsGTP(b) {
		h.link, h.teid, b = overM1, binary.BigEndian.Uint32(b[4:]), b[gtpu.HeaderLen:]
	}
	if p, ok := packet.ParseIP(b, d.Missing); ok {
		inner, ok := p.UDP()
		// An IPv6 header has too few fixed bits to be told from noise without one length that fits.
		ok = ok && (p.Dst.Is4() || inner.Missing == p.Missing && len(inner.Payload)+udpLen == len(p.Payload) || bearerLen(b) == len(b)+d.Missing)
		// GTP-U with unicast inside is a UE's own traffic, not a bearer.
		if ok && (h.link == overMB2U || p.Dst.IsMulticast()) {
			h.inner = inner.Flow
			return h, inner
		}
	}
	return hop{Flow: d.Flow}, d
}
