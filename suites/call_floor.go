package suites

import (
	"context"
	"fmt"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/lab"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/spec"
	"github.com/mbmslab/mbmslab/internal/trace"
	"github.com/mbmslab/mbmslab/internal/wire/mediactl"
)

// requestsFloor returns the Floor Request.
func (c *call) requestsFloor(client edge.Role, priority uint8) *trace.Entry {
	now := c.t.Now()
	c.user(client, "presses to talk", func(_ context.Context, u lab.Controls) error { return u.PressToTalk(group, priority) })
	return c.t.Await(trace.Control(mediactl.FloorRequest).From(client).Unicast().Since(now))
}

// goesToAgreedAddress checks a client's Floor Request against its SDP (TS 24.380 6.2.4.3.5, 14.3.3).
func (c *call) goesToAgreedAddress(request *trace.Entry) {
	t, agreed := c.t, c.agreed(request.From)
	spec.Equal(t, request, "the destination, the server's floor control address in SDP,", agreed.server.Control, request.Dst)
	t.Prefer(request.Src == agreed.client.Control, fmt.Sprint("the source to be the client's own floor control address ", agreed.client.Control), spec.Seen(request, request.Src))
	t.Expect(!request.Control.AckRequired, "no acknowledgement bit in Floor Request", spec.Seen(request, "the bit set"))
	if priority, ok := mediactl.Priority.In(*request.Control); ok {
		t.Expect(priority <= agreed.server.Priority, fmt.Sprint("a priority of at most the negotiated ", agreed.server.Priority), spec.Seen(request, priority))
	}
}

// floorIsGranted follows TS 24.380 6.3.4.4.2, and waits until the user knows.
func (c *call) floorIsGranted(request *trace.Entry) {
	t, talker := c.t, request.From
	granted := t.Await(trace.Control(mediactl.FloorGranted).From(server).Unicast().To(talker).After(request))
	spec.Equal(t, granted, "the destination, the client's floor control address in SDP,", c.agreed(talker).client.Control, granted.Dst)
	if seconds, ok := mediactl.Duration.In(*granted.Control); ok {
		t.Expect(seconds > 0, "a Duration in which to talk", spec.Seen(granted, seconds))
	}
	t.Await(trace.Indication(talker, mc.FloorGranted).After(granted))
}

// floorIsTaken wants Floor Taken on the subchannel, or together with a deferred Map.
func (c *call) floorIsTaken(sub subchannel, request *trace.Entry) {
	taken := c.t.Await(sub.carries(trace.Control(mediactl.FloorTaken)).After(request))
	if taken.Frame != sub.firstMap.Frame {
		spec.Equal(c.t, taken, "the destination of Floor Taken, the mapped subchannel,", sub.Floor(), taken.Inner.Dst)
	}
	c.namesTalker(taken, request.From)
}

func (c *call) namesTalker(taken *trace.Entry, talker edge.Role) {
	hasField(c.t, taken, mediactl.GrantedParty, lab.UserID(talker))
}

func (c *call) isToldByUnicast(member, talker edge.Role, after *trace.Entry) {
	c.namesTalker(c.t.Await(trace.Control(mediactl.FloorTaken).From(server).Unicast().To(member).After(after)), talker)
}

// isToldFloorIsIdle is the sign that the server counts a member into the call (TS 24.380 6.3.5.2.2).
func (c *call) isToldFloorIsIdle(member edge.Role) {
	c.t.Await(trace.Control(mediactl.FloorIdle).From(server).Unicast().To(member))
}

// sendsRelease returns the Floor Release.
func (c *call) sendsRelease(client edge.Role) *trace.Entry {
	now := c.t.Now()
	c.user(client, "releases the floor", func(_ context.Context, u lab.Controls) error { return u.Release(group) })
	return c.t.Await(trace.Control(mediactl.FloorRelease).From(client).Since(now))
}

// releasesFloor returns the Floor Idle on the subchannel, once the user knows that the floor is free.
func (c *call) releasesFloor(client edge.Role, sub subchannel) *trace.Entry {
	release := c.sendsRelease(client)
	idle := c.t.Await(sub.onFloorChannel(mediactl.FloorIdle).After(release))
	c.t.Await(trace.Indication(client, mc.FloorIdle).After(release))
	return idle
}
