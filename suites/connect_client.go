package suites

import (
	"net/netip"
	"time"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/lab"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/spec"
	"github.com/mbmslab/mbmslab/internal/target"
	"github.com/mbmslab/mbmslab/internal/trace"
)

// briefConversations shortens T15, which would keep a run waiting for half a minute.
func briefConversations(service mc.Service) lab.Plan {
	plan := groupInOneArea(service, mc.Chat)
	plan.Timers.Conversation = 50 * time.Millisecond
	return plan
}

// clientSide judges client 2, so all that the server must do is a precondition.
// It covers the ground of TS 36.579-2 6.4.1 and TS 36.579-6 6.8.1.
func clientSide(script *spec.Script, service mc.Service) {
	script.Variant("client-side", client2, "takes the announcement, reports, follows Map and Unmap, and renders the media", briefConversations(service), func(t *spec.T) {
		c := newCall(t)
		c.givenJoined(client1, client2, client3)
		sub := c.givenOnMBMS(client1, client3)

		c.isAccepted(t.Await(trace.Announcement().To(client2)))
		c.reportsBearers(client2, 0, true, sub.bearer)
		c.reportsCall(client2, sub.firstMap, true, sub.bearer)
		c.showsTalker(client2, sub.cause)
		c.watches(client2, sub.cause)

		// Each packet comes both ways, as it does during a switch.
		media, own := c.givenSpoken(client1, sub), c.agreed(client2).client
		c.sendsCopies(server1, media, sub.carries(media.anywhere()), func(m mc.Medium) netip.AddrPort { return own.RTP[m].Addr })
		c.isRendered(media, client2)

		t.Given("the server unmaps the group", func() { c.groupIsUnmapped(sub, c.releasesFloor(client1, sub)) })
		// The sources disagree on whether Unmap calls for a report.
		lost := t.Arrives(says(false, trace.CallReport()).From(client2))
		t.Prefer(lost != nil, "a not-listening report for the call after Unmap", "none")
		stale := c.intrudes(t.Await(sub.carries(media.anywhere()).ForGroup(sub.Media(mc.Audio))))
		t.StayQuiet()
		t.Never(c.rendered(client2).Where("of what the subchannel carries after Unmap", func(e *trace.Entry) bool { return stale.number(e) != 0 }))

		t.Given("the server maps the group again", func() { sub = c.takesFloorOverMBMS(sub.bearer, client1, client3) })
		c.reportsCall(client2, sub.firstMap, true, sub.bearer)
		c.watches(client2, sub.cause)
		c.isRendered(c.givenSpoken(client1, sub), client2)

		// Out of the area, the call goes on by unicast.
		moved := t.Now()
		t.Move(client2, cellWithoutMBMS)
		c.reportsBearers(client2, moved, false, sub.bearer)
		c.isRendered(c.givenSpoken(client1, sub), client2)
	}).Needs(target.Indications, target.Rendering, target.CellChange)
}

func (c *call) showsTalker(client edge.Role, request *trace.Entry) {
	if !c.t.CanCheck(client, target.Indications) {
		return
	}
	shown := c.indicates(client, mc.FloorTaken, request)
	spec.Equal(c.t, shown, "the talker shown to the user", c.userID(request.From), shown.Indication.User)
	spec.Equal(c.t, shown, "the group shown to the user", c.group, shown.Indication.Group)
}
