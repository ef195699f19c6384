package suites

import (
	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/lab"
	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/spec"
	"github.com/mbmslab/mbmslab/internal/target"
	"github.com/mbmslab/mbmslab/internal/trace"
	"github.com/mbmslab/mbmslab/internal/wire/mcsip"
	"github.com/mbmslab/mbmslab/internal/wire/mcxml"
)

// borrower asks server 2 for bearers, and staticController has one in area A.
func borrower(role edge.Role) lab.Server {
	return lab.Server{Role: role, Controllers: []edge.Role{server2}}
}

func staticController() lab.Server {
	return lab.Server{Role: server2, MBMS: lab.MBMS{StaticAreas: inA}}
}

// borrowing has clients 1 and 2 of server 1 in area A, and the probe.
func borrowing(kind mc.SessionType, servers ...lab.Server) lab.Plan {
	plan := withMembers(newPlan(kind, servers...), in(cellA, server1, client1, client2))
	plan.Probe = true
	return plan
}

// sharedBearer is bearer coordination for unrelated calls (TS 23.280 10.7.3.9.2.1).
// Server 1 serves the group and server 2 controls the bearer. Client 2 talks,
// client 1 listens, and client 3 is on unicast. In area B, client 4 is
// affiliated and client 5 is not.
func sharedBearer(script *spec.Script) {
	plan := withMembers(borrowing(mc.Chat, borrower(server1), staticController()), in(cellWithoutMBMS, server1, client3), in(cellB, server1, client4, client5))
	script.Steps(plan, func(t *spec.T) {
		var (
			c                           = newCall(t)
			discovery, request, release *trace.Entry
			b                           bearer
			held                        share
			sub                         subchannel
			media                       burst
		)

		t.It("1", server1, "seeks multicast where enough members are affiliated, and only there", func() {
			c.givenRegistered(client5)
			c.givenAffiliated(client4, client3, client1, client2)
			c.seeksMulticastOnlyInA(server1)
		})

		t.It("2", server1, "asks its controller for a bearer before it activates one", func() {
			discovery = c.asksForBearer(server1, server2, c.areaA)
		})

		t.It("3", server2, "offers its bearer for the area, which stays the only one", func() {
			b = c.offersBearer(discovery, c.areaA, mcxml.OK)
			t.StayQuiet()
			c.isOnlyBearerIn(c.areaA)
		})

		t.It("4", server1, "announces the controller's TMGI, and accepts the listening reports", func() {
			c.bearerIsAnnounced(&b, client1, client2)
		})

		t.It("5", server1, "asks for distribution on that TMGI, with no group ID", func() {
			c.givenInChat(client1, client2, client3)
			request = c.asksForDistribution(server1, b, "")
		})

		t.It("6", server2, "grants it with the bearer's details, and really holds the capacity", func() {
			held = c.grantsDistribution(request)
			t.Expect(held.sends(), "send-media to be true", spec.Seen(held.response, false))
			c.hasFree(b, b.capacity-coordination(held.response).Bandwidth)
		})

		t.It("7", server1, "sends a Map that agrees with the grant, and the clients hear it", func() {
			floor := c.takesFloor(client2)
			t.Await(trace.Control(c.Map).From(server1).To(server2))
			sub = c.groupIsMapped(b, floor)
			c.mapAgreesWith(sub, held)
			c.isHeard(c.Map, floor, client1, client2)
		})

		t.It("8a", client2, "sends the media by unicast", func() {
			t.Given("the listener is on the bearer", func() { c.listenToCall(sub, client1) })
			media = c.sendsUplink(client2)
		}).Needs(target.TestMedia)

		t.It("8b", server1, "has the media: its unicast member gets the same", func() { c.travelsByUnicast(media, client3) })

		t.It("9", server1, "forwards the same media to the address that the controller gave", func() { c.isForwarded(media, held) })

		t.It("10", server2, "sends the same media by multicast", func() { c.travelsOnBearerOnly(media, sub, client1) })

		t.It("11", server1, "releases what it reserved", func() {
			c.leaves(client3, client2, client1)
			release = c.givesBack(held, mcxml.Release)
		})

		// The text has the controller answer with a "request", which is a slip.
		t.It("12", server2, "responds, and the capacity can be reserved again", func() {
			c.responds(release, mcxml.OK)
			c.hasFree(b, b.capacity)
		})
	})

	controllerVariants(script)
	congestionVariants(script)
	delegationVariants(script)
}

// talksOnBorrowedBearer runs steps 2 to 7 for a chat group whose members have joined.
func (c *call) talksOnBorrowedBearer(controller edge.Role, area mbms.ServiceArea, talker, listener edge.Role) subchannel {
	server := c.serverOf(talker)
	b := c.borrowsBearer(server, controller, area, talker, listener)
	held := c.grantsDistribution(c.asksForDistribution(server, b, ""))
	sub := c.groupIsMapped(b, c.takesFloor(talker))
	c.mapAgreesWith(sub, held)
	c.listenToCall(sub, listener)
	return sub
}

// staysOnUnicast wants the call from client 2 to reach client 1, and nothing on a bearer.
func (c *call) staysOnUnicast() {
	c.isToldByUnicast(client1, client2, c.takesFloor(client2))
	c.travelsByUnicast(c.speaks(client2), client1)
	c.t.Never(trace.Message().On(edge.MB2U))
}

func controllerVariants(script *spec.Script) {
	asksTwo := lab.Server{Role: server1, Controllers: []edge.Role{server2, server3}}
	several := borrowing(mc.Chat, asksTwo, lab.Server{Role: server2, MBMS: lab.MBMS{StaticAreas: inB}}, lab.Server{Role: server3, MBMS: lab.MBMS{StaticAreas: inA}})
	script.Variant("several-controllers", server1, "asks each of its controllers, and uses the one that covers the area", several, func(t *spec.T) {
		c := newCall(t)
		c.givenJoined(client1, client2)
		c.responds(c.asksForBearer(server1, server2, c.areaA), mcxml.NoBearer)
		sub := c.talksOnBorrowedBearer(server3, c.areaA, client2, client1)
		c.travelsOnBearerOnly(c.speaks(client2), sub, client1)
		c.isOnlyBearerIn(c.areaA)
	})

	central := borrowing(mc.Chat, borrower(server1), lab.Server{Role: server2, MBMS: lab.MBMS{DynamicAreas: inBoth}}, borrower(server3))
	central.Servers[0].NoBMSC, central.Servers[2].NoBMSC = true, true
	script.Variant("central-controller", server2, "activates the bearers of all areas for servers that have no BM-SC",
		withMembers(withPolice(central, server3), in(cellB, server3, client3, client4)), func(t *spec.T) {
			first, second := newCall(t), secondCall(t)
			first.givenJoined(client1, client2)
			second.givenJoined(client3, client4)
			inFirst, inSecond := first.talksOnBorrowedBearer(server2, first.areaA, client2, client1), second.talksOnBorrowedBearer(server2, second.areaB, client4, client3)
			first.travelsOnBearerOnly(first.speaks(client2), inFirst, client1)
			second.travelsOnBearerOnly(second.speaks(client4), inSecond, client3)
		})

	mixed := borrowing(mc.Chat, borrower(server1), staticController(), borrower(server3))
	mixed.Servers[1].MBMS.Subchannels, mixed.Servers[2].Service = 20, mc.MCVideo
	script.Variant("mixed-services", server2, "carries an MCPTT and an MCVideo call on one bearer, and keeps them apart",
		withMembers(withPolice(mixed, server3), in(cellA, server3, client3, client4)), func(t *spec.T) {
			voice, video := newCall(t), secondCall(t)
			voice.givenJoined(client1, client2)
			video.givenJoined(client3, client4)
			inVoice, inVideo := voice.talksOnBorrowedBearer(server2, voice.areaA, client2, client1), video.talksOnBorrowedBearer(server2, video.areaA, client4, client3)

			var pictures burst
			speech := voice.speaksWhile(client2, func() { pictures = video.speaks(client4) })
			voice.travelsOnBearerOnly(speech, inVoice, client1)
			video.travelsOnBearerOnly(pictures, inVideo, client3)
			voice.isOnlyBearerIn(voice.areaA)
		}).Needs(target.MCVideo)

	uncovered := borrowing(mc.Chat, borrower(server1), lab.Server{Role: server2, MBMS: lab.MBMS{StaticAreas: inB}}, lab.Server{Role: server3, Controllers: []edge.Role{server1}})
	script.Variant("uncovered-area", server1, "sets up a bearer where no controller has one, and offers it to a third server",
		withMembers(withPolice(uncovered, server3), in(cellA, server3, client3, client4)), func(t *spec.T) {
			c, third := newCall(t), secondCall(t)
			c.givenJoined(client1, client2)
			c.responds(c.asksForBearer(server1, server2, c.areaA), mcxml.NoBearer)
			own := c.connectsOverMBMS(client2, client1)
			c.travelsOnBearerOnly(c.speaks(client2), own, client1)

			third.givenJoined(client3, client4)
			lent := third.talksOnBorrowedBearer(server1, c.areaA, client4, client3)
			third.travelsOnBearerOnly(third.speaks(client4), lent, client3)
			c.isOnlyBearerIn(c.areaA)
		})
}

func congestionVariants(script *spec.Script) {
	script.Variant("congested-unicast", server1, "uses unicast while the controller's bearer has no room", borrowing(mc.Chat, borrower(server1), staticController()), func(t *spec.T) {
		c := newCall(t)
		c.givenFull(server2, c.areaA)
		c.givenJoined(client1, client2)
		c.responds(c.asksForBearer(server1, server2, c.areaA), mcxml.InsufficientBandwidth)
		c.staysOnUnicast()
		c.isOnlyBearerIn(c.areaA)
	})

	duplicating := borrowing(mc.Chat, borrower(server1), staticController())
	duplicating.Servers[0].MBMS.DuplicateIfCongested = true
	script.Variant("congested-duplicate", server1, "uses a private second bearer until the congestion clears, and loses nothing", duplicating, func(t *spec.T) {
		c := newCall(t)
		shared, clears := c.givenFull(server2, c.areaA)
		c.givenJoined(client1, client2)
		c.responds(c.asksForBearer(server1, server2, c.areaA), mcxml.InsufficientBandwidth)
		own := c.connectsOverMBMS(client2, client1)
		c.responds(c.probeDiscovers(server1, c.areaA), mcxml.NoBearer)

		whole := c.speaksWhile(client2, clears)
		const mostBursts = 200
		for n := 0; n < mostBursts && len(t.Lab.Trace.All(own.deactivation())) == 0; n++ {
			whole.append(c.speaks(client2))
		}
		c.bearerIsDeactivated(own.bearer)
		c.bearerIsAnnounced(&shared, client1)
		last := c.speaks(client2)
		c.travelsOnBearerOnly(last, c.groupIsMapped(shared, own.cause), client1)
		whole.append(last)
		c.reachesEitherWay(whole, client1)
	})

	script.Variant("distribution-refused", server1, "goes on by unicast when its distribution request is refused", borrowing(mc.Chat, borrower(server1), staticController()), func(t *spec.T) {
		c := newCall(t)
		c.givenAffiliated(client1, client2)
		b := c.borrowsBearer(server1, server2, c.areaA, client1, client2)
		c.givenFull(server2, c.areaA)
		c.givenInChat(client1, client2)
		c.responds(c.asksForDistribution(server1, b, ""), mcxml.InsufficientBandwidth)
		c.staysOnUnicast()
	})
}

func delegationVariants(script *spec.Script) {
	delegating := func(authorized ...edge.Role) lab.Plan {
		plan := borrowing(mc.Chat, borrower(server1), staticController())
		plan.Servers[0].MBMS.Delegate, plan.Servers[0].Authorized = true, authorized
		return plan
	}

	// With no IMS core in the lab, server 1 passes the messages between its clients and server 2.
	script.Variant("delegated-announcement", server2, "announces its bearer to the other server's users, and gets their reports too", delegating(server2), func(t *spec.T) {
		c := newCall(t)
		c.givenJoined(client1, client2)
		c.responds(t.Await(trace.Asks(mcxml.Delegate).From(server1)), mcxml.OK)
		for _, client := range []edge.Role{client1, client2} {
			announcement := t.Await(trace.Announcement().From(server2).Where("for "+string(client), c.concerns(client)))
			spec.Equal(t, announcement, "the asserted identity, to which reports go,", t.Plan.PSI(server2), mcsip.Identity(mcsip.Sender(announcement.Request())))
			if !t.Failed() {
				c.isAccepted(t.Await(trace.ListeningReport().To(server2).Where("of "+string(client), c.concerns(client))))
			}
		}
		sub := c.talksOnBorrowedBearer(server2, c.areaA, client2, client1)
		c.travelsOnBearerOnly(c.speaks(client2), sub, client1) // so server 1 has the reports as well
	}).Needs(target.Delegation)

	script.Variant("delegation-unauthorized", server1, "keeps its users from a controller that is not authorized to know of them", delegating(), func(t *spec.T) {
		c := newCall(t)
		c.givenJoined(client1, client2)
		sub := c.talksOnBorrowedBearer(server2, c.areaA, client2, client1)

		intrusion := c.probes(server1, t.Await(trace.Announcement().To(client1)).Body())
		refusal := t.Await(trace.AnswerTo(intrusion))
		spec.Equal(t, refusal, "the answer to another server's announcement", 403, refusal.Response().StatusCode)
		c.travelsOnBearerOnly(c.speaks(client2), sub, client1)
		t.Never(trace.Announcement().To(client1).After(intrusion))
		t.Never(trace.Asks(mcxml.Delegate).From(server1))
		t.Never(trace.ListeningReport().To(server2))
	})
}

// concerns tests whether a message between servers is about a client's user.
func (c *call) concerns(client edge.Role) func(*trace.Entry) bool {
	return func(e *trace.Entry) bool {
		info := e.Body().Info
		return info != nil && (info.RequestURI == c.userID(client) || info.CallingUser == c.userID(client) && info.CallingGroup == "")
	}
}
