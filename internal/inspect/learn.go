package inspect

import (
	"net/netip"
	"slices"

	"github.com/mbmslab/mbmslab/internal/packet"
	"github.com/mbmslab/mbmslab/internal/trace"
	"github.com/mbmslab/mbmslab/internal/wire/mb2c"
	"github.com/mbmslab/mbmslab/internal/wire/mediactl"
)

// purpose is what a destination has been named for.
type purpose uint8

const (
	mediaPort   purpose = iota + 1 // by SDP or by a Map
	bearerInlet                    // by the BM-SC, or by the MB2-U that it got
)

// remember notes what a hop carries, and so what its answers will.
func (in *inspector) remember(h hop, s subject) {
	in.known.Add(h, s)
	if !h.onBearer() {
		h.Flow = h.Reverse()
		in.known.Add(h, s)
	} else if h.link == overMB2U && h.inner.Dst.Addr().IsMulticast() {
		in.announced.Add(h.Dst, bearerInlet)
	}
}

// learn notes the destinations and sources that a message names.
func (in *inspector) learn(e *trace.Entry) {
	announce := func(to netip.AddrPort, p purpose) {
		if to.IsValid() && to.Port() != 0 && !to.Addr().IsUnspecified() {
			in.announced.Add(to, p)
		}
	}
	switch {
	case e.MB2C != nil:
		for _, b := range e.MB2C.BearerResponses {
			announce(b.UserPlane, bearerInlet)
		}
	case e.Body().SDP != nil:
		for _, m := range e.Body().SDP.Media {
			announce(m.AddrPort(), mediaPort)
		}
	case e.Control != nil:
		voice, _ := mediactl.GrantedSSRC.In(*e.Control)
		video, _ := mediactl.VideoSSRC.In(*e.Control)
		for _, ssrc := range []uint32{e.Control.SSRC, voice, video} {
			if ssrc != 0 { // absent, or too common in a payload
				in.sources.Add(ssrc, struct{}{})
			}
		}
		for _, field := range []mediactl.Definition[mediactl.Subchannel]{mediactl.MBMSSubchannel, mediactl.VideoSubchannel} {
			if s, ok := field.In(*e.Control); ok {
				for _, line := range s.RTP {
					announce(netip.AddrPortFrom(s.Address, line.Port), mediaPort)
				}
			}
		}
	}
}

// isFor reports whether a flow goes to a destination that was named for p. An
// answer from a service such as DNS does not: its client may have got the same port later.
func (in *inspector) isFor(p purpose, f packet.Flow) bool {
	named, _ := in.announced.Get(f.Dst)
	return named == p && !isService(f.Src.Port())
}

func isService(port uint16) bool {
	const firstUserPort, mDNS, llmnr = 1024, 5353, 5355
	return port < firstUserPort || port == mDNS || port == llmnr
}

// expectsMedia reports whether one packet with an RTP header is proof enough on this hop.
func (in *inspector) expectsMedia(h hop) bool {
	to := h.inner.Dst
	return in.isFor(mediaPort, h.final()) || to.Addr().IsMulticast() && !to.Addr().IsLinkLocalMulticast() && !isService(to.Port())
}

// isMB2C reports whether a Diameter message, or its start, is ours. Those of the
// base protocol are, once their connection has named or used the application.
func (in *inspector) isMB2C(h hop, b []byte) bool {
	if startsMB2C(b) {
		in.remember(h, ofMB2C)
		return true
	} else if !startsDiameter(b) {
		return false
	}
	_, command, application := diameterFields(b)
	if command == mb2c.CapabilitiesExchange {
		if m, _ := mb2c.Decode(b); m != nil && slices.Contains(m.Applications, mb2c.ApplicationID) {
			in.remember(h, ofMB2C)
		}
	}
	usual, _ := in.known.Get(h)
	return usual == ofMB2C && application == 0
}
