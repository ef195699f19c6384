package suites

import (
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/spec"
	"github.com/mbmslab/mbmslab/internal/trace"
	"github.com/mbmslab/mbmslab/internal/wire/mediactl"
)

// mcpttConnect is call connect over MBMS (TS 23.379 10.10.4.2.1). Client 1
// talks in a chat group; clients 2 and 3 listen on a bearer.
func mcpttConnect(script *spec.Script) {
	script.Steps(groupInOneArea(mc.Chat), func(t *spec.T) {
		var (
			c       = newCall(t)
			b       bearer
			request *trace.Entry
			sub     subchannel
			// Client 3's report for the call is kept back until it is hearing
			// media, so that the switch from unicast happens in mid-burst.
			deliverLateReport func()
		)

		t.It("1", server, "activates a bearer for the listeners' area and announces it", func() {
			deliverLateReport = t.Lab.Hold(client3, trace.CallReport())
			c.givenJoined(client1, client2, client3)
			b = c.bearerIsActivated(areaA)
			c.bearerIsAnnounced(&b, client2, client3)
		})

		t.It("2", client1, "sends Floor Request by unicast", func() {
			request = c.requestsFloor(client1, normalPriority)
			c.goesToAgreedAddress(request)
		})

		t.It("3", server, "maps the group to the bearer on the general purpose subchannel", func() {
			sub = c.groupIsMapped(b, request)
			c.isHeard(mediactl.MapGroupToBearer, request, client2, client3)
		})

		t.It("4", server, "sends Floor Granted by unicast, to the talker only", func() {
			c.floorIsGranted(request)
			t.StayQuiet()
			t.Never(trace.Control(mediactl.FloorGranted).From(server).Where("to anyone but "+string(client1), func(e *trace.Entry) bool {
				return e.To != client1
			}))
		})

		t.It("5", server, "sends Floor Taken on the subchannel, and no unicast copy to a listener", func() {
			c.floorIsTaken(sub, request)

			// No report can precede the first Map, so it takes a second burst to show the rest.
			c.listensToCall(client2, request)
			c.releasesFloor(client1, sub)
			again := c.requestsFloor(client1, normalPriority)
			c.floorIsGranted(again)
			c.floorIsTaken(sub, again)
			c.isHeard(mediactl.FloorTaken, again, client2, client3)
			t.StayQuiet()
			byUnicast := trace.Control(mediactl.FloorTaken).Unicast().After(again)
			t.Never(byUnicast.To(client2))
			t.Prefer(len(t.All(byUnicast.To(client3))) > 0, "Floor Taken by unicast to client-3, which has not reported for the call", "none")
		})

		t.It("6", server, "sends the media once on the bearer, and stops unicast without loss", func() {
			whole := c.speaks(client1)
			deliverLateReport()
			whole.append(c.speaks(client1))
			c.listensToCall(client3, request)
			afterSwitch := c.speaks(client1)
			whole.append(afterSwitch)

			c.travelsOnBearer(whole, sub, client2, client3)
			t.Never(whole.packets().Unicast().To(client1))
			t.Never(whole.packets().Unicast().To(client2))
			t.Never(afterSwitch.packets().Unicast().To(client3))
			t.Prefer(len(t.All(whole.packets().Unicast().To(client3))) > 0, "media by unicast to client-3 until it reports for the call", "none")
		})
	})

	mappingVariants(script)
	sessionVariants(script)
	deliveryVariants(script)
	floorVariants(script)
	clientVariants(script)
}
