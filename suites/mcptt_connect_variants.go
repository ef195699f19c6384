package suites

import (
	"fmt"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/lab"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/spec"
	"github.com/mbmslab/mbmslab/internal/trace"
	"github.com/mbmslab/mbmslab/internal/wire/mediactl"
)

func mappingVariants(script *spec.Script) {
	deferring := groupInOneArea(mc.Chat)
	deferring.Servers[0].DeferMap = true
	script.Variant("deferred-map", server, "sends the first Map in one datagram with Floor Taken", deferring, func(t *spec.T) {
		c := newCall(t)
		c.givenJoined(client1, client2, client3)
		sub := c.connectsOverMBMS(client1, client2, client3)

		taken := t.Await(trace.Control(mediactl.FloorTaken).From(server).On(edge.MB2U))
		t.Expect(taken.Frame == sub.firstMap.Frame && taken.Index > sub.firstMap.Index,
			"Floor Taken right after the first Map, in the same datagram", fmt.Sprintf("%v and %v", sub.firstMap, taken))
		c.travelsOnBearerOnly(c.speaks(client1), sub, client2, client3)
	})

	script.Variant("no-remap", server, "keeps the mapping when a second user talks", groupInOneArea(mc.Chat), func(t *spec.T) {
		c := newCall(t)
		c.givenJoined(client1, client2, client3)
		sub := c.connectsOverMBMS(client1, client2, client3)
		c.releasesFloor(client1, sub)

		request := c.requestsFloor(client2, normalPriority)
		c.floorIsGranted(request)
		c.floorIsTaken(sub, request)
		c.travelsOnBearerOnly(c.speaks(client2), sub, client3)
		// T16 repeats the Map, so what must hold is that none differs.
		for _, repeat := range t.All(trace.Control(mediactl.MapGroupToBearer).From(server).After(sub.firstMap)) {
			c.repeatsMapping(sub, repeat)
		}
		t.Never(trace.Control(mediactl.UnmapGroupToBearer).From(server))
	})

	script.Variant("unmap", server, "unmaps the group after a silence, and maps it again for the next talker", briefConversations(), func(t *spec.T) {
		c := newCall(t)
		c.givenJoined(client1, client2, client3)
		sub := c.connectsOverMBMS(client1, client2, client3)
		idle := c.releasesFloor(client1, sub)

		first := c.groupIsUnmapped(sub, idle)
		c.isHeard(mediactl.UnmapGroupToBearer, idle, client2, client3)
		last := first
		for range mc.Repeats - 1 {
			last = c.groupIsUnmapped(sub, last)
		}
		t.StayQuiet()
		// The sources differ on whether C17 counts the first Unmap.
		unmaps := t.All(trace.Control(mediactl.UnmapGroupToBearer).From(server))
		t.Expect(len(unmaps) <= mc.Repeats+1, "3 or 4 Unmaps in all", fmt.Sprint(len(unmaps)))
		maps := t.All(trace.Control(mediactl.MapGroupToBearer).From(server).After(first))
		t.Prefer(len(maps) == 0, "no Map once the group is being unmapped", fmt.Sprint(len(maps)))

		sub = c.takesFloorOverMBMS(sub.bearer, client1, client2, client3)
		c.travelsOnBearerOnly(c.speaks(client1), sub, client2, client3)
	})
}

// briefConversations shortens T15 and T17, which would keep a run waiting for half a minute.
func briefConversations() lab.Plan {
	plan := groupInOneArea(mc.Chat)
	plan.Timers.Conversation, plan.Timers.UnmapRepeat = 100*time.Millisecond, 20*time.Millisecond
	return plan
}

func sessionVariants(script *spec.Script) {
	script.Variant("prearranged", server, "invites the members of a pre-arranged group, then uses the bearer", groupInOneArea(mc.Prearranged), func(t *spec.T) {
		c := newCall(t)
		c.givenAffiliated(client1, client2, client3)
		c.callsGroup(client1)
		c.isInvited(client2, client1)
		c.isInvited(client3, client1)

		sub := c.connectsOverMBMS(client1, client2, client3)
		c.travelsOnBearerOnly(c.speaks(client1), sub, client2, client3)
	})

	script.Variant("pre-established", server, "connects a call on pre-established sessions, then uses the bearer", groupInOneArea(mc.Prearranged), func(t *spec.T) {
		c := newCall(t)
		c.givenAffiliated(client1, client2, client3)
		c.givenPreEstablished(client1, client2, client3)
		c.callsGroup(client1)
		refer := t.Await(trace.Request(sip.REFER).From(client1))
		c.isAccepted(refer)
		c.isConnected(client1, client2, client3)

		sub := c.connectsOverMBMS(client1, client2, client3)
		c.travelsOnBearerOnly(c.speaks(client1), sub, client2, client3)
		t.Never(trace.Request(sip.INVITE).From(server).After(refer))

		c.leaves(client2)
		t.Await(trace.Control(mediactl.Disconnect).From(server).To(client2))
	})
}

func deliveryVariants(script *spec.Script) {
	outside := groupInOneArea(mc.Chat)
	outside.Clients[0].Cell = cellWithoutMBMS
	script.Variant("talker-outside-area", server, "uses the bearer for a talker who cannot hear it", outside, func(t *spec.T) {
		c := newCall(t)
		c.givenJoined(client1, client2, client3)
		sub := c.connectsOverMBMS(client1, client2, client3)
		c.travelsOnBearerOnly(c.speaks(client1), sub, client2, client3)
		idle := c.releasesFloor(client1, sub)
		t.Await(trace.Control(mediactl.FloorIdle).From(server).Unicast().To(client1).After(sub.firstMap))

		// The answer must reach the first talker by unicast.
		request := c.requestsFloor(client2, normalPriority)
		c.floorIsGranted(request)
		c.isToldByUnicast(client1, client2, idle)
		answer := c.speaks(client2)
		c.travelsOnBearerOnly(answer, sub, client3)
		c.travelsByUnicast(answer, client1)
	})

	mixed := withMembers(groupInOneArea(mc.Chat),
		lab.Client{Role: client4, Cell: cellWithoutMBMS}, lab.Client{Role: client5, Cell: cellB}, lab.Client{Role: client6, Cell: cellB})
	script.Variant("mixed-delivery", server, "serves two bearers and a unicast member at once", mixed, func(t *spec.T) {
		c := newCall(t)
		c.givenJoined(client1, client2, client3, client4, client5, client6)
		second := c.bearerIsActivated(areaB)
		c.bearerIsAnnounced(&second, client5, client6)

		onFirst := c.connectsOverMBMS(client1, client2, client3)
		onSecond := c.isOnBearer(second, onFirst.request, client5, client6)
		c.isToldByUnicast(client4, client1, onFirst.request)

		media := c.speaks(client1)
		c.travelsOnBearerOnly(media, onFirst, client2, client3)
		c.travelsOnBearerOnly(media, onSecond, client5, client6)
		c.travelsByUnicast(media, client4)
	})

	script.Variant("late-entry", server, "brings a member who joins in mid-burst onto the bearer", groupInOneArea(mc.Chat), func(t *spec.T) {
		c := newCall(t)
		c.givenJoined(client1, client2)
		c.givenAffiliated(client3)
		sub := c.connectsOverMBMS(client1, client2)
		c.bearerIsAnnounced(&sub.bearer, client3)
		whole := c.speaks(client1)

		invite := c.joins(client3)
		c.isToldByUnicast(client3, client1, invite)
		switching := c.speaks(client1)
		c.repeatsMapping(sub, t.Await(sub.carries(trace.Control(mediactl.MapGroupToBearer)).After(invite)))
		c.listensToCall(client3, invite)
		afterSwitch := c.speaks(client1)

		c.travelsOnBearerOnly(afterSwitch, sub, client3)
		c.reachesEitherWay(switching, client3)
		whole.append(switching, afterSwitch)
		c.travelsOnBearerOnly(whole, sub, client2)
	})
}

func floorVariants(script *spec.Script) {
	contended := withMembers(groupInOneArea(mc.Chat), lab.Client{Role: client4, Cell: cellA, MaxPriority: preemptivePriority})
	contended.Clients[2].Queueing = true
	script.Variant("floor-contention", server, "denies, queues and pre-empts by unicast while the call is on the bearer", contended, func(t *spec.T) {
		c := newCall(t)
		c.givenJoined(client1, client2, client3, client4)
		sub := c.connectsOverMBMS(client1, client2, client3, client4)
		answer := func(kind mediactl.Type, to edge.Role, after *trace.Entry) *trace.Entry {
			return t.Await(trace.Control(kind).From(server).Unicast().To(to).After(after))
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
		t.Never(trace.Control(mediactl.FloorGranted).To(client3))

		release := c.sendsRelease(client4)
		c.floorIsGranted(queued)
		c.namesTalker(t.Await(sub.onFloorChannel(mediactl.FloorTaken).After(release)), client3)
		c.travelsOnBearerOnly(c.speaks(client3), sub, client2, client4)
		c.releasesFloor(client3, sub) // so nobody is left in the queue
	})
}
