package suites

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/lab"
	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/spec"
	"github.com/mbmslab/mbmslab/internal/target"
	"github.com/mbmslab/mbmslab/internal/trace"
	"github.com/mbmslab/mbmslab/internal/wire/mcsip"
	"github.com/mbmslab/mbmslab/internal/wire/mediactl"
	"github.com/mbmslab/mbmslab/internal/wire/sdp"
)

// call is the vocabulary of the specs, for one group: each method makes a user
// act, or says what must then be seen. This file has the session; the files
// beside it have the bearer, the reports, the floor, the media and the binding.
type call struct {
	t       *spec.T
	group   string
	service mc.Service
	mediactl.Dialect
	areaA, areaB mbms.ServiceArea

	spoken burst // all media so far
	made   int   // frames and pictures
}

func newCall(t *spec.T) *call { return callOf(t, t.Plan.Groups[0]) }

func secondCall(t *spec.T) *call { return callOf(t, t.Plan.Groups[1]) }

func callOf(t *spec.T, g lab.Group) *call {
	service, areas := t.Plan.ServerOf(g.Members[0]).Service, t.Plan.Network().Areas
	return &call{t: t, group: g.ID, service: service, Dialect: mediactl.DialectOf(service), areaA: areas[0], areaB: areas[1]}
}

func (c *call) userID(client edge.Role) string { return c.t.Plan.User(client).ID }

func (c *call) serverOf(client edge.Role) edge.Role { return c.t.Plan.ServerOf(client).Role }

// isOther reports whether id names another group of the plan. A message that
// names no group of the plan is taken as this call's, so that its error is found.
func (c *call) isOther(id string) bool {
	return id != c.group && slices.ContainsFunc(c.t.Plan.Groups, func(g lab.Group) bool { return g.ID == id })
}

func (c *call) user(client edge.Role, does string, act func(context.Context, lab.Controls) error) {
	c.t.Makes(client, does, func(ctx context.Context) error { return act(ctx, c.t.Lab.Client(client)) })
}

// indicates waits until a client has told its user something about this call.
// For one that keeps that to itself, it gives time and returns nil.
func (c *call) indicates(client edge.Role, kind mc.IndicationKind, after *trace.Entry) *trace.Entry {
	if !c.t.Has(client, target.Indications) {
		c.t.Settle(client)
		return nil
	}
	return c.t.Await(trace.Indication(client, kind).After(after).Where("", func(e *trace.Entry) bool { return !c.isOther(e.Indication.Group) }))
}

// givenRegistered returns once each client's server can know where it is.
func (c *call) givenRegistered(clients ...edge.Role) {
	c.t.Given("the users are registered and located", func() {
		for _, client := range clients {
			if c.registers(client); c.t.Has(c.serverOf(client), target.LocationReporting) {
				c.isAccepted(c.t.Await(trace.LocationReport().From(client)))
			}
		}
	})
}

func (c *call) registers(client edge.Role) {
	c.user(client, "registers", func(ctx context.Context, u lab.Controls) error { return u.Register(ctx) })
}

func affiliation(client edge.Role) trace.Match {
	return trace.Request(sip.PUBLISH).From(client).Where("with Event: presence", func(e *trace.Entry) bool {
		return strings.EqualFold(mcsip.Value(e.Request(), "Event"), "presence")
	})
}

// affiliates is to every group that the user is a member of.
func (c *call) affiliates(client edge.Role) {
	var groups []string
	for _, g := range c.t.Plan.Groups {
		if slices.Contains(g.Members, client) {
			groups = append(groups, g.ID)
		}
	}
	c.user(client, "affiliates", func(ctx context.Context, u lab.Controls) error { return u.Affiliate(ctx, groups...) })
}

func (c *call) givenAffiliated(clients ...edge.Role) {
	c.givenRegistered(clients...)
	c.t.Given("the members are affiliated", func() {
		for _, client := range clients {
			if c.affiliates(client); client == c.t.Plan.External { // whose control may return sooner
				c.isAccepted(c.t.Await(affiliation(client)))
			}
		}
	})
}

func (c *call) givenJoined(clients ...edge.Role) {
	c.givenAffiliated(clients...)
	c.givenInChat(clients...)
}

func (c *call) givenInChat(clients ...edge.Role) {
	c.t.Given("the members have joined the chat group", func() {
		for _, client := range clients {
			c.isAccepted(c.joins(client))
			c.t.Settle(client)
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

// invitation matches the INVITE of this call's session with a client.
func (c *call) invitation(client edge.Role) trace.Match {
	return trace.Request(sip.INVITE).Where("from or to "+string(client), func(e *trace.Entry) bool {
		info := e.Body().Info
		return (e.From == client || e.To == client) && (info == nil || !c.isOther(info.RequestURI) && !c.isOther(info.CallingGroup))
	})
}

// joins returns the INVITE.
func (c *call) joins(client edge.Role) *trace.Entry {
	c.user(client, "joins the chat group", func(ctx context.Context, u lab.Controls) error { return u.JoinChat(ctx, c.group) })
	return c.t.Await(c.invitation(client))
}

func (c *call) callsGroup(client edge.Role) {
	c.user(client, "calls the group", func(ctx context.Context, u lab.Controls) error { return u.CallGroup(ctx, c.group) })
}

// startsCall follows TS 24.379 10.1.1.2.1.1, and waits until the members are in the call.
func (c *call) startsCall(caller edge.Role, members ...edge.Role) {
	c.callsGroup(caller)
	invite := c.t.Await(c.invitation(caller))
	c.namesCall(invite, mc.Prearranged)
	for _, member := range append(members, caller) {
		c.indicates(member, mc.CallJoined, invite)
		c.isToldFloorIsIdle(member)
	}
}

// namesCall checks the info part of a client's INVITE.
func (c *call) namesCall(invite *trace.Entry, kind mc.SessionType) {
	t, info := c.t, invite.Body().Info
	t.Require(info != nil, "an info part in the INVITE", spec.Seen(invite, "none"))
	spec.Equal(t, invite, "session-type", kind, info.SessionType)
	spec.Equal(t, invite, "the request URI in the info part", c.group, info.RequestURI)
	t.Expect(info.ClientID != "", "the client ID in the info part", spec.Seen(invite, "none"))
}

func (c *call) givenCalled(caller edge.Role, members ...edge.Role) {
	c.t.Given("the group call is set up", func() { c.startsCall(caller, members...) })
}

func (c *call) leaves(clients ...edge.Role) {
	for _, client := range clients {
		c.user(client, "leaves the call", func(ctx context.Context, u lab.Controls) error { return u.Leave(ctx, c.group) })
	}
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
	invite := t.Await(c.invitation(member))
	contact := invite.Request().Contact()
	t.Expect(contact != nil && contact.Params.Has("isfocus"), "a Contact with isfocus in the invitation", spec.Seen(invite, "none"))
	info := invite.Body().Info
	t.Require(info != nil, "an info part in the invitation", spec.Seen(invite, "none"))
	spec.Equal(t, invite, "the request URI in the info part", c.userID(member), info.RequestURI)
	spec.Equal(t, invite, "the calling user", c.userID(caller), info.CallingUser)
	spec.Equal(t, invite, "the calling group", c.group, info.CallingGroup)
	c.isAccepted(invite)
	t.Await(trace.Request(sip.ACK).From(invite.From).To(member))
	c.isToldFloorIsIdle(member)
}

// isConnected follows TS 24.380 9.3.2.
func (c *call) isConnected(members ...edge.Role) {
	t := c.t
	for _, member := range members {
		connect := t.Await(c.tells(member, mediactl.Connect))
		hasField(t, connect, mediactl.GroupIdentity, c.group)
		identity, _ := mediactl.SessionIdentity.In(*connect.Control)
		spec.Equal(t, connect, "the session type in Connect", mediactl.PrearrangedSession, identity.Kind)
		hasField(t, t.Await(trace.Control(mediactl.Acknowledgement).From(member).After(connect)), mediactl.ReasonCode, mediactl.Accepted)
		c.isToldFloorIsIdle(member)
	}
}

// agreement is what a client and its server said in their offer and answer.
type agreement struct {
	client, server sdp.Streams
	identity       string // the server's Contact
}

func (c *call) agreed(client edge.Role) (a agreement) {
	c.t.Given("the client has a session", func() {
		ours := c.t.Await(c.invitation(client))
		theirs := c.isAccepted(ours)
		if ours.From != client {
			ours, theirs = theirs, ours
		}
		// A role that could not use the other's SDP would have no session.
		a.client, _ = ours.Body().Streams(c.service)
		a.server, _ = theirs.Body().Streams(c.service)
		for _, h := range theirs.SIP().GetHeaders("Contact") {
			if contact, ok := h.(*sip.ContactHeader); ok {
				a.identity = contact.Address.String()
			}
		}
	})
	return a
}

// connectsOverMBMS runs steps 1 to 5 of call connect for listeners in area A,
// and waits until the server knows that they listen.
func (c *call) connectsOverMBMS(talker edge.Role, listeners ...edge.Role) subchannel {
	return c.takesFloorOverMBMS(c.bearerIsReady(server1, c.areaA, listeners...), talker, listeners...)
}

func (c *call) givenOnMBMS(talker edge.Role, listeners ...edge.Role) (sub subchannel) {
	c.t.Given("the server puts the call on a bearer", func() { sub = c.connectsOverMBMS(talker, listeners...) })
	return sub
}

// takesFloorOverMBMS runs steps 2 to 5.
func (c *call) takesFloorOverMBMS(b bearer, talker edge.Role, listeners ...edge.Role) subchannel {
	return c.isOnBearer(b, c.takesFloor(talker), listeners...)
}

// isOnBearer runs steps 3 and 5 for one bearer.
func (c *call) isOnBearer(b bearer, request *trace.Entry, listeners ...edge.Role) subchannel {
	sub := c.groupIsMapped(b, request)
	c.floorIsTaken(sub, request)
	c.listenToCall(sub, listeners...)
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
