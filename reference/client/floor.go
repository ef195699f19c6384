package client

import (
	"errors"
	"time"

	"github.com/mbmslab/mbmslab/internal/floor"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/transmission"
	"github.com/mbmslab/mbmslab/internal/wire/mediactl"
)

// participant is floor control or transmission control.
type participant interface {
	Press(now time.Time, priority uint8) floor.Output
	Release(time.Time) floor.Output
	Receive(now time.Time, m mediactl.Message, onSubchannel bool) floor.Output
	Media(time.Time)
	Tick(time.Time) floor.Output
	Deadline() time.Time
	MayTalk() bool
	Renders() bool
	MediaSSRC(mc.Medium) uint32
}

func (c *Client) newParticipant(ssrc uint32) participant {
	if c.config.Service == mc.MCVideo {
		return transmission.NewParticipant(c.config.User, ssrc, c.config.Timers)
	}
	return floor.NewParticipant(c.config.User, ssrc, c.config.Timers)
}

// AcceptVideo asks to receive the transmission that the user was told of.
func (c *Client) AcceptVideo(group string) error {
	return c.inCall(group, func(ca *call) error {
		if video, ok := ca.floor.(*transmission.Participant); ok {
			if out, offered := video.Accept(time.Now()); offered {
				c.sendFloor(ca, out)
				return nil
			}
		}
		return errors.New("there is no transmission to accept")
	})
}

// PressToTalk asks for the floor, or to transmit. The outcome comes as an Indication.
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
		case m.Type.IsArbitration() && se.call != nil:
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
			ca.streams[mc.Audio].header.Marker = true
		}
		indication.Group = ca.group
		c.config.Indicate(indication)
	}
	c.mon.SetDeadline(&ca.floorTimer, ca.floor.Deadline(), func() { c.sendFloor(ca, ca.floor.Tick(time.Now())) })
}

func (c *Client) sendControl(se *session, m mediactl.Message) {
	b, err := mediactl.Encode(c.config.Readings.Apply(m))
	if err == nil {
		err = se.control.Send(b, se.server.Control)
	}
	if err != nil {
		c.config.Logger.Warn("cannot send", "message", m.Type, "user", c.config.User, "error", err)
	}
}
