package suites

import (
	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/lab"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/spec"
	"github.com/mbmslab/mbmslab/internal/trace"
	"github.com/mbmslab/mbmslab/internal/wire/mediactl"
)

// clientVariants judge client 2, so all that the server must do is a precondition.
func clientVariants(script *spec.Script) {
	script.Variant("call-acknowledgement", client2, "acknowledges the Map with one listening report that names the session", groupInOneArea(mc.Chat), func(t *spec.T) {
		c := newCall(t)
		c.givenJoined(client1, client2, client3)
		sub := c.givenOnMBMS(client1, client3)
		report := c.reportsCall(client2, sub)

		// Stage 3 has no acknowledgement field. The repeats of the Map must not bring further reports.
		t.Given("the server repeats the Map", func() {
			for after, n := report, 0; n < 2; n++ {
				after = t.Await(sub.carries(trace.Control(mediactl.MapGroupToBearer)).After(after))
			}
		})
		t.StayQuiet()
		t.Never(trace.CallReport().From(client2).Where("but the first", func(e *trace.Entry) bool { return e.Transaction() != report.Transaction() }))
	})

	script.Variant("client-side", client2, "takes the announcement, reports, follows Map and Unmap, and renders the media", briefConversations(), func(t *spec.T) {
		c := newCall(t)
		c.givenJoined(client1, client2, client3)
		sub := c.givenOnMBMS(client1, client3)

		c.isAccepted(t.Await(trace.Announcement().To(client2)))
		c.reportsBearer(client2, sub.bearer, 0, true)
		c.reportsCall(client2, sub)
		taken := t.Await(trace.Indication(client2, mc.FloorTaken))
		spec.Equal(t, taken, "the talker shown to the user", lab.UserID(client1), taken.Indication.User)

		// Each packet comes both ways, as it does during a switch.
		media := c.givenSpoken(client1, sub)
		onBearer := t.Lab.Trace.All(sub.carries(media.packets()))
		for _, e := range onBearer {
			t.Lab.Host(server).Emit(edge.Message{Interface: edge.Media, Dst: c.agreed(client2).client.Speech, Bytes: e.Inner.Payload})
		}
		c.isRendered(media, client2)

		t.Given("the server unmaps the group", func() {
			after := c.releasesFloor(client1, sub)
			for range mc.Repeats {
				after = c.groupIsUnmapped(sub, after)
			}
		})
		// The sources disagree on whether Unmap calls for a report.
		lost := t.Arrives(says(false, trace.CallReport()).From(client2))
		t.Prefer(lost != nil, "a not-listening report for the call after Unmap", "none")
		stale := c.intrudes(onBearer[0])
		t.StayQuiet()
		t.Never(rendered(client2).Where("of what the subchannel carries after Unmap", func(e *trace.Entry) bool { return stale.number(e) != 0 }))

		t.Given("the server maps the group again", func() { sub = c.takesFloorOverMBMS(sub.bearer, client1, client3) })
		c.reportsCall(client2, sub)
		c.isRendered(c.givenSpoken(client1, sub), client2)

		// Out of the area, the call goes on by unicast (TS 36.579-2 6.4.1).
		moved := t.Now()
		t.Lab.Move(client2, cellWithoutMBMS)
		c.reportsBearer(client2, sub.bearer, moved, false)
		c.isRendered(c.givenSpoken(client1, sub), client2)
	})
}
