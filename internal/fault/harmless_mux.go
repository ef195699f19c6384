package fault

import (
	"net/netip"
	"slices"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/wire/mb2u"
)

func otherLayout() []Mutation {
	return []Mutation{remembers("control-on-media-port", controlOnMediaPort, floorStep, "mcptt-connect/client-side")}
}

// controlOnMediaPort is the other layout of an MCPTT subchannel (TS 24.379 14.2.2.2,
// TS 24.380 8.4.3.3), on which announcement, Map and packets must agree. It keeps
// to a server that is alone, since the binding names the ports as well.
func controlOnMediaPort() variation {
	const mediaPort, controlPort = 5000, 5002
	muxed, lineBefore := replacing(`m=application 9 udp MCPTT\r\n`, lines("a=rtcp-mux", "a=rtcp:9")), replacing(`<GPMS>3<`, "<GPMS>2<")
	announcement := editSIP(func(t *text) {
		t.editContent("/sdp", muxed)
		t.editContent("mcptt-mbms-usage-info+xml", lineBefore)
	})
	mapping := editControl(func(_ outgoing, a *app) {
		if channel := a.field(0); a.is("MCMC", 0) {
			channel.Value[0] &= 0xf0
			channel.Value = slices.Delete(channel.Value, 2, 6)
		}
	})
	return func(o outgoing) []edge.Message {
		var inner mb2u.Packet
		switch {
		case len(o.lab.Plan.Servers) > 1:
			return o.unchanged()
		case o.Interface != edge.MB2U || inner.Decode(o.Bytes) != nil:
			return announcement(o)
		case inner.Dst.Port() == controlPort && !slices.ContainsFunc(o.control(), func(a *app) bool { return a.name != "MCPT" && a.name != "MCMC" }):
			return []edge.Message{o.carrying(wrapped(inner.Src, netip.AddrPortFrom(inner.Dst.Addr(), mediaPort), inner.Payload))}
		}
		return mapping(o)
	}
}
