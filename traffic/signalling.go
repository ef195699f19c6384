package traffic

import (
	"net/netip"

	"github.com/emiago/sipgo/sip"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/trace"
	"github.com/mbmslab/mbmslab/internal/wire/mediactl"
)

// signalling is what the trace shows of the set-up.
type signalling struct {
	media      netip.AddrPort       // where the server takes RTP
	ssrcs      map[edge.Role]uint32 // granted to each talker
	accessTime histogram
	bearers    int
}

func readSignalling(t *trace.Trace, aTalker edge.Role) signalling {
	s := signalling{ssrcs: map[edge.Role]uint32{}, accessTime: newHistogram()}
	requests := map[edge.Role]*trace.Entry{}
	for _, e := range t.All(trace.Control(mediactl.FloorRequest)) {
		if requests[e.From] == nil { // access time runs from the first, not from a repeat
			requests[e.From] = e
		}
	}
	for _, e := range t.All(trace.Control(mediactl.FloorGranted)) {
		if request := requests[e.To]; request != nil {
			s.ssrcs[e.To], _ = mediactl.GrantedSSRC.In(*e.Control)
			s.accessTime.add(e.Time.Sub(request.Time), 1)
			delete(requests, e.To)
		}
	}
	for _, e := range t.All(trace.MB2C("GAA")) {
		for _, response := range e.MB2C.BearerResponses {
			if response.UserPlane.IsValid() {
				s.bearers++
			}
		}
	}
	// The role is tested first, so that the others' SIP is never decoded.
	for _, e := range t.All(trace.Message().To(aTalker)) {
		if res := e.Response(); res != nil && res.IsSuccess() && res.CSeq().MethodName == sip.INVITE {
			streams, _ := e.Body().Streams(mc.MCPTT)
			s.media = streams.RTP[mc.Audio].Addr
		}
	}
	return s
}
