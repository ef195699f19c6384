package client

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/monitor"
	"github.com/mbmslab/mbmslab/internal/wire/mcxml"
)

// call is the client's part in a group's call.
type call struct {
	group    string
	identity string // the session identity, which listening reports name
	session  *session

	floor      participant
	floorTimer monitor.Timer
	streams    [mc.Media]stream

	mappings []*mapping
	reported tmgis // the bearers that the server thinks the call is heard on
	unmapped tmgis // since the last report
	lacking  tmgis // mapped by a signalling bearer since the last report: news if none can be heard
	confirm  bool  // as in reception
}

var errNoCall = errors.New("not in that group's call")

// JoinChat joins a chat group's call (TS 24.379 10.1.2).
func (c *Client) JoinChat(ctx context.Context, group string) error {
	return c.enter(ctx, group, mc.Chat, false)
}

// JoinInEmergency is JoinChat that makes the call an emergency call.
func (c *Client) JoinInEmergency(ctx context.Context, group string) error {
	return c.enter(ctx, group, mc.Chat, true)
}

// CallGroup starts a pre-arranged group call, or joins it if it is running (10.1.1).
func (c *Client) CallGroup(ctx context.Context, group string) error {
	return c.enter(ctx, group, mc.Prearranged, false)
}

func (c *Client) enter(ctx context.Context, group string, kind mc.SessionType, emergency bool) error {
	c.mon.Lock()
	defer c.mon.Unlock()
	if c.calls[group] != nil {
		return fmt.Errorf("already in the call of %s", group)
	}
	info := &mcxml.Info{SessionType: kind, RequestURI: group, Emergency: emergency, ClientID: c.id}
	for _, se := range c.sessions {
		if se.preEstablished && se.call == nil {
			return c.refer(ctx, se, info)
		}
	}
	se, err := c.dial(ctx, info)
	if err != nil {
		return err
	}
	if c.calls[group] != nil { // an invitation crossed ours
		c.endSession(se)
		return c.sendBye(ctx, se)
	}
	c.startCall(se, group, se.dialog.Target.String())
	return nil
}

// Leave leaves a group's call.
func (c *Client) Leave(ctx context.Context, group string) error {
	c.mon.Lock()
	defer c.mon.Unlock()
	ca := c.calls[group]
	if ca == nil {
		return fmt.Errorf("%s: %w", group, errNoCall)
	} else if ca.session.preEstablished {
		return c.referBye(ctx, ca)
	}
	c.endSession(ca.session)
	return c.sendBye(ctx, ca.session)
}

func (c *Client) startCall(se *session, group, identity string) {
	se.call = &call{group: group, identity: identity, session: se, floor: c.newParticipant(se.ssrc), streams: [mc.Media]stream{newStream(), newStream()}}
	c.calls[group] = se.call
	c.config.Indicate(Indication{Kind: mc.CallJoined, Group: group})
	c.mon.Signal()
}

func (c *Client) endCall(se *session) {
	ca := se.call
	if ca == nil {
		return
	}
	se.call = nil
	delete(c.calls, ca.group)
	c.mon.Cancel(&ca.floorTimer)
	for medium := range ca.streams {
		c.mon.Cancel(&ca.streams[medium].gap)
	}
	for _, m := range slices.Clone(ca.mappings) {
		c.unmap(ca, m)
	}
	c.config.Indicate(Indication{Kind: mc.CallEnded, Group: ca.group})
	c.mon.Signal()
}

// inCall runs f on a group's call, under the lock.
func (c *Client) inCall(group string, f func(*call) error) error {
	c.mon.Lock()
	defer c.mon.Unlock()
	if c.calls[group] == nil {
		return fmt.Errorf("%s: %w", group, errNoCall)
	}
	return f(c.calls[group])
}
