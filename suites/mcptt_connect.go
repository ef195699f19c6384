package suites

import (
	"fmt"

	"github.com/emiago/sipgo/sip"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/lab"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/spec"
	"github.com/mbmslab/mbmslab/internal/target"
	"github.com/mbmslab/mbmslab/internal/trace"
	"github.com/mbmslab/mbmslab/internal/wire/mediactl"
)

// mcpttConnect is call connect over MBMS (TS 23.379 10.10.4.2.1). Client 1
// talks in a chat group; clients 2 and 3 listen on a bearer.
func mcpttConnect(script *spec.Script) {
	script.Steps(groupInOneArea(mc.MCPTT, mc.Chat), func(t *spec.T) {
		var (
			c       = newCall(t)
			b       bearer
			request *trace.Entry
			sub     subchannel
			// Client 3's report for the call is kept back until it is hearing
			// media, so that the switch from unicast happens in mid-burst.
			lateReport *lab.Held
		)

		t.It("1", server1, "activates a bearer for the listeners' area and announces it", func() {
			lateReport = t.Lab.Hold(client3, trace.CallReport())
			c.givenJoined(client1, client2, client3)
			b = c.bearerIsActivated(server1, c.areaA)
			c.bearerIsAnnounced(&b, client2, client3)
		})

		t.It("2", client1, "sends Floor Request by unicast", func() {
			request = c.requestsFloor(client1, normalPriority)
			c.goesToAgreedAddress(request)
		})

		t.It("3", server1, "maps the group to the bearer on the general purpose subchannel", func() {
			sub = c.groupIsMapped(b, request)
			c.isHeard(mediactl.MapGroupToBearer, request, client2, client3)
		})

		t.It("4", server1, "sends Floor Granted by unicast, to the talker only", func() {
			c.floorIsGrantedToNobodyElse(request)
		})

		t.It("5", server1, "sends Floor Taken on the subchannel, and no unicast copy to a listener", func() {
			c.floorIsTaken(sub, request)

			// No report can precede the first Map, so it takes a second burst to show the rest.
			c.listenToCall(sub, client2)
			c.releasesFloor(client1, sub)
			again := c.takesFloor(client1)
			c.floorIsTaken(sub, again)
			c.isHeard(mediactl.FloorTaken, again, client2, client3)
			t.StayQuiet()
			t.Never(c.tells(client2, mediactl.FloorTaken).After(again))
			t.Prefer(len(t.All(c.tells(client3, mediactl.FloorTaken).After(again))) > 0, "Floor Taken by unicast to client-3, which has not reported for the call", "none")
		})

		t.It("6", server1, "sends the media once on the bearer, and stops unicast without loss", func() {
			whole := c.speaks(client1)
			whole.append(c.speaksWhile(client1, lateReport.Release))
			c.listenToCall(sub, client3)
			afterSwitch := c.speaks(client1)
			whole.append(afterSwitch)

			c.travelsOnBearer(whole, sub, client2, client3)
			t.Never(whole.anywhere().Unicast().To(client1))
			t.Never(whole.anywhere().Unicast().To(client2))
			t.Never(afterSwitch.anywhere().Unicast().To(client3))
			t.Prefer(len(t.All(whole.anywhere().Unicast().To(client3))) > 0, "media by unicast to client-3 until it reports for the call", "none")
		})
	})

	connectVariants(script, mc.MCPTT)
	mcpttSessionVariants(script)
	mcpttFloorVariants(script)
}

func mcpttSessionVariants(script *spec.Script) {
	script.Variant("pre-established", server1, "connects a call on pre-established sessions, then uses the bearer", groupInOneArea(mc.MCPTT, mc.Prearranged), func(t *spec.T) {
		c := newCall(t)
		c.givenAffiliated(client1, client2, client3)
		c.givenPreEstablished(client1, client2, client3)
		c.callsGroup(client1)
		refer := t.Await(trace.Request(sip.REFER).From(client1))
		c.isAccepted(refer)
		c.isConnected(client1, client2, client3)

		sub := c.connectsOverMBMS(client1, client2, client3)
		c.travelsOnBearerOnly(c.speaks(client1), sub, client2, client3)
		t.Never(trace.Request(sip.INVITE).From(server1).After(refer))

		c.leaves(client2)
		t.Await(c.tells(client2, mediactl.Disconnect))
	}).Needs(target.PreEstablished)

	script.Variant("call-acknowledgement", client2, "acknowledges the Map with one listening report that names the session", groupInOneArea(mc.MCPTT, mc.Chat), func(t *spec.T) {
		c := newCall(t)
		c.givenJoined(client1, client2, client3)
		sub := c.givenOnMBMS(client1, client3)
		report := c.reportsCall(client2, sub.firstMap, true, sub.bearer)

		// Stage 3 has no acknowledgement field. The repeats of the Map must not bring further reports.
		t.Given("the server repeats the Map", func() { c.nextMap(sub, c.nextMap(sub, report)) })
		t.StayQuiet()
		t.Never(trace.CallReport().From(client2).Where("but the first", func(e *trace.Entry) bool { return e.Transaction() != report.Transaction() }))
	})

	script.Variant("late-entry", server1, "brings a member who joins in mid-burst onto the bearer", groupInOneArea(mc.MCPTT, mc.Chat), func(t *spec.T) {
		c := newCall(t)
		c.givenJoined(client1, client2)
		c.givenAffiliated(client3)
		sub := c.connectsOverMBMS(client1, client2)
		c.bearerIsAnnounced(&sub.bearer, client3)
		whole := c.speaks(client1)

		invite := c.joins(client3)
		c.isToldByUnicast(client3, client1, invite)
		switching := c.speaks(client1)
		c.repeatsMapping(sub, c.nextMap(sub, invite))
		c.listenToCall(sub, client3)
		afterSwitch := c.speaks(client1)

		c.travelsOnBearerOnly(afterSwitch, sub, client3)
		c.reachesEitherWay(switching, client3)
		whole.append(switching, afterSwitch)
		c.travelsOnBearerOnly(whole, sub, client2)
	})
}

func mcpttFloorVariants(script *spec.Script) {
	contended := withMembers(groupInOneArea(mc.MCPTT, mc.Chat), []lab.Client{{Role: client4, Cell: cellA, MaxPriority: preemptivePriority}})
	contended.Clients[2].Queueing = true
	script.Variant("floor-contention", server1, "denies, queues and pre-empts by unicast while the call is on the bearer", contended, func(t *spec.T) {
		c := newCall(t)
		c.givenJoined(client1, client2, client3, client4)
		sub := c.connectsOverMBMS(client1, client2, client3, client4)
		answer := func(kind mediactl.Type, to edge.Role, after *trace.Entry) *trace.Entry {
			return t.Await(c.tells(to, kind).After(after))
		}

		// Client 2 did not negotiate queueing; client 3 did.
		deny := answer(mediactl.FloorDeny, client2, c.requestsFloor(client2, normalPriority))
		hasField(t, deny, mediactl.RejectCause, mediactl.DenyFloorTaken)
		queued := c.requestsFloor(client3, normalPriority)
		hasField(t, answer(mediactl.FloorQueuePositionInfo, client3, queued), mediactl.QueueInfo, mediactl.QueuePlace{Position: 1, Priority: normalPriority})
		c.travelsOnBearerOnly(c.speaks(client1), sub, client2, client3, client4)

		// Client 4 goes before both the talker and the queue.
		urgent := c.requestsFloor(client4, preemptivePriority)
		hasField(t, answer(mediactl.FloorRevoke, client1, urgent), mediactl.RejectCause, mediactl.RevokePreempted)
		c.floorIsGranted(urgent)
		c.floorIsTaken(sub, urgent)
		c.travelsOnBearerOnly(c.speaks(client4), sub, client2, client3)
		t.Never(c.tells(client3, mediactl.FloorGranted))

		release := c.sendsRelease(client4)
		c.floorIsGranted(queued)
		c.namesTalker(t.Await(sub.onFloorChannel(mediactl.FloorTaken).After(release)), client3)
		c.travelsOnBearerOnly(c.speaks(client3), sub, client2, client4)
		c.releasesFloor(client3, sub) // so nobody is left in the queue
	}).Needs(target.Queueing, target.Preemption)

	script.Variant("unmap", server1, "unmaps the group after a silence, and maps it again for the next talker", briefConversations(mc.MCPTT), func(t *spec.T) {
		c := newCall(t)
		c.givenJoined(client1, client2, client3)
		sub := c.connectsOverMBMS(client1, client2, client3)
		idle := c.releasesFloor(client1, sub)

		first := c.groupIsUnmapped(sub, idle)
		c.isHeard(mediactl.UnmapGroupToBearer, idle, client2, client3)
		t.StayQuiet()
		// The sources differ on whether C17 counts the first Unmap.
		unmaps := t.All(trace.Control(mediactl.UnmapGroupToBearer).From(server1))
		t.Expect(len(unmaps) <= mc.Repeats+1, "3 or 4 Unmaps in all", fmt.Sprint(len(unmaps)))
		maps := t.All(c.maps(sub.bearer).After(first))
		t.Prefer(len(maps) == 0, "no Map once the group is being unmapped", fmt.Sprint(len(maps)))

		sub = c.takesFloorOverMBMS(sub.bearer, client1, client2, client3)
		c.travelsOnBearerOnly(c.speaks(client1), sub, client2, client3)
	})
}
