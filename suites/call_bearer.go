package suites

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/lab"
	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/spec"
	"github.com/mbmslab/mbmslab/internal/trace"
	"github.com/mbmslab/mbmslab/internal/wire/mb2c"
	"github.com/mbmslab/mbmslab/internal/wire/mcxml"
	"github.com/mbmslab/mbmslab/internal/wire/mediactl"
	"github.com/mbmslab/mbmslab/internal/wire/sdp"
)

// bearer is what MB2-C and the announcements said of a bearer.
type bearer struct {
	activated *trace.Entry // the GAA
	area      mbms.ServiceArea
	areas     []mbms.ServiceArea
	tmgi      mbms.TMGI
	userPlane netip.AddrPort

	sdp            *sdp.Session
	generalPurpose netip.AddrPort
}

// carries narrows a match to what the server sends into the bearer.
func (b bearer) carries(m trace.Match) trace.Match {
	return m.From(server).Where("on MB2-U for TMGI "+b.tmgi.String(), func(e *trace.Entry) bool { return e.Interface == edge.MB2U && e.Dst == b.userPlane })
}

// subchannel is what a Map said.
type subchannel struct {
	bearer
	mediactl.Subchannel
	request, firstMap *trace.Entry // the Floor Request that started the conversation, and its Map
}

func (s subchannel) onFloorChannel(t mediactl.Type) trace.Match {
	return s.carries(trace.Control(t)).ForGroup(s.Floor())
}

// bearerIsActivated follows TS 29.468 5.3.2.
func (c *call) bearerIsActivated(area mbms.ServiceArea) bearer {
	t := c.t
	starts := func(r mb2c.BearerRequest) bool { return r.Indication == mb2c.Start && slices.Contains(r.Areas, area) }
	gar := t.Await(trace.MB2C("GAR").From(server).Where(fmt.Sprint("that starts a bearer in area ", area), func(e *trace.Entry) bool {
		return slices.ContainsFunc(e.MB2C.Bearers, starts)
	}))
	i := slices.IndexFunc(gar.MB2C.Bearers, starts)
	request := gar.MB2C.Bearers[i]
	t.Require(request.QoS != nil, "QoS-Information in the activation", spec.Seen(gar, "none"))
	t.Prefer(request.QoS.QCI == mbms.QCIVoice, "QCI 65 for mission-critical voice", spec.Seen(gar, request.QoS.QCI))

	gaa := t.Await(trace.AnswerTo(gar))
	t.Require(i < len(gaa.MB2C.BearerResponses), "a request that the BM-SC can act on", spec.Seen(gaa, fmt.Sprint("Result-Code ", gaa.MB2C.Result, " ", gaa.MB2C.ErrorMessage)))
	response := gaa.MB2C.BearerResponses[i]
	t.Require(response.Result.OK() && response.TMGI != nil, "an activation that the BM-SC grants", spec.Seen(gaa, response.Result))
	return bearer{activated: gaa, area: area, areas: request.Areas, tmgi: *response.TMGI, userPlane: response.UserPlane}
}

// bearerIsAnnounced follows TS 24.379 14.2.2.2, and waits until the server has
// accepted each listener's report. The message rules check the SDP.
func (c *call) bearerIsAnnounced(b *bearer, listeners ...edge.Role) {
	t := c.t
	// Either is enough to pick the announcement, so that an error in the other is named.
	isThis := func(a mcxml.Announcement) bool { return a.TMGI.Matches(b.tmgi) || slices.Contains(a.Areas, b.area) }
	for _, listener := range listeners {
		e := t.Await(trace.Announcement().From(server).To(listener).Where(fmt.Sprint("for area ", b.area), func(e *trace.Entry) bool {
			return slices.ContainsFunc(e.Body().Announcements(), isThis)
		}))
		body := e.Body()
		a := body.Announcements()[slices.IndexFunc(body.Announcements(), isThis)]
		t.Expect(e.Index > b.activated.Index, "the announcement after the activation", fmt.Sprintf("%v before %v", e, b.activated))
		t.Expect(slices.Equal(slices.Sorted(slices.Values(a.Areas)), slices.Sorted(slices.Values(b.areas))),
			fmt.Sprint("the bearer's areas ", b.areas, " in the announcement"), spec.Seen(e, fmt.Sprint(a.Areas)))
		if body.Info != nil {
			spec.Equal(t, e, "mcptt-request-uri in the announcement", lab.UserID(listener), body.Info.RequestURI)
		}
		t.Require(a.TMGI.Matches(b.tmgi), fmt.Sprint("the activated TMGI ", b.tmgi, " in the announcement"), spec.Seen(e, a.TMGI))
		t.Require(a.GPMS != nil && body.SDP != nil, "GPMS and an SDP part in the announcement", spec.Seen(e, "not both"))
		generalPurpose, found := body.SDP.GeneralPurpose(mc.MCPTT, *a.GPMS)
		t.Require(found, "a general purpose subchannel that a client can join", spec.Seen(e, "none"))
		b.sdp, b.generalPurpose = body.SDP, generalPurpose

		c.isAccepted(t.Await(trace.ListeningReport().From(listener).After(e)))
	}
}

// groupIsMapped follows TS 24.380 8.4.4 and TS 23.379 table 10.10.1.1-1.
func (c *call) groupIsMapped(b bearer, request *trace.Entry) subchannel {
	t := c.t
	e := t.Await(b.carries(trace.Control(mediactl.MapGroupToBearer)).After(request))
	spec.Equal(t, e, "the destination of the Map, the announced general purpose subchannel,", b.generalPurpose, e.Inner.Dst)
	hasField(t, e, mediactl.GroupID, group)
	if tmgi, ok := mediactl.TMGI.In(*e.Control); ok {
		t.Expect(tmgi.Matches(b.tmgi), fmt.Sprint("the active TMGI ", b.tmgi, " in the Map"), spec.Seen(e, tmgi))
	}
	channel, ok := mediactl.MBMSSubchannel.In(*e.Control)
	t.Require(ok, "an MBMS Subchannel in the Map", spec.Seen(e, "none that can be read"))
	t.Expect(channel.Address.IsMulticast() && channel.MediaPort != 0 && channel.Floor().Port() != 0, "a multicast address and ports in the Map", spec.Seen(e, channel))

	lines := len(b.sdp.Media)
	exist := int(channel.AudioLine) <= lines && int(channel.FloorLine) <= lines
	t.Expect(exist, fmt.Sprintf("m-lines in the Map that are among the %d announced", lines), spec.Seen(e, channel))
	if exist { // how m-lines are counted is not specified
		audio, _ := b.sdp.Line(int(channel.AudioLine))
		floor, own := b.sdp.Line(int(channel.FloorLine))
		t.Prefer(audio.Kind == "audio" && (!own || floor.IsControl(mc.MCPTT)), "the Map to name an audio and a floor control line, counting all from 1", spec.Seen(e, channel))
	}
	return subchannel{b, channel, request, e}
}

func (c *call) repeatsMapping(sub subchannel, repeat *trace.Entry) {
	tmgi, _ := mediactl.TMGI.In(*sub.firstMap.Control)
	hasField(c.t, repeat, mediactl.GroupID, group)
	hasField(c.t, repeat, mediactl.TMGI, tmgi)
	hasField(c.t, repeat, mediactl.MBMSSubchannel, sub.Subchannel)
}

// groupIsUnmapped follows TS 24.380 8.4.5.
func (c *call) groupIsUnmapped(sub subchannel, after *trace.Entry) *trace.Entry {
	e := c.t.Await(sub.carries(trace.Control(mediactl.UnmapGroupToBearer)).After(after))
	spec.Equal(c.t, e, "the destination of Unmap, the group's own subchannel,", sub.Floor(), e.Inner.Dst)
	hasField(c.t, e, mediactl.GroupID, group)
	return e
}

// isHeard shows that a message went all the way: through the BM-SC, to an address that each listener has joined.
func (c *call) isHeard(kind mediactl.Type, after *trace.Entry, listeners ...edge.Role) {
	if c.t.Failed() {
		return // the cause is known, and this would only add a timeout
	}
	for _, listener := range listeners {
		c.t.Await(trace.Control(kind).HeardBy(listener).After(after))
	}
}
