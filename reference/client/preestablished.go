package client

import (
	"context"
	"fmt"

	"github.com/emiago/sipgo/sip"

	"github.com/mbmslab/mbmslab/internal/wire/mcsip"
	"github.com/mbmslab/mbmslab/internal/wire/mcxml"
	"github.com/mbmslab/mbmslab/internal/wire/mediactl"
)

// PreEstablish sets up a session with no call (TS 24.379 8.2.1). While it is
// free, the next call to or from the client uses it.
func (c *Client) PreEstablish(ctx context.Context) error {
	c.mon.Lock()
	defer c.mon.Unlock()
	se, err := c.dial(ctx, nil)
	if err == nil {
		se.preEstablished = true
	}
	return err
}

func (c *Client) sendRefer(ctx context.Context, se *session, to string, body mcsip.Body) error {
	req := c.newRequest(sip.REFER, se.dialog.Target, se.dialog.Target, body)
	req.AppendHeader(c.contact())
	mcsip.Add(req, "Refer-To", "<"+to+">")
	mcsip.Add(req, "Target-Dialog", se.dialog.TargetDialog())
	mcsip.Add(req, "Refer-Sub", "false")
	mcsip.Add(req, "Supported", "norefersub")
	_, err := c.do(ctx, req)
	return err
}

// refer starts a call on a pre-established session. The 200 is not the outcome: Connect is.
func (c *Client) refer(ctx context.Context, se *session, info *mcxml.Info) error {
	group, disconnects := info.RequestURI, se.disconnects
	if err := c.sendRefer(ctx, se, "cid:"+mcsip.ReferralID, mcsip.Body{Referral: &mcxml.Referral{Group: group, Info: info}}); err != nil {
		return err
	}
	if err := c.mon.Await(ctx, func() bool { return c.calls[group] != nil || se.disconnects != disconnects }); err != nil {
		return fmt.Errorf("no Connect for %s: %w", group, err)
	} else if c.calls[group] == nil {
		return fmt.Errorf("the server answered the call to %s with Disconnect", group)
	}
	return nil
}

// referBye leaves a call and keeps the session (6.2.4.2).
func (c *Client) referBye(ctx context.Context, ca *call) error {
	c.endCall(ca.session)
	return c.sendRefer(ctx, ca.session, ca.identity+";method=BYE", mcsip.Body{})
}

// sessionControl handles Connect and Disconnect (TS 24.380 9.2.2).
func (c *Client) sessionControl(se *session, m mediactl.Message) {
	identity, _ := mediactl.SessionIdentity.In(m)
	group, _ := mediactl.GroupIdentity.In(m)
	current := se.call != nil && se.call.identity == identity.URI
	reason := mediactl.Accepted
	switch {
	case m.Type == mediactl.Disconnect:
		if se.call == nil || current {
			se.disconnects++
			c.endCall(se)
			c.mon.Signal()
		}
	case current: // a repeat
	case se.call != nil || c.calls[group] != nil:
		reason = mediactl.Busy
	case group == "" || identity.URI == "":
		reason = mediactl.NotAccepted
	default:
		// After the acknowledgement, so that nothing the user does can overtake it.
		defer c.startCall(se, group, identity.URI)
	}
	if m.AckRequired {
		c.sendControl(se, mediactl.New(mediactl.Acknowledgement, se.ssrc, mediactl.ReasonCode.Of(reason)))
	}
}
