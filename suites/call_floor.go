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

// In MCVideo, "the floor" is the permission to transmit, and the messages are those of c.Dialect.

// tells matches a control message from a member's own server.
func (c *call) tells(member edge.Role, kind mediactl.Type) trace.Match {
	return trace.Control(kind).From(c.serverOf(member)).Unicast().To(member)
}

func (c *call) makesUserSend(client edge.Role, does string, kind mediactl.Type, act func(lab.Controls) error) *trace.Entry {
	now := c.t.Now()
	c.user(client, does, func(_ context.Context, u lab.Controls) error { return act(u) })
	return c.t.Await(trace.Control(kind).From(client).Unicast().Since(now))
}

// requestsFloor returns the request.
func (c *call) requestsFloor(client edge.Role, priority uint8) *trace.Entry {
	return c.makesUserSend(client, "presses to talk", c.Request, func(u lab.Controls) error { return u.PressToTalk(c.group, priority) })
}

// takesFloor returns the request, once it is granted.
func (c *call) takesFloor(client edge.Role) *trace.Entry {
	request := c.requestsFloor(client, normalPriority)
	c.floorIsGranted(request)
	return request
}

// goesToAgreedAddress checks a client's request against its SDP (TS 24.380 6.2.4.3.5, 14.3.3).
func (c *call) goesToAgreedAddress(request *trace.Entry) {
	t, agreed := c.t, c.agreed(request.From)
	spec.Equal(t, request, "the destination, the server's control address in SDP,", agreed.server.Control, request.Dst)
	t.Prefer(request.Src == agreed.client.Control, fmt.Sprint("the source to be the client's own control address ", agreed.client.Control), spec.Seen(request, request.Src))
	t.Expect(c.service != mc.MCPTT || !request.Control.AckRequired, "no acknowledgement bit in Floor Request", spec.Seen(request, "the bit set"))
	if priority, ok := mediactl.Priority.In(*request.Control); ok {
		t.Expect(priority <= agreed.server.Priority, fmt.Sprint("a priority of at most the negotiated ", agreed.server.Priority), spec.Seen(request, priority))
	}
}

// floorIsGranted follows TS 24.380 6.3.4.4.2, and waits until the user knows.
func (c *call) floorIsGranted(request *trace.Entry) {
	t, talker := c.t, request.From
	granted := t.Await(c.tells(talker, c.Granted).After(request))
	spec.Equal(t, granted, "the destination, the client's control address in SDP,", c.agreed(talker).client.Control, granted.Dst)
	if seconds, ok := mediactl.Duration.In(*granted.Control); ok {
		t.Expect(seconds > 0, "a Duration in which to talk", spec.Seen(granted, seconds))
	}
	c.indicates(talker, mc.FloorGranted, granted)
}

func (c *call) floorIsGrantedToNobodyElse(request *trace.Entry) {
	c.floorIsGranted(request)
	c.t.StayQuiet()
	c.t.Never(trace.Control(c.Granted).From(request.To).Where("to anyone but "+string(request.From), func(e *trace.Entry) bool { return e.To != request.From }))
}

// floorIsTaken wants the message on the subchannel, or together with a deferred Map.
func (c *call) floorIsTaken(sub subchannel, request *trace.Entry) *trace.Entry {
	taken := c.t.Await(sub.control().carries(trace.Control(c.Taken)).After(request).Where("", func(e *trace.Entry) bool {
		return e.Inner.Dst.Addr() == sub.Address || e.Inner.Dst.Addr() == sub.control().generalPurpose.Addr()
	}))
	if taken.Frame != sub.firstMap.Frame {
		spec.Equal(c.t, taken, fmt.Sprintf("the destination of %v, the mapped subchannel,", c.Taken), sub.Floor(), taken.Inner.Dst)
	}
	c.namesTalker(taken, request.From)
	return taken
}

func (c *call) namesTalker(taken *trace.Entry, talker edge.Role) {
	hasField(c.t, taken, mediactl.GrantedParty, c.userID(talker))
}

// isToldByUnicast leaves the member ready to receive.
func (c *call) isToldByUnicast(member, talker edge.Role, after *trace.Entry) {
	c.namesTalker(c.t.Await(c.tells(member, c.Taken).After(after)), talker)
	c.watches(member, after)
}

// watches makes an MCVideo user accept the transmission that it is told of.
func (c *call) watches(member edge.Role, after *trace.Entry) {
	if c.service == mc.MCVideo {
		c.indicates(member, mc.FloorTaken, after)
		c.indicates(member, mc.ReceptionGranted, c.accepts(member))
	}
}

// accepts returns the Receive Media Request.
func (c *call) accepts(member edge.Role) *trace.Entry {
	return c.makesUserSend(member, "accepts the video", mediactl.ReceiveMediaRequest, func(u lab.Controls) error { return u.AcceptVideo(c.group) })
}

// isToldFloorIsIdle is the sign that the server counts a member into the call (TS 24.380 6.3.5.2.2).
func (c *call) isToldFloorIsIdle(member edge.Role) {
	at := c.agreed(member).client.Control
	c.t.Await(c.tells(member, c.Idle).Where("", func(e *trace.Entry) bool { return e.Dst == at }))
}

// sendsRelease returns the release.
func (c *call) sendsRelease(client edge.Role) *trace.Entry {
	return c.makesUserSend(client, "releases the floor", c.Release, func(u lab.Controls) error { return u.Release(c.group) })
}

// releasesFloor returns the Idle on the subchannel, once the user knows that the floor is free.
func (c *call) releasesFloor(client edge.Role, sub subchannel) *trace.Entry {
	release := c.sendsRelease(client)
	idle := c.t.Await(sub.onFloorChannel(c.Idle).After(release))
	c.indicates(client, mc.FloorIdle, release)
	return idle
}
