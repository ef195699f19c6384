package suites

import (
	"fmt"

	"github.com/mbmslab/mbmslab/internal/lab"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/spec"
	"github.com/mbmslab/mbmslab/internal/trace"
)

// connectVariants are those that call connect has in both services.
func connectVariants(script *spec.Script, service mc.Service) {
	deferring := groupInOneArea(service, mc.Chat)
	deferring.Servers[0].MBMS.DeferMap = true
	script.Variant("deferred-map", server1, "sends the first Map in one datagram with the news of the talker", deferring, func(t *spec.T) {
		c := newCall(t)
		c.givenJoined(client1, client2, client3)
		sub := c.connectsOverMBMS(client1, client2, client3)

		taken := t.Await(sub.carries(trace.Control(c.Taken)))
		t.Expect(taken.Frame == sub.firstMap.Frame && taken.Index > sub.firstMap.Index,
			fmt.Sprint(c.Taken, " right after the first Map, in the same datagram"), fmt.Sprintf("%v and %v", sub.firstMap, taken))
		c.travelsOnBearerOnly(c.speaks(client1), sub, client2, client3)
	})

	script.Variant("no-remap", server1, "keeps the mapping when a second user talks", groupInOneArea(service, mc.Chat), func(t *spec.T) {
		c := newCall(t)
		c.givenJoined(client1, client2, client3)
		sub := c.connectsOverMBMS(client1, client2, client3)
		c.releasesFloor(client1, sub)

		request := c.takesFloor(client2)
		c.floorIsTaken(sub, request)
		t.Await(trace.Indication(client3, mc.FloorTaken).Where("for the second talker", func(e *trace.Entry) bool { return e.Indication.User == c.userID(client2) }))
		c.watches(client3, request)
		c.travelsOnBearerOnly(c.speaks(client2), sub, client3)
		// T16 repeats the Map, so what must hold is that none differs.
		for _, repeat := range t.All(c.maps(sub.bearer).After(sub.firstMap)) {
			c.repeatsMapping(sub, repeat)
		}
		t.Never(trace.Control(c.Unmap).From(server1))
	})

	script.Variant("prearranged", server1, "invites the members of a pre-arranged group, then uses the bearer", groupInOneArea(service, mc.Prearranged), func(t *spec.T) {
		c := newCall(t)
		c.givenAffiliated(client1, client2, client3)
		c.callsGroup(client1)
		c.isInvited(client2, client1)
		c.isInvited(client3, client1)

		sub := c.connectsOverMBMS(client1, client2, client3)
		c.travelsOnBearerOnly(c.speaks(client1), sub, client2, client3)
	})

	outside := groupInOneArea(service, mc.Chat)
	outside.Clients[0].Cell = cellWithoutMBMS
	script.Variant("talker-outside-area", server1, "uses the bearer for a talker who cannot hear it", outside, func(t *spec.T) {
		c := newCall(t)
		c.givenJoined(client1, client2, client3)
		sub := c.connectsOverMBMS(client1, client2, client3)
		c.travelsOnBearerOnly(c.speaks(client1), sub, client2, client3)
		c.releasesFloor(client1, sub)

		// The answer must reach the first talker by unicast.
		c.isToldByUnicast(client1, client2, c.takesFloor(client2))
		answer := c.speaks(client2)
		c.travelsOnBearerOnly(answer, sub, client3)
		c.travelsByUnicast(answer, client1)
	})

	mixed := withMembers(groupInOneArea(service, mc.Chat), in(cellWithoutMBMS, server1, client4), []lab.Client{{Role: client5, Cell: cellB}, {Role: client6, Cell: cellB}})
	script.Variant("mixed-delivery", server1, "serves two bearers and a unicast member at once", mixed, func(t *spec.T) {
		c := newCall(t)
		c.givenJoined(client1, client2, client3, client4, client5, client6)
		second := c.bearerIsReady(server1, c.areaB, client5, client6)

		onFirst := c.connectsOverMBMS(client1, client2, client3)
		onSecond := c.isOnBearer(second, onFirst.cause, client5, client6)
		c.isToldByUnicast(client4, client1, onFirst.cause)

		media := c.speaks(client1)
		c.travelsOnBearerOnly(media, onFirst, client2, client3)
		c.travelsOnBearerOnly(media, onSecond, client5, client6)
		c.travelsByUnicast(media, client4)
	})

	clientSide(script, service)
}
