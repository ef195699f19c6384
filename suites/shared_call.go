package suites

import (
	"context"
	"fmt"
	"net/netip"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/lab"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/spec"
	"github.com/mbmslab/mbmslab/internal/target"
	"github.com/mbmslab/mbmslab/internal/trace"
	"github.com/mbmslab/mbmslab/internal/wire/mcxml"
)

// groupOnTwoServers has clients 1 and 2 of server 1, which controls the group,
// and clients 3 and 4 of server 3, all in area A. Server 2 controls the bearer.
func groupOnTwoServers() lab.Plan {
	plan := withMembers(borrowing(mc.Prearranged, borrower(server1), staticController(), borrower(server3)), in(cellA, server3, client3, client4))
	plan.Groups[0].EndsWithCaller = true
	return plan
}

// sharedCall is bearer coordination within one call (TS 23.280 10.7.3.9.2.2).
// Each server also has a member on unicast, and one alone in area B.
func sharedCall(script *spec.Script) {
	plan := withMembers(groupOnTwoServers(), in(cellWithoutMBMS, server1, client5), in(cellWithoutMBMS, server3, client6), in(cellB, server1, client7), in(cellB, server3, client8))
	script.Steps(plan, func(t *spec.T) {
		var (
			c                    = newCall(t)
			both                 = spec.Both(server1, server3)
			discoveries          []*trace.Entry
			b                    bearer
			second               *lab.Held // keeps server 3 from asking first
			first, next, release *trace.Entry
			sender, standby      share
			sub                  subchannel
			media                burst
		)

		t.It("1", both, "each seeks multicast where enough of its members are affiliated, and only there", func() {
			c.givenAffiliated(client7, client8, client5, client6, client1, client2, client3, client4)
			c.seeksMulticastOnlyInA(server1)
			c.seeksMulticastOnlyInA(server3)
		})

		t.It("2", both, "each asks its controller for a bearer before it activates one", func() {
			discoveries = []*trace.Entry{c.asksForBearer(server1, server2, c.areaA), c.asksForBearer(server3, server2, c.areaA)}
		})

		t.It("3", server2, "offers both the same bearer, which stays the only one", func() {
			for _, discovery := range discoveries {
				b = c.offersBearer(discovery, c.areaA, mcxml.OK)
			}
			t.StayQuiet()
			c.isOnlyBearerIn(c.areaA)
		})

		t.It("4", both, "each announces the controller's TMGI, and accepts the listening reports", func() {
			c.bearerIsAnnounced(&b, client1, client2, client3, client4)
		})

		t.It("5", client2, "starts a group call that reaches members on both servers", func() {
			second = t.Lab.Hold(server3, trace.Asks(mcxml.Distribute))
			c.startsCall(client2, client1, client3, client4, client5, client6)
		})

		t.It("6a", server1, "asks for distribution, with the group ID", func() {
			first = c.asksForDistribution(server1, b, c.group)
		})

		t.It("6b", server3, "asks for distribution, with the group ID", func() {
			t.Given("the first request has been answered", func() { c.responseTo(first) })
			second.Release()
			next = c.asksForDistribution(server3, b, c.group)
		})

		t.It("7a", server2, "tells the first server to send, and on which stream; the Map then names it", func() {
			sender = c.grantsDistribution(first)
			t.Require(sender.sends(), "send-media to be true for the first request", spec.Seen(sender.response, false))
			sub = c.groupIsMapped(b, c.takesFloor(client2))
			c.mapAgreesWith(sub, sender)
		})

		t.It("7b", server2, "tells the second server that the call is on the bearer, and holds the capacity once", func() {
			standby = c.grantsDistribution(next)
			t.Expect(!standby.sends(), "send-media to be false for the second request", spec.Seen(standby.response, true))
			c.mapAgreesWith(sub, standby)
			c.hasFree(b, b.capacity-coordination(sender.response).Bandwidth)
		})

		t.It("8a", client2, "sends the media by unicast", func() {
			t.Given("the listeners are on the bearer", func() { c.listenToCall(sub, client1, client3, client4) })
			media = c.sendsUplink(client2)
		}).Needs(target.TestMedia)

		t.It("8b", server1, "has the media: its unicast member gets the same", func() { c.travelsByUnicast(media, client5) })

		t.It("8c", server3, "has the media: its unicast member gets the same", func() { c.travelsByUnicast(media, client6) })

		t.It("9", server1, "forwards the same media to the controller", func() { c.isForwarded(media, sender) })

		t.It("10", server2, "sends each packet once, and the listeners of both servers get the same", func() {
			c.travelsOnBearerOnly(media, sub, client1, client3, client4)
		})

		t.It("11", server1, "releases when the call ends, and not when a talk burst does", func() {
			c.releasesFloor(client2, sub)
			t.StayQuiet()
			t.Never(trace.Asks(mcxml.Release).From(server1))
			c.leaves(client2)
			release = c.givesBack(sender, mcxml.Release)
		})

		t.It("12", server2, "responds, and the capacity is free", func() {
			c.responds(release, mcxml.OK)
			c.responds(t.Await(trace.Asks(mcxml.Release).From(server3)), mcxml.OK)
			c.hasFree(b, b.capacity)
		})
	})

	sharedCallVariants(script)
}

func (c *call) givenBearerOnBothServers() (b bearer) {
	c.givenAffiliated(client1, client2, client3, client4)
	c.t.Given("both servers have announced the bearer", func() {
		b = c.borrowsBearer(server1, server2, c.areaA, client1, client2)
		c.borrowsBearer(server3, server2, c.areaA, client3, client4)
	})
	return b
}

// hasOneSender runs steps 6 and 7 in whichever order the requests come.
func (c *call) hasOneSender(b bearer, talker edge.Role, listeners ...edge.Role) (sub subchannel, standby share) {
	sender := c.grantsDistribution(c.asksForDistribution(server1, b, c.group))
	if standby = c.grantsDistribution(c.asksForDistribution(server3, b, c.group)); standby.sends() {
		sender, standby = standby, sender
	}
	c.t.Require(sender.sends() && !standby.sends(), "send-media to be true for exactly one server",
		fmt.Sprintf("%v in both (frames %d and %d)", sender.sends(), sender.response.Frame, standby.response.Frame))
	sub = c.groupIsMapped(b, c.takesFloor(talker))
	c.mapAgreesWith(sub, sender)
	c.mapAgreesWith(sub, standby)
	c.listenToCall(sub, listeners...)
	return sub, standby
}

func sharedCallVariants(script *spec.Script) {
	script.Variant("simultaneous-requests", server2, "chooses exactly one sender when both servers ask at once", groupOnTwoServers(), func(t *spec.T) {
		c := newCall(t)
		b := c.givenBearerOnBothServers()
		requests := []*lab.Held{t.Lab.Hold(server3, trace.Asks(mcxml.Distribute)), t.Lab.Hold(server1, trace.Asks(mcxml.Distribute))}
		c.givenCalled(client2, client1, client3, client4)
		t.Given("both servers ask", func() {
			for _, held := range requests {
				t.Do("a media distribution request", func(ctx context.Context) error { return held.Await(ctx) })
			}
		})
		for _, held := range requests {
			held.Release()
		}

		sub, _ := c.hasOneSender(b, client2, client1, client3, client4)
		c.travelsOnBearerOnly(c.speaks(client2), sub, client1, client3, client4)
	})

	script.Variant("two-groups", server2, "gives each of two shared calls a stream of its own", withPolice(groupOnTwoServers(), server1, client1, client2, client3, client4), func(t *spec.T) {
		c, other := newCall(t), secondCall(t)
		b := c.givenBearerOnBothServers()
		c.givenCalled(client2, client1, client3, client4)
		other.givenCalled(client4, client1, client2, client3)
		sub, _ := c.hasOneSender(b, client2, client1, client3)
		otherSub, _ := other.hasOneSender(b, client4, client1, client3)
		t.Require(sub.Media(mc.Audio) != otherSub.Media(mc.Audio), "two different streams", spec.Seen(otherSub.firstMap, otherSub.Subchannel))

		var otherMedia burst
		media := c.speaksWhile(client2, func() { otherMedia = other.speaks(client4) })
		c.travelsOnBearerOnly(media, sub, client1, client3)
		other.travelsOnBearerOnly(otherMedia, otherSub, client1, client3)
	})

	script.Variant("second-sender-ignored", server2, "carries one copy although the second server sends too", groupOnTwoServers(), func(t *spec.T) {
		c := newCall(t)
		b := c.givenBearerOnBothServers()
		c.givenCalled(client2, client1, client3, client4)
		sub, standby := c.hasOneSender(b, client2, client1, client3)

		media := c.speaks(client2)
		c.sendsCopies(standby.request.From, media, media.anywhere().From(client2), func(m mc.Medium) netip.AddrPort { return standby.streams.RTP[m].Addr })
		t.Given("the second server sends", func() { c.isForwarded(media, standby) })
		c.travelsOnBearerOnly(media, sub, client1, client3)
	})
}
