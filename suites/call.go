package suites

import (
	"context"
	"fmt"

	"github.com/emiago/sipgo/sip"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/lab"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/spec"
	"github.com/mbmslab/mbmslab/internal/trace"
	"github.com/mbmslab/mbmslab/internal/wire/mediactl"
	"github.com/mbmslab/mbmslab/internal/wire/sdp"
)

// call is the vocabulary of the specs: each method makes a user act, or says
// what must then be seen. This file has the session; the files beside it have
// the bearer, the floor and the media.
type call struct {
	t      *spec.T
	spoken burst // all speech so far
}

func newCall(t *spec.T) *call { return &call{t: t} }

func (c *call) user(client edge.Role, does string, act func(context.Context, lab.Controls) error) {
	c.t.Do(fmt.Sprintf("that %s %s", client, does), func(ctx context.Context) error { return act(ctx, c.t.Lab.Client(client)) })
}

func (c *call) givenAffiliated(clients ...edge.Role) {
	c.t.Given("the members are registered and affiliated", func() {
		for _, client := range clients {
			c.user(client, "registers", func(ctx context.Context, u lab.Controls) error { return u.Register(ctx) })
			c.user(client, "affiliates", func(ctx context.Context, u lab.Controls) error { return u.Affiliate(ctx, group) })
		}
	})
}

func (c *call) givenJoined(clients ...edge.Role) {
	c.givenAffiliated(clients...)
	c.t.Given("the members have joined the chat group", func() {
		for _, client := range clients {
			c.joins(client)
		}
	})
}

func (c *call) givenPreEstablished(clients ...edge.Role) {
	c.t.Given("the members have pre-established sessions", func() {
		for _, client := range clients {
			c.user(client, "sets up a session", func(ctx context.Context, u lab.Controls) error { return u.PreEstablish(ctx) })
		}
	})
}

// joins returns the INVITE.
func (c *call) joins(client edge.Role) *trace.Entry {
	c.user(client, "joins the chat group", func(ctx context.Context, u lab.Controls) error { return u.JoinChat(ctx, group) })
	return c.t.Await(trace.Request(sip.INVITE).From(client))
}

func (c *call) callsGroup(client edge.Role) {
	c.user(client, "calls the group", func(ctx context.Context, u lab.Controls) error { return u.CallGroup(ctx, group) })
}

func (c *call) leaves(client edge.Role) {
	c.user(client, "leaves the call", func(ctx context.Context, u lab.Controls) error { return u.Leave(ctx, group) })
}

// isAccepted returns the 2xx response to a SIP request.
func (c *call) isAccepted(request *trace.Entry) *trace.Entry {
	answer := c.t.Await(trace.AnswerTo(request))
	c.t.Require(answer.Response().IsSuccess(), fmt.Sprintf("200 to the %s in frame %d", request.Name(), request.Frame), spec.Seen(answer, answer.Response().StartLine()))
	return answer
}

// isInvited follows TS 24.379 6.3.3.1.2.
func (c *call) isInvited(member, caller edge.Role) {
	t := c.t
	invite := t.Await(trace.Request(sip.INVITE).From(server).To(member))
	contact := invite.Request().Contact()
	t.Expect(contact != nil && contact.Params.Has("isfocus"), "a Contact with isfocus in the invitation", spec.Seen(invite, "none"))
	info := invite.Body().Info
	t.Require(info != nil, "an info part in the invitation", spec.Seen(invite, "none"))
	spec.Equal(t, invite, "mcptt-request-uri", lab.UserID(member), info.RequestURI)
	spec.Equal(t, invite, "mcptt-calling-user-id", lab.UserID(caller), info.CallingUser)
	spec.Equal(t, invite, "mcptt-calling-group-id", group, info.CallingGroup)
	c.isAccepted(invite)
	t.Await(trace.Request(sip.ACK).From(server).To(member))
	c.isToldFloorIsIdle(member)
}

// isConnected follows TS 24.380 9.3.2.
func (c *call) isConnected(members ...edge.Role) {
	t := c.t
	for _, member := range members {
		connect := t.Await(trace.Control(mediactl.Connect).From(server).Unicast().To(member))
		hasField(t, connect, mediactl.GroupIdentity, group)
		identity, _ := mediactl.SessionIdentity.In(*connect.Control)
		spec.Equal(t, connect, "the session type in Connect", mediactl.PrearrangedSession, identity.Kind)
		hasField(t, t.Await(trace.Control(mediactl.Acknowledgement).From(member).After(connect)), mediactl.ReasonCode, mediactl.Accepted)
		c.isToldFloorIsIdle(member)
	}
}

// agreement is what a client and the server said in their offer and answer.
type agreement struct {
	client, server sdp.Streams
	identity       string // the server's Contact
}

func (c *call) agreed(client edge.Role) (a agreement) {
	c.t.Given("the client has a session", func() {
		ours := c.t.Await(trace.Request(sip.INVITE).Where("from or to "+string(client), func(e *trace.Entry) bool { return e.From == client || e.To == client }))
		theirs := c.isAccepted(ours)
		if ours.From != client {
			ours, theirs = theirs, ours
		}
		// A role that could not use the other's SDP would have no session.
		a.client, _ = ours.Body().Streams(mc.MCPTT)
		a.server, _ = theirs.Body().Streams(mc.MCPTT)
		for _, h := range theirs.SIP().GetHeaders("Contact") {
			if contact, ok := h.(*sip.ContactHeader); ok {
				a.identity = contact.Address.String()
			}
		}
	})
	return a
}

// connectsOverMBMS runs steps 1 to 5 for listeners in area A, and waits until the server knows that they listen.
func (c *call) connectsOverMBMS(talker edge.Role, listeners ...edge.Role) subchannel {
	b := c.bearerIsActivated(areaA)
	c.bearerIsAnnounced(&b, listeners...)
	return c.takesFloorOverMBMS(b, talker, listeners...)
}

func (c *call) givenOnMBMS(talker edge.Role, listeners ...edge.Role) (sub subchannel) {
	c.t.Given("the server puts the call on a bearer", func() { sub = c.connectsOverMBMS(talker, listeners...) })
	return sub
}

// takesFloorOverMBMS runs steps 2 to 5.
func (c *call) takesFloorOverMBMS(b bearer, talker edge.Role, listeners ...edge.Role) subchannel {
	request := c.requestsFloor(talker, normalPriority)
	c.floorIsGranted(request)
	return c.isOnBearer(b, request, listeners...)
}

// isOnBearer runs steps 3 and 5 for one bearer.
func (c *call) isOnBearer(b bearer, request *trace.Entry, listeners ...edge.Role) subchannel {
	sub := c.groupIsMapped(b, request)
	c.floorIsTaken(sub, request)
	for _, listener := range listeners {
		c.listensToCall(listener, request)
	}
	return sub
}

func hasField[V comparable](t *spec.T, e *trace.Entry, field mediactl.Definition[V], want V) {
	what := fmt.Sprintf("%v in %v", field, e.Control.Type)
	if got, ok := field.In(*e.Control); ok {
		spec.Equal(t, e, what, want, got)
	} else {
		t.Expect(false, fmt.Sprintf("%s to be %v", what, want), spec.Seen(e, "none"))
	}
}
