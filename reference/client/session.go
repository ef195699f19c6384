package client

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/monitor"
	"github.com/mbmslab/mbmslab/internal/sipua"
	"github.com/mbmslab/mbmslab/internal/wire/mcsip"
	"github.com/mbmslab/mbmslab/internal/wire/mcxml"
	"github.com/mbmslab/mbmslab/internal/wire/sdp"
)

// maxSessions bounds the sockets that invitations can make a client open.
const maxSessions = 128

// session is a SIP dialog with the server, and its sockets.
type session struct {
	dialog  *sipua.Dialog
	media   [mc.Media]*edge.Socket // nil for a medium that the client does not take itself
	control *edge.Socket
	own     sdp.Streams
	server  sdp.Streams
	ssrc    uint32
	refresh monitor.Timer
	call    *call // nil while a pre-established session has none

	preEstablished bool
	disconnects    int
}

func (c *Client) openSession() (se *session, err error) {
	se = &session{ssrc: rand.Uint32()}
	if se.control, err = c.config.Host.ListenUDP(edge.Control, 0); err != nil {
		return nil, err
	}
	se.own = sdp.Streams{Control: se.control.Addr(), Queueing: c.config.Queueing, Priority: c.config.MaxPriority, Packing: c.config.Packing}
	for medium := range mc.Media {
		addr := [mc.Media]netip.AddrPort{c.config.Media, c.config.VideoMedia}[medium]
		if !c.config.Service.Has(medium) || !addr.IsValid() && c.config.VideoMedia.IsValid() {
			continue
		} else if !addr.IsValid() {
			if se.media[medium], err = c.config.Host.ListenUDP(edge.Media, 0); err != nil {
				se.closeSockets()
				return nil, err
			}
			addr = se.media[medium].Addr()
		}
		se.own.RTP[medium] = sdp.RTP{Addr: addr, PayloadType: sdp.PayloadTypes[medium]}
	}
	return se, nil
}

func (se *session) closeSockets() {
	se.control.Close()
	for _, socket := range se.media {
		if socket != nil {
			socket.Close()
		}
	}
}

// dial sends an INVITE and returns the session that it makes.
func (c *Client) dial(ctx context.Context, info *mcxml.Info) (*session, error) {
	se, err := c.openSession()
	if err != nil {
		return nil, err
	}
	req := c.newRequest(sip.INVITE, c.psi, c.psi, mcsip.Body{SDP: se.own.Offer(c.config.Service), Info: info})
	req.AppendHeader(c.contact())
	mcsip.OfferSessionTimer(req)
	c.route(req)
	var res *sip.Response
	c.mon.Unlocked(func() { se.dialog, res, err = c.sip.Establish(ctx, req, c.server) })
	if err == nil {
		se.dialog.Acknowledge()
		body, bodyErr := mcsip.ReadBody(c.config.Service, res)
		if se.server, err = body.PackedStreams(c.config.Service, c.config.Packing); err != nil {
			err = fmt.Errorf("the answer: %w", errors.Join(err, bodyErr))
			c.background(func(ctx context.Context) error { return c.sendBye(ctx, se) })
		}
	}
	if err == nil && c.mon.Stopped() {
		err = monitor.ErrStopped
	}
	if err != nil {
		se.closeSockets()
		return nil, err
	}
	c.startSession(se, res)
	return se, nil
}

// startSession begins to read the sockets. What the server sent before the
// answer was known has waited in them.
func (c *Client) startSession(se *session, ok *sip.Response) {
	c.sessions[se.dialog.ID()] = se
	c.planRefresh(se, ok)
	serve := func(socket *edge.Socket, server netip.AddrPort, handle func(*session, []byte)) {
		socket.ServeEach(func(b []byte, from netip.AddrPort) {
			c.mon.Lock()
			defer c.mon.Unlock()
			if from.Addr() == server.Addr() {
				handle(se, b)
			}
		})
	}
	serve(se.control, se.server.Control, c.receiveControl)
	for medium, socket := range se.media {
		if socket != nil {
			serve(socket, se.server.RTP[medium].Addr, func(se *session, b []byte) { c.render(se.call, mc.Medium(medium), b) })
		}
	}
}

// planRefresh keeps the session alive (RFC 4028).
func (c *Client) planRefresh(se *session, ok *sip.Response) {
	seconds, timed := mcsip.Seconds(ok, "Session-Expires")
	if !timed || c.sessions[se.dialog.ID()] != se {
		return
	}
	c.mon.Set(&se.refresh, time.Duration(max(seconds, 1))*time.Second/2, func() {
		c.background(func(ctx context.Context) error {
			req := se.dialog.NewRequest(sip.UPDATE)
			req.AppendHeader(c.contact())
			mcsip.OfferSessionTimer(req)
			res, err := c.doInDialog(ctx, se.dialog, req)
			if err != nil {
				c.endSession(se)
				return err
			}
			c.planRefresh(se, res)
			return nil
		})
	})
}

// invited answers an invitation to a group call at once (TS 24.379 10.1.1.2.1.2).
func (c *Client) invited(in *sipua.Incoming, body mcsip.Body) *mcsip.Refusal {
	offered, err := body.PackedStreams(c.config.Service, c.config.Packing)
	switch {
	case err != nil:
		return mcsip.BadMedia(err)
	case body.Info == nil || body.Info.CallingGroup == "":
		return mcsip.BadRequest(errors.New("no calling group"))
	case c.calls[body.Info.CallingGroup] != nil:
		return mcsip.AlreadyInCall
	case len(c.sessions) >= maxSessions:
		return mcsip.TooManySessions
	}
	se, err := c.openSession()
	if err != nil {
		return &mcsip.Refusal{Status: sip.StatusInternalServerError, Warning: err.Error()}
	}
	se.server = offered
	res := c.answer(in, body, se)
	if se.dialog = in.Dialog(res); !in.Respond(res) {
		se.closeSockets()
		return nil
	}
	c.startSession(se, res)
	c.startCall(se, body.Info.CallingGroup, se.dialog.Target.String())
	return nil
}

func (c *Client) answer(in *sipua.Incoming, body mcsip.Body, se *session) *sip.Response {
	res := mcsip.OK(in.Request)
	res.AppendHeader(c.contact())
	mcsip.AcceptSessionTimer(in.Request, res, "uas")
	if body.SDP != nil {
		mcsip.Body{SDP: se.own.Answer(c.config.Service, body.SDP, se.server)}.Attach(c.config.Service, res)
	}
	return res
}

func (c *Client) inDialog(in *sipua.Incoming, body mcsip.Body) *mcsip.Refusal {
	se := c.sessions[in.DialogID()]
	switch {
	case se == nil:
		return mcsip.NoSuchDialog
	case in.Method == sip.BYE:
		in.Respond(mcsip.OK(in.Request))
		c.endSession(se)
		return nil
	}
	if refusal := mcsip.CheckRefresh(c.config.Service, in.Request, body, se.server); refusal != nil {
		return refusal
	}
	in.Respond(c.answer(in, body, se))
	return nil
}

func (c *Client) sendBye(ctx context.Context, se *session) error {
	_, err := c.doInDialog(ctx, se.dialog, se.dialog.NewRequest(sip.BYE))
	return err
}

func (c *Client) endSession(se *session) {
	c.mon.Cancel(&se.refresh)
	c.endCall(se)
	// Once the monitor has stopped, Close finds the session and closes its sockets.
	if !c.mon.Stopped() {
		delete(c.sessions, se.dialog.ID())
		c.mon.Go(func(context.Context) { se.closeSockets() })
	}
}
