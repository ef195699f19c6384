package suites

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/mbmslab/mbmslab/internal/edge"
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
	owner     edge.Role
	since     trace.Mark // what came before was about an earlier bearer, which may have had the same TMGI
	request   mb2c.BearerRequest
	activated *trace.Entry // the GAA
	areas     []mbms.ServiceArea
	tmgi      mbms.TMGI
	flow      mb2c.FlowID
	capacity  uint32
	userPlane netip.AddrPort

	sdp            *sdp.Session
	generalPurpose netip.AddrPort
	signalling     *bearer // that carries its control, if it carries media only
}

// carries narrows a match to what goes into the bearer.
func (b bearer) carries(m trace.Match) trace.Match {
	return m.From(b.owner).Where("on MB2-U for TMGI "+b.tmgi.String(), func(e *trace.Entry) bool { return e.Interface == edge.MB2U && e.Dst == b.userPlane })
}

// reaches narrows a match to what a client hears of the bearer.
func (b bearer) reaches(client edge.Role, m trace.Match) trace.Match {
	return m.HeardBy(client).Where("with TMGI "+b.tmgi.String(), func(e *trace.Entry) bool { return e.Bearer.Matches(b.tmgi) })
}

func (b bearer) control() bearer {
	if b.signalling != nil {
		return *b.signalling
	}
	return b
}

// subchannel is what a Map said.
type subchannel struct {
	bearer
	mediactl.Subchannel
	cause, firstMap *trace.Entry // what the Map came after, such as a Floor Request
}

func (s subchannel) onFloorChannel(t mediactl.Type) trace.Match {
	return s.control().carries(trace.Control(t)).ForGroup(s.Floor())
}

// media matches the RTP for the subchannel's address, on any of its ports.
func (s subchannel) media() trace.Match {
	return trace.RTP().Where("for "+s.Address.String(), func(e *trace.Entry) bool { return e.Inner != nil && e.Inner.Dst.Addr() == s.Address })
}

func bearerRequest(what string, test func(mb2c.BearerRequest) bool) trace.Match {
	return trace.MB2C("GAR").Where(what, func(e *trace.Entry) bool { return slices.ContainsFunc(e.MB2C.Bearers, test) })
}

func activationIn(area mbms.ServiceArea) trace.Match {
	return bearerRequest(fmt.Sprint("that starts a bearer in area ", area), func(r mb2c.BearerRequest) bool {
		return r.Indication == mb2c.Start && slices.Contains(r.Areas, area)
	})
}

// deactivation leaves out what came before the bearer: a server that nothing
// resets may first tidy up one of the last case, which had the same TMGI.
func (b bearer) deactivation() trace.Match {
	return bearerRequest("that stops TMGI "+b.tmgi.String(), func(r mb2c.BearerRequest) bool {
		return r.Indication == mb2c.Stop && r.TMGI != nil && *r.TMGI == b.tmgi
	}).From(b.owner).After(b.activated)
}

func sameAreas(a, b []mbms.ServiceArea) bool {
	return slices.Equal(slices.Sorted(slices.Values(a)), slices.Sorted(slices.Values(b)))
}

func (c *call) bearerIsActivated(owner edge.Role, area mbms.ServiceArea) bearer {
	return c.activationSince(0, owner, area)
}

func (c *call) activationSince(since trace.Mark, owner edge.Role, area mbms.ServiceArea) bearer {
	return c.activation(since, owner, fmt.Sprint("in area ", area), func(areas []mbms.ServiceArea) bool { return slices.Contains(areas, area) })
}

// activation follows TS 29.468 5.3.2.
func (c *call) activation(since trace.Mark, owner edge.Role, where string, covers func([]mbms.ServiceArea) bool) bearer {
	t := c.t
	starts := func(r mb2c.BearerRequest) bool { return r.Indication == mb2c.Start && covers(r.Areas) }
	gar := t.Await(bearerRequest("that starts a bearer "+where, starts).From(owner).Since(since))
	i := slices.IndexFunc(gar.MB2C.Bearers, starts)
	request := gar.MB2C.Bearers[i]
	t.Require(request.QoS != nil, "QoS-Information in the activation", spec.Seen(gar, "none"))
	qci := uint32(t.Plan.Server(owner).Service.QCI())
	t.Prefer(request.QoS.QCI == qci, fmt.Sprint("the service's QCI, ", qci), spec.Seen(gar, request.QoS.QCI))

	gaa, response := c.isGrantedByBMSC(gar, i)
	t.Require(response.TMGI != nil && response.Flow != nil, "a TMGI and a flow in the answer", spec.Seen(gaa, "not both"))
	return bearer{
		owner: owner, since: since, request: request, activated: gaa, areas: request.Areas, tmgi: *response.TMGI, flow: *response.Flow,
		capacity: request.QoS.GuaranteedBitrate, userPlane: response.UserPlane,
	}
}

func (c *call) isGrantedByBMSC(gar *trace.Entry, index int) (*trace.Entry, mb2c.BearerResponse) {
	t := c.t
	gaa := t.Await(trace.AnswerTo(gar))
	t.Require(index < len(gaa.MB2C.BearerResponses), "a request that the BM-SC can act on", spec.Seen(gaa, fmt.Sprint("Result-Code ", gaa.MB2C.Result, " ", gaa.MB2C.ErrorMessage)))
	response := gaa.MB2C.BearerResponses[index]
	t.Require(response.Result.OK(), "a request that the BM-SC grants", spec.Seen(gaa, response.Result))
	return gaa, response
}

func (c *call) bearerIsDeactivated(b bearer) {
	gar := c.t.Await(b.deactivation())
	c.isGrantedByBMSC(gar, slices.IndexFunc(gar.MB2C.Bearers, func(r mb2c.BearerRequest) bool { return r.Indication == mb2c.Stop }))
}

// isOnlyBearerIn expects that nobody has asked the BM-SC for a second.
func (c *call) isOnlyBearerIn(area mbms.ServiceArea) {
	if all := c.t.All(activationIn(area)); len(all) > 1 {
		c.t.Expect(false, fmt.Sprint("one bearer in area ", area), fmt.Sprintf("%d activations, the second from %s (frame %d)", len(all), all[1].From, all[1].Frame))
	}
}

func (c *call) bearerIsReady(owner edge.Role, area mbms.ServiceArea, listeners ...edge.Role) bearer {
	b := c.bearerIsActivated(owner, area)
	c.bearerIsAnnounced(&b, listeners...)
	return b
}

// bearersAreReadyUnderSignalling returns a bearer for media in each area, whose control is on one that covers all.
func (c *call) bearersAreReadyUnderSignalling(listeners ...edge.Role) (bearers []bearer) {
	areas := c.t.Plan.Areas
	control := c.activation(0, server1, fmt.Sprint("for signalling in areas ", areas), func(got []mbms.ServiceArea) bool { return sameAreas(got, areas) })
	c.bearerIsAnnounced(&control, listeners...)
	for _, area := range areas {
		b := c.activation(0, server1, fmt.Sprintf("in area %d alone", area), func(got []mbms.ServiceArea) bool { return slices.Equal(got, []mbms.ServiceArea{area}) })
		b.signalling = &control
		c.bearerIsAnnounced(&b, listeners...)
		bearers = append(bearers, b)
	}
	return bearers
}

// announces matches by TMGI or by areas, so that an error in the other is
// named. One for another bearer that the BM-SC granted is not taken for it.
func (c *call) announces(b bearer) func(mcxml.Announcement) bool {
	return func(a mcxml.Announcement) bool {
		if a.TMGI.Matches(b.tmgi) || !sameAreas(a.Areas, b.areas) {
			return a.TMGI.Matches(b.tmgi) && a.Areas != nil
		}
		return !slices.ContainsFunc(c.t.Lab.Trace.All(trace.MB2C("GAA")), func(e *trace.Entry) bool {
			return slices.ContainsFunc(e.MB2C.BearerResponses, func(r mb2c.BearerResponse) bool { return r.TMGI != nil && r.TMGI.Matches(a.TMGI) })
		})
	}
}

func (c *call) announcementOf(b bearer) trace.Match {
	return trace.Announcement().Since(b.since).Where(fmt.Sprint("for areas ", b.areas), func(e *trace.Entry) bool { return slices.ContainsFunc(e.Body().Announcements(), c.announces(b)) })
}

// bearerIsAnnounced follows TS 24.379 14.2.2.2, and waits until each listener's
// report is accepted. The message rules check the SDP.
func (c *call) bearerIsAnnounced(b *bearer, listeners ...edge.Role) {
	t := c.t
	for _, listener := range listeners {
		e := t.Await(c.announcementOf(*b).From(c.serverOf(listener)).To(listener))
		body := e.Body()
		a := body.Announcements()[max(slices.IndexFunc(body.Announcements(), c.announces(*b)), 0)]
		t.Expect(e.Index > b.activated.Index, "the announcement after the activation", fmt.Sprintf("%v before %v", e, b.activated))
		t.Expect(sameAreas(a.Areas, b.areas), fmt.Sprint("the bearer's areas ", b.areas, " in the announcement"), spec.Seen(e, fmt.Sprint(a.Areas)))
		if body.Info != nil {
			spec.Equal(t, e, "the request URI in the announcement's info part", c.userID(listener), body.Info.RequestURI)
		}
		t.Require(a.TMGI.Matches(b.tmgi), fmt.Sprint("the activated TMGI ", b.tmgi, " in the announcement"), spec.Seen(e, a.TMGI))
		t.Require(body.SDP != nil, "an SDP part in the announcement", spec.Seen(e, "none"))
		if b.sdp = body.SDP; b.signalling != nil {
			c.isAccepted(e)
			continue
		}
		t.Require(a.GPMS != nil, "GPMS in the announcement", spec.Seen(e, "none"))
		var found bool
		b.generalPurpose, found = body.SDP.GeneralPurpose(c.service, *a.GPMS)
		t.Require(found, "a general purpose subchannel that a client can join", spec.Seen(e, "none"))
		c.isAccepted(t.Await(says(true, trace.ListeningReport()).From(listener).After(e)))
	}
	c.settle(listeners)
}

// maps matches this call's Maps for a bearer.
func (c *call) maps(b bearer) trace.Match {
	return b.control().carries(trace.Control(c.Map)).Where("", func(e *trace.Entry) bool {
		group, _ := mediactl.GroupID.In(*e.Control)
		tmgi, named := mediactl.TMGI.In(*e.Control)
		return !c.isOther(group) && (b.signalling == nil || !named || tmgi.Matches(b.tmgi))
	})
}

// groupIsMapped follows TS 23.379 table 10.10.1.1-1 and TS 23.281 table 7.10.1.2-1.
func (c *call) groupIsMapped(b bearer, cause *trace.Entry) subchannel {
	t := c.t
	e := t.Await(c.maps(b).After(cause))
	spec.Equal(t, e, "the destination of the Map, the announced general purpose subchannel,", b.control().generalPurpose, e.Inner.Dst)
	hasField(t, e, mediactl.GroupID, c.group)
	tmgi, named := mediactl.TMGI.In(*e.Control)
	t.Expect(!named || tmgi.Matches(b.tmgi), fmt.Sprint("the active TMGI ", b.tmgi, " in the Map"), spec.Seen(e, tmgi))
	t.Require(named || b.signalling == nil, "a TMGI in a Map for another bearer", spec.Seen(e, "none"))
	channel, ok := c.Subchannel.In(*e.Control)
	t.Require(ok, "an MBMS Subchannel in the Map", spec.Seen(e, "none that can be read"))
	t.Expect(channel.Address.IsMulticast() && channel.RTP[c.service.Main()].Port != 0 && channel.Floor().Port() != 0, "a multicast address and ports in the Map", spec.Seen(e, channel))
	c.namesAnnouncedLines(e, channel, b.control().sdp)
	return subchannel{b, channel, cause, e}
}

func (c *call) namesAnnouncedLines(e *trace.Entry, channel mediactl.Subchannel, announced *sdp.Session) {
	t, lines := c.t, len(announced.Media)
	if exist := int(max(channel.RTP[mc.Audio].Number, channel.RTP[mc.Video].Number, channel.Control.Number)) <= lines; !exist {
		t.Expect(false, fmt.Sprintf("m-lines in the Map that are among the %d announced", lines), spec.Seen(e, channel))
		return
	}
	// How m-lines are counted is not specified.
	control, own := announced.Line(int(channel.Control.Number))
	fitting := !own || control.IsControl(c.service)
	for medium := range mc.Media {
		line, _ := announced.Line(int(channel.RTP[medium].Number))
		fitting = fitting && (!channel.Has(medium) || line.Kind == medium.String())
		t.Expect(channel.Has(medium) == announcesMedium(announced, medium), fmt.Sprintf("the %v stream in the Map if, and only if, it is announced", medium), spec.Seen(e, channel))
	}
	t.Prefer(fitting, "the Map to name lines of the right kinds, counting all from 1", spec.Seen(e, channel))
}

func announcesMedium(announced *sdp.Session, medium mc.Medium) bool {
	return slices.ContainsFunc(announced.Media, func(m sdp.Media) bool { return m.Kind == medium.String() })
}

func (c *call) timersAt(sub subchannel) mc.Timers { return c.t.Plan.TimersOf(sub.owner).WithDefaults() }

// nextMap waits for T16 to bring the Map again.
func (c *call) nextMap(sub subchannel, after *trace.Entry) *trace.Entry {
	return c.t.AwaitTimer(c.timersAt(sub).MapRepeat, c.maps(sub.bearer).After(after))
}

func (c *call) repeatsMapping(sub subchannel, repeat *trace.Entry) {
	if tmgi, named := mediactl.TMGI.In(*sub.firstMap.Control); named {
		hasField(c.t, repeat, mediactl.TMGI, tmgi)
	}
	hasField(c.t, repeat, mediactl.GroupID, c.group)
	hasField(c.t, repeat, c.Subchannel, sub.Subchannel)
}

// groupIsUnmapped follows TS 24.380 8.4.5. It returns the first Unmap.
func (c *call) groupIsUnmapped(sub subchannel, after *trace.Entry) (first *trace.Entry) {
	timers := c.timersAt(sub)
	for last, timer := after, timers.Conversation; ; timer = timers.UnmapRepeat {
		last = c.t.AwaitTimer(timer, sub.control().carries(trace.Control(c.Unmap)).After(last))
		spec.Equal(c.t, last, "the destination of Unmap, the group's own subchannel,", sub.Floor(), last.Inner.Dst)
		if hasField(c.t, last, mediactl.GroupID, c.group); c.t.Failed() {
			c.t.Stop()
		} else if first == nil {
			first = last
		}
		if upTo := last; len(c.t.All(sub.onFloorChannel(c.Unmap).After(after).Where("", func(e *trace.Entry) bool { return e.Index <= upTo.Index }))) == mc.Repeats {
			return first
		}
	}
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
