package suites

import (
	"fmt"
	"slices"

	"github.com/emiago/sipgo/sip"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/lab"
	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/spec"
	"github.com/mbmslab/mbmslab/internal/target"
	"github.com/mbmslab/mbmslab/internal/trace"
	"github.com/mbmslab/mbmslab/internal/wire/lms"
	"github.com/mbmslab/mbmslab/internal/wire/mcsip"
	"github.com/mbmslab/mbmslab/internal/wire/mcxml"
)

// arrangedByController: server 1 participates for client 1, server 2 controls
// the group and serves client 2, and server 3 controls bearers. Both clients are in area A.
func arrangedByController(bearers lab.MBMS) lab.Plan {
	plan := withMembers(newPlan(mc.Prearranged,
		lab.Server{Role: server1, NoBMSC: true, Authorized: []edge.Role{server2}},
		lab.Server{Role: server2, Controllers: []edge.Role{server3}},
		lab.Server{Role: server3, MBMS: bearers, Authorized: []edge.Role{server2}},
	), in(cellA, server1, client1), in(cellA, server2, client2))
	g := &plan.Groups[0]
	g.Controller, g.ControllerArranges, g.EndsWithCaller, plan.Probe = server2, true, true, true
	return plan
}

func onDemandInA() lab.MBMS { return lab.MBMS{DynamicAreas: inA} }

// controllingRole is the draft in which the controlling server arranges multicast
// and the bearer's controller sends Map and Unmap. Client 3 is on unicast,
// client 4 is alone in area B, and client 5 makes server 3 a party to the call.
func controllingRole(script *spec.Script) {
	plan := withMembers(arrangedByController(onDemandInA()), in(cellWithoutMBMS, server1, client3), in(cellB, server1, client4), in(cellWithoutMBMS, server3, client5))
	script.Steps(plan, func(t *spec.T) {
		var (
			c                           = newCall(t)
			discovery, request, removal *trace.Entry
			b                           bearer
			held                        share
			sub                         subchannel
			media                       burst
		)

		t.It("1", server1, "passes the affiliation on to the controlling server, and tells the client the result", func() {
			c.givenRegistered(client1)
			c.affiliates(client1)
			c.passesAffiliationOn(client1, server2)
		})

		t.It("2", client2, "starts a call on the controlling server's group", func() {
			c.givenAffiliated(client4, client3, client5, client2)
			c.givenLocatedAt(server2, client1, client4)
			c.startsCall(client2, client1, client3, client4, client5)
		})

		t.It("3", server2, "seeks multicast only where enough members are affiliated", func() { c.seeksMulticastOnlyInA(server2) })

		t.It("4", server2, "asks its configured server for a bearer", func() { discovery = c.asksForBearer(server2, server3, c.areaA) })

		t.It("5", server3, "says that the bandwidth is there", func() { b = c.offersBearer(discovery, c.areaA, mcxml.OK) })

		t.It("6", server2, "asks for distribution, with what is needed for the Map", func() {
			c.bearerIsAnnounced(&b, client1, client2)
			request = c.asksForMap(b)
		})

		t.It("7", server3, "grants it with the bearer's details", func() { held = c.grantsDistribution(request) })

		// The list comes after the Map here: until a client has reported the call, stopping its unicast could lose media.
		t.It("8", server2, "tells the participating server exactly who is on the bearer", func() {
			t.Given("the listener has reported the call", func() { c.listenToCall(subchannel{bearer: b, cause: request}, client1) })
			c.identifies(server1, client1)
		})

		t.It("9", server3, "sends the Map, and the clients hear it", func() {
			sub = c.groupIsMapped(b, request)
			c.mapAgreesWith(sub, held)
			c.isHeard(c.Map, request, client1, client2)
		})

		t.It("10", client2, "sends the media to the controlling server", func() {
			t.Given("the floor is granted", func() { c.takesFloor(client2) })
			media = c.sendsUplink(client2)
		}).Needs(target.TestMedia)

		t.It("11", server2, "forwards the same media to both servers; only unlisted members get unicast", func() {
			c.isForwarded(media, held)
			c.isSameMedia(media, trace.RTP().From(server2).To(server1))
			c.travelsByUnicast(media, client3, client4, client5)
			t.Never(media.anywhere().Unicast().To(client1))
		})

		t.It("12", server3, "sends the same media by multicast", func() { c.travelsOnBearer(media, sub, client1) })

		t.It("13", server2, "ends the call for every member", func() {
			c.leaves(client2)
			bye := t.Await(trace.Request(sip.BYE).From(client2))
			t.Await(trace.Request(sip.BYE).From(server2))
			for _, member := range []edge.Role{client1, client3, client4, client5} {
				c.indicates(member, mc.CallEnded, bye)
			}
		})

		t.It("14", server2, "asks to remove the call from the bearer", func() { removal = c.givesBack(held, mcxml.RemoveCall) })

		t.It("15", server3, "sends Unmap on the bearer", func() {
			c.responds(removal, mcxml.OK)
			c.groupIsUnmapped(sub, removal)
		})

		t.It("16", server3, "deactivates the dynamic bearer, which has no other call", func() { c.bearerIsDeactivated(b) })
	})

	arrangementVariants(script)
	bearerLifeVariants(script)
}

// passesAffiliationOn follows TS 24.379 9.2.2.2.6.
func (c *call) passesAffiliationOn(client, controller edge.Role) {
	t, server := c.t, c.serverOf(client)
	publish := t.Await(trace.Request(sip.PUBLISH).From(server).To(controller))
	body := publish.Body()
	t.Require(body.Info != nil && body.Presence != nil, "an info and a PIDF part in the PUBLISH", spec.Seen(publish, "not both"))
	spec.Equal(t, publish, "the request URI in the info part", c.group, body.Info.RequestURI)
	spec.Equal(t, publish, "the calling user", c.userID(client), body.Info.CallingUser)
	spec.Equal(t, publish, "the PIDF entity", c.group, body.Presence.User)
	spec.Equal(t, publish, "the PIDF tuple", c.userID(client), body.Presence.ClientID)
	accepted := c.isAccepted(publish)
	told := t.Await(trace.Request(sip.NOTIFY).From(server).To(client).Where("that says affiliated", func(e *trace.Entry) bool {
		return e.Body().Presence != nil && e.Body().Presence.StatusOf(c.group) == mcxml.Affiliated
	}))
	t.Expect(told.Index > accepted.Index, "the result after the controlling server's answer", fmt.Sprintf("%v before %v", told, accepted))
}

func (c *call) givenLocatedAt(controller edge.Role, clients ...edge.Role) {
	c.t.Given("the controlling server knows where the members are", func() {
		for _, client := range clients {
			c.isAccepted(c.t.Await(trace.LocationReport().To(controller).Where("of "+string(client), c.concerns(client))))
		}
	})
}

func (c *call) asksForMap(b bearer) *trace.Entry {
	request := c.asksForDistribution(server2, b, c.group)
	c.t.Expect(coordination(request).SendMap, "send-map in the request", spec.Seen(request, "none"))
	return request
}

// identifies waits for the list of all these clients. No list may name another.
func (c *call) identifies(server edge.Role, clients ...edge.Role) {
	var want []string
	for _, client := range clients {
		want = append(want, c.userID(client))
	}
	for lists := trace.Asks(mcxml.Identify).From(server2).To(server); ; {
		list := c.t.Await(lists)
		got := coordination(list).Users
		spec.Equal(c.t, list, "the group ID", c.group, coordination(list).Group)
		c.t.Require(!slices.ContainsFunc(got, func(id string) bool { return !slices.Contains(want, id) }), fmt.Sprint("only those on the bearer, ", want), spec.Seen(list, fmt.Sprint(got)))
		if lists = lists.After(list); len(got) == len(want) {
			c.t.Given("the participating server takes the list", func() { c.responds(list, mcxml.OK) })
			return
		}
	}
}

// isArranged runs steps 4 to 9 for one area. The first listener is a remote member.
func (c *call) isArranged(controller edge.Role, area mbms.ServiceArea, listeners ...edge.Role) (subchannel, share) {
	b := c.borrowsBearer(server2, controller, area, listeners...)
	held := c.grantsDistribution(c.asksForMap(b))
	sub := c.groupIsMapped(b, held.request)
	c.mapAgreesWith(sub, held)
	c.listenToCall(sub, listeners...)
	server := c.serverOf(listeners[0])
	c.identifies(server, slices.DeleteFunc(listeners, func(l edge.Role) bool { return c.serverOf(l) != server })...)
	return sub, held
}

func (c *call) givenCallOfTwo() {
	c.givenAffiliated(client1, client2)
	c.givenCalled(client2, client1)
}

func (c *call) isHeardByClient1(sub subchannel) {
	c.takesFloor(client2)
	c.travelsOnBearerOnly(c.speaks(client2), sub, client1)
}

func arrangementVariants(script *spec.Script) {
	subscribing := arrangedByController(onDemandInA())
	subscribing.Location, subscribing.Clients[0].Cell = true, cellWithoutMBMS
	script.Variant("location-subscription", server2, "subscribes at the location server, and decides from its updates", subscribing, func(t *spec.T) {
		c := newCall(t)
		c.givenCallOfTwo()
		t.Await(trace.Post(lms.Subscriptions).From(server2).To(lab.Location).Where("for client-1", func(e *trace.Entry) bool {
			subscription, _ := lms.Parse[lms.Subscription](e.HTTP.Body)
			return slices.Contains(subscription.Users, c.userID(client1))
		}))
		t.StayQuiet()
		t.Never(trace.Asks(mcxml.Discover).From(server2))

		t.Move(client1, cellA)
		t.Given("the location server notifies", func() { t.Await(c.notification(server2, client1, c.areaA)) })
		sub, _ := c.isArranged(server3, c.areaA, client1, client2)
		c.isHeardByClient1(sub)
	}).Needs(target.LocationServer)

	elsewhere := arrangedByController(onDemandInA())
	elsewhere.Groups[0].ReportTo = server3
	elsewhere.Servers[0].Authorized, elsewhere.Servers[1].Authorized = []edge.Role{server2, server3}, []edge.Role{server3}
	script.Variant("report-destination", server2, "directs the listening reports to the address in the group's configuration", elsewhere, func(t *spec.T) {
		c := newCall(t)
		c.givenCallOfTwo()
		announcement := t.Await(trace.Announcement().From(server2).Where("for client-1", c.concerns(client1)))
		destination := mcsip.Identity(mcsip.Sender(announcement.Request()))
		t.Require(destination == t.Plan.PSI(server3), "the asserted identity, to which reports go, to be "+t.Plan.PSI(server3), spec.Seen(announcement, destination))
		c.isAccepted(t.Await(trace.ListeningReport().To(server3).Where("of client-1", c.concerns(client1))))
		sub, _ := c.isArranged(server3, c.areaA, client1, client2)
		c.isHeardByClient1(sub)
	})

	script.Variant("controller-off-call", server3, "carries a call in which it serves no member", arrangedByController(onDemandInA()), func(t *spec.T) {
		c := newCall(t)
		c.givenCallOfTwo()
		sub, _ := c.isArranged(server3, c.areaA, client1, client2)
		c.isHeardByClient1(sub)
		t.Never(trace.Request(sip.INVITE).Where("from or to server-3", func(e *trace.Entry) bool { return e.From == server3 || e.To == server3 }))
	})

	wide := arrangedByController(onDemandInA())
	wide.Servers[1].Controllers = []edge.Role{server3, server4}
	wide.Servers = append(wide.Servers, lab.Server{Role: server4, MBMS: lab.MBMS{DynamicAreas: inB}}, lab.Server{Role: server5, NoBMSC: true, Authorized: []edge.Role{server2}})
	script.Variant("several-areas", server2, "uses two bearer controllers, and gives each participating server its own list", withMembers(wide, in(cellB, server5, client3, client4)), func(t *spec.T) {
		c := newCall(t)
		c.givenAffiliated(client1, client2, client3, client4)
		c.givenCalled(client2, client1, client3, client4)
		inFirst, _ := c.isArranged(server3, c.areaA, client1, client2)
		inSecond, _ := c.isArranged(server4, c.areaB, client3, client4)

		c.takesFloor(client2)
		media := c.speaks(client2)
		c.travelsOnBearerOnly(media, inFirst, client1)
		c.travelsOnBearerOnly(media, inSecond, client3, client4)
	})

	script.Variant("media-before-map", server2, "passes media on before any client has had the Map", arrangedByController(onDemandInA()), func(t *spec.T) {
		c := newCall(t)
		maps := t.Lab.Hold(server3, trace.Control(c.Map))
		c.givenCallOfTwo()
		held := c.grantsDistribution(c.asksForMap(c.borrowsBearer(server2, server3, c.areaA, client1, client2)))
		c.takesFloor(client2)
		early := c.speaks(client2)
		c.isForwarded(early, held)
		c.travelsByUnicast(early, client1)

		since := t.Now()
		switching := c.speaksWhile(client2, func() {
			// Speech runs faster than real time, so the switch could overtake what server 1 has yet to pass on.
			t.Await(c.spoken.lastPacket().Unicast().To(client1).Since(since))
			maps.Release()
		})
		sub, _ := c.isArranged(server3, c.areaA, client1, client2)
		c.reachesEitherWay(switching, client1)
		c.travelsOnBearerOnly(c.speaks(client2), sub, client1)
	})
}

// notification matches the location server's word to a server that a client is in an area.
func (c *call) notification(server, client edge.Role, area mbms.ServiceArea) trace.Match {
	return trace.Post("").From(lab.Location).To(server).Where(fmt.Sprint("that puts ", client, " in area ", area), func(e *trace.Entry) bool {
		body, _ := lms.Parse[lms.Locations](e.HTTP.Body)
		return slices.ContainsFunc(body.Locations, func(l lms.Location) bool { return l.User == c.userID(client) && l.Area != nil && *l.Area == area })
	})
}

func bearerLifeVariants(script *spec.Script) {
	// The bearer must outlive the call, whatever else holds it meanwhile.
	outlivesCall := func(t *spec.T, meanwhile func(*call, bearer)) {
		c := newCall(t)
		c.givenCallOfTwo()
		sub, held := c.isArranged(server3, c.areaA, client1, client2)
		meanwhile(c, sub.bearer)
		c.leaves(client2)
		c.groupIsUnmapped(sub, c.givesBack(held, mcxml.RemoveCall))
		t.StayQuiet()
		c.offersBearer(c.probeDiscovers(server3, c.areaA), c.areaA, mcxml.OK)
		t.Never(sub.deactivation())
	}

	script.Variant("static-bearer-kept", server3, "keeps a static bearer when its last call is removed", arrangedByController(lab.MBMS{StaticAreas: inA}), func(t *spec.T) {
		outlivesCall(t, func(*call, bearer) {})
	})

	script.Variant("busy-bearer-kept", server3, "keeps a dynamic bearer that has another call", arrangedByController(onDemandInA()), func(t *spec.T) {
		outlivesCall(t, func(c *call, b bearer) { c.probeReserves(b, b.capacity/2, mcxml.OK) })
	})

	script.Variant("congested", server2, "stays on unicast when the response says that the bandwidth is not there", arrangedByController(lab.MBMS{StaticAreas: inA}), func(t *spec.T) {
		c := newCall(t)
		c.givenFull(server3, c.areaA)
		c.givenCallOfTwo()
		c.offersBearer(c.asksForBearer(server2, server3, c.areaA), c.areaA, mcxml.InsufficientBandwidth)
		c.staysOnUnicast()
		t.Never(trace.Asks(mcxml.Distribute).From(server2))
	})

	script.Variant("uncovered-area", server2, "sets up a bearer itself where no other server has one", arrangedByController(lab.MBMS{StaticAreas: inB}), func(t *spec.T) {
		c := newCall(t)
		c.givenCallOfTwo()
		c.responds(c.asksForBearer(server2, server3, c.areaA), mcxml.NoBearer)
		sub := c.takesFloorOverMBMS(c.bearerIsReady(server2, c.areaA, client1, client2), client2, client1)
		c.identifies(server1, client1)
		c.travelsOnBearerOnly(c.speaks(client2), sub, client1)
	})
}
