package client

import (
	"time"

	"github.com/mbmslab/mbmslab/internal/floor"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/wire/mediactl"
)

// PressToTalk asks for the floor. The outcome comes as an Indication.
func (c *Client) PressToTalk(group string, priority uint8) error {
	return c.inCall(group, func(ca *call) error {
		c.sendFloor(ca, ca.floor.Press(time.Now(), priority))
		return nil
	})
}

// Release gives up the floor, or a place in its queue.
func (c *Client) Release(group string) error {
	return c.inCall(group, func(ca *call) error {
		c.sendFloor(ca, ca.floor.Release(time.Now()))
		return nil
	})
}

func (c *Client) receiveControl(se *session, b []byte) {
	for m := range mediactl.Messages(b) {
		switch {
		case m.Type.IsFloorControl() && se.call != nil:
			c.sendFloor(se.call, se.call.floor.Receive(time.Now(), m, false))
		case (m.Type == mediactl.Connect || m.Type == mediactl.Disconnect) && se.preEstablished:
			c.sessionControl(se, m)
		}
	}
}

// sendFloor acts on what the floor participant decided. All that a client sends is unicast.
func (c *Client) sendFloor(ca *call, out floor.Output) {
	for _, m := range out.Messages {
		c.sendControl(ca.session, m)
	}
	for _, indication := range out.Indications {
		if indication.Kind == mc.FloorGranted {
			ca.speech.header.Marker = true
		}
		indication.Group = ca.group
		c.config.Indicate(indication)
	}
	c.mon.SetDeadline(&ca.floorTimer, ca.floor.Deadline(), func() { c.sendFloor(ca, ca.floor.Tick(time.Now())) })
}

func (c *Client) sendControl(se *session, m mediactl.Message) {
	b, err := mediactl.Encode(m)
	if err == nil {
		err = se.control.Send(b, se.server.Control)
	}
	if err != nil {
		c.config.Logger.Warn("cannot send", "message", m.Type, "user", c.config.User, "error", err)
	}
}
