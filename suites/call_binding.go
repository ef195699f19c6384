package suites

import (
	"context"
	"fmt"
	"net/netip"
	"slices"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/lab"
	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/spec"
	"github.com/mbmslab/mbmslab/internal/trace"
	"github.com/mbmslab/mbmslab/internal/wire/mcsip"
	"github.com/mbmslab/mbmslab/internal/wire/mcxml"
	"github.com/mbmslab/mbmslab/internal/wire/sdp"
)

// The message rules check the mandatory elements of all that this file cites.

func coordination(e *trace.Entry) *mcxml.Coordination { return e.Body().Coordination }

func discoveryOf(area mbms.ServiceArea) trace.Match {
	return trace.Asks(mcxml.Discover).Where(fmt.Sprint("for area ", area), func(e *trace.Entry) bool { return slices.Contains(coordination(e).Areas, area) })
}

// seeksMulticastOnlyInA judges an evaluation by its effects. Whatever would show for area B comes before that for area A.
func (c *call) seeksMulticastOnlyInA(server edge.Role) {
	seeking := func(area mbms.ServiceArea) trace.Match {
		return trace.Any(fmt.Sprint("a discovery or an activation for area ", area), func(e *trace.Entry) bool {
			return discoveryOf(area).Matches(e) || activationIn(area).Matches(e)
		}).From(server)
	}
	c.t.Observe(seeking(c.areaA)) // what is in the request is for the next step to judge
	c.t.StayQuiet()
	c.t.Never(seeking(c.areaB))
}

// asksForBearer returns the discover bearer request to a controller.
func (c *call) asksForBearer(server, controller edge.Role, area mbms.ServiceArea) *trace.Entry {
	request := c.t.Await(discoveryOf(area).From(server).To(controller))
	spec.Equal(c.t, request, "the service", c.service, coordination(request).Service)
	c.t.Never(activationIn(area).From(server).Where("before it has asked", func(e *trace.Entry) bool { return e.Index < request.Index }))
	return request
}

// responds returns the response to a request, which must have this outcome.
func (c *call) responds(request *trace.Entry, want mcxml.Outcome) *trace.Entry {
	response := c.responseTo(request)
	got := coordination(response).Outcome
	c.t.Require(got == want, fmt.Sprintf("the result %s for the %s in frame %d", want, coordination(request).Name(), request.Frame), spec.Seen(response, got))
	if c.t.Failed() {
		c.t.Stop() // an element that the next checks need may be missing
	}
	return response
}

func (c *call) responseTo(request *trace.Entry) *trace.Entry {
	asked := coordination(request)
	return c.t.Await(trace.Answers(asked.Operation).From(request.To).To(request.From).After(request).Where("with transaction "+asked.Transaction, func(e *trace.Entry) bool {
		return coordination(e).Transaction == asked.Transaction
	}))
}

// offersBearer wants the controller's own bearer in its answer to a discovery.
func (c *call) offersBearer(request *trace.Entry, area mbms.ServiceArea, want mcxml.Outcome) bearer {
	b := c.bearerIsActivated(request.To, area)
	response := c.responds(request, want)
	offered := coordination(response).Bearers
	i := slices.IndexFunc(offered, func(o mcxml.DiscoveredBearer) bool { return o.TMGI.Matches(b.tmgi) })
	c.t.Require(i >= 0, fmt.Sprint("the controller's TMGI ", b.tmgi, " in the response"), spec.Seen(response, fmt.Sprint(offered)))
	c.t.Expect(sameAreas(offered[i].Areas, b.areas), fmt.Sprint("the bearer's areas ", b.areas, " in the response"), spec.Seen(response, fmt.Sprint(offered[i].Areas)))
	enough := offered[i].Available >= coordination(request).Bandwidth
	c.t.Expect(offered[i].Available <= b.capacity && enough == (want == mcxml.OK),
		fmt.Sprintf("an available bandwidth that fits the result %s and the bearer's %d bit/s", want, b.capacity), spec.Seen(response, offered[i].Available))
	return b
}

// borrowsBearer runs the discovery and the announcement.
func (c *call) borrowsBearer(server, controller edge.Role, area mbms.ServiceArea, listeners ...edge.Role) bearer {
	b := c.offersBearer(c.asksForBearer(server, controller, area), area, mcxml.OK)
	c.bearerIsAnnounced(&b, listeners...)
	return b
}

// share is a reservation as the controller granted it.
type share struct {
	request, response *trace.Entry
	streams           sdp.Streams // where the controller takes the call
}

func (s share) sends() bool { return *coordination(s.response).Send }

func (c *call) distributionRequest(server edge.Role, b bearer) trace.Match {
	return trace.Asks(mcxml.Distribute).From(server).To(b.owner).Where("", func(e *trace.Entry) bool { return !c.isOther(coordination(e).Group) })
}

// asksForDistribution wants a request for the bearer that names group, which may be empty.
func (c *call) asksForDistribution(server edge.Role, b bearer, group string) *trace.Entry {
	request := c.t.Await(c.distributionRequest(server, b))
	m := coordination(request)
	if m.TMGI != nil {
		spec.Equal(c.t, request, "the TMGI", b.tmgi, *m.TMGI)
	}
	if group == "" {
		c.t.Expect(m.Group == "", "no group ID for a call that no other server shares", spec.Seen(request, m.Group))
	} else {
		spec.Equal(c.t, request, "the group ID", group, m.Group)
	}
	return request
}

func (c *call) grantsDistribution(request *trace.Entry) share {
	response := c.responds(request, mcxml.OK)
	asked, m := coordination(request), coordination(response)
	streams, err := response.Body().Streams(c.service)
	c.t.Require(err == nil && m.Stream != nil && m.Send != nil && m.TMGI != nil && asked.TMGI != nil, "the bearer's details in the response", spec.Seen(response, fmt.Sprint("not all: ", err)))
	spec.Equal(c.t, response, "the TMGI", *asked.TMGI, *m.TMGI)
	c.t.Expect(m.Bandwidth >= asked.Bandwidth, fmt.Sprint("at least the ", asked.Bandwidth, " bit/s asked for"), spec.Seen(response, m.Bandwidth))
	c.t.Expect(m.Stream.Address.IsMulticast(), "a multicast address in the media stream", spec.Seen(response, m.Stream.Address))
	c.t.Given("the requester has taken the response", func() { c.isAccepted(response) })
	return share{request, response, streams}
}

func (c *call) mapAgreesWith(sub subchannel, s share) {
	spec.Equal(c.t, sub.firstMap, "the Map's subchannel, as the controller gave it,", *coordination(s.response).Stream, sub.Subchannel)
}

// isForwarded wants the media at the address that the controller gave.
func (c *call) isForwarded(b burst, s share) {
	at := []netip.AddrPort{s.streams.RTP[mc.Audio].Addr, s.streams.RTP[mc.Video].Addr}
	c.isSameMedia(b, trace.RTP().From(s.request.From).Where(fmt.Sprint("to ", at[c.service.Main()]), func(e *trace.Entry) bool { return slices.Contains(at, e.Dst) }))
}

// givesBack wants the release of just what was reserved.
func (c *call) givesBack(s share, op mcxml.Operation) *trace.Entry {
	request := c.t.Await(trace.Asks(op).From(s.request.From).To(s.request.To).After(s.request))
	reserved, m := coordination(s.request), coordination(request)
	if m.TMGI != nil {
		spec.Equal(c.t, request, "the TMGI", *reserved.TMGI, *m.TMGI)
	}
	spec.Equal(c.t, request, "the reservation", reserved.Reservation, m.Reservation)
	spec.Equal(c.t, request, "the bandwidth", reserved.Bandwidth, m.Bandwidth)
	spec.Equal(c.t, request, "the group ID", reserved.Group, m.Group)
	return request
}

// probes makes a request as a further server would, and returns it.
func (c *call) probes(server edge.Role, body mcsip.Body) *trace.Entry {
	now := c.t.Now()
	if m := body.Coordination; m != nil {
		m.Transaction = fmt.Sprint("probe-", now)
	}
	c.t.Do("that "+string(server)+" answers the probe", func(ctx context.Context) error { return c.t.Lab.Tell(ctx, server, body) })
	return c.t.Await(trace.Request("MESSAGE").From(lab.Probe).Since(now))
}

func (c *call) probeDiscovers(server edge.Role, area mbms.ServiceArea) *trace.Entry {
	return c.probes(server, mcsip.Body{Coordination: &mcxml.Coordination{Operation: mcxml.Discover, Service: mc.MCPTT, Areas: []mbms.ServiceArea{area}, Bandwidth: 1}})
}

// probeReserves asks for bandwidth, and wants this outcome. The probe sends no media.
func (c *call) probeReserves(b bearer, bandwidth uint32, want mcxml.Outcome) (release func()) {
	nowhere := netip.AddrPortFrom(c.t.Lab.Addr(lab.Probe).Addr(), 9)
	reservation := mcxml.Coordination{TMGI: &b.tmgi, Bandwidth: bandwidth, Reservation: fmt.Sprint("probe-", c.t.Now())}
	request, ending := reservation, reservation
	request.Operation, request.Service, request.SeparateControl, ending.Operation = mcxml.Distribute, mc.MCPTT, new(true), mcxml.Release
	offer := sdp.Streams{RTP: [mc.Media]sdp.RTP{{Addr: nowhere, PayloadType: sdp.PayloadTypes[mc.Audio]}}, Control: nowhere}.Offer(mc.MCPTT)
	c.responds(c.probes(b.owner, mcsip.Body{Coordination: &request, SDP: offer}), want)
	return func() { c.responds(c.probes(b.owner, mcsip.Body{Coordination: &ending}), mcxml.OK) }
}

// hasFree shows from outside that exactly this much of the bearer is not held.
func (c *call) hasFree(b bearer, bandwidth uint32) {
	c.probeReserves(b, bandwidth+1, mcxml.InsufficientBandwidth)
	c.probeReserves(b, bandwidth, mcxml.OK)()
}

// givenFull fills a controller's bearer.
func (c *call) givenFull(controller edge.Role, area mbms.ServiceArea) (b bearer, clears func()) {
	var release func()
	c.t.Given("the bearer is congested", func() {
		b = c.offersBearer(c.probeDiscovers(controller, area), area, mcxml.OK)
		release = c.probeReserves(b, b.capacity, mcxml.OK)
	})
	return b, func() { c.t.Given("the congestion clears", release) }
}
