package server

import (
	"crypto/rand"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/monitor"
	"github.com/mbmslab/mbmslab/internal/sipua"
	"github.com/mbmslab/mbmslab/internal/wire/mcsip"
	"github.com/mbmslab/mbmslab/internal/wire/sdp"
)

// session is a SIP dialog with a client, or with the participating server of a
// remote member, and the streams agreed in it.
type session struct {
	user    *user
	name    string // the user part of our Contact
	dialog  *sipua.Dialog
	streams sdp.Streams // the client's
	expiry  monitor.Timer
	leg     *leg // nil while a pre-established session has no call

	preEstablished bool
	connecting     *call // offered by Connect, and not yet acknowledged
	repeat         monitor.Timer
}

func newName(kind string) string { return kind + "-" + strings.ToLower(rand.Text()[:12]) }

// ownStreams is the server's side of any session with a client.
func (s *Server) ownStreams(maxPriority uint8) sdp.Streams {
	own := sdp.Streams{Control: s.control.Addr(), Queueing: true, Priority: maxPriority, Packing: s.config.Packing}
	for medium := range mc.Media {
		if s.carries(medium) {
			own.RTP[medium] = sdp.RTP{Addr: s.media[medium].Addr(), PayloadType: sdp.PayloadTypes[medium]}
		}
	}
	return own
}

// offered returns the streams of a client's offer or answer. Floor control is
// told apart by its source, so two sessions cannot share one.
func (s *Server) offered(body mcsip.Body) (sdp.Streams, *mcsip.Refusal) {
	streams, err := body.PackedStreams(s.service, s.config.Packing)
	if err == nil && s.byControl[streams.Control] != nil {
		err = fmt.Errorf("another session has its floor control at %v", streams.Control)
	}
	if err == nil && (!isUnicast(streams.RTP[mc.Audio].Addr.Addr()) || !isUnicast(streams.RTP[mc.Video].Addr.Addr()) || !isUnicast(streams.Control.Addr())) {
		err = errors.New("the streams need unicast addresses")
	}
	if err != nil {
		return streams, mcsip.BadMedia(err)
	}
	return streams, nil
}

func isUnicast(a netip.Addr) bool { return !a.IsMulticast() && !a.IsUnspecified() }

// accept answers an INVITE and returns its session, or nil if the caller has gone.
func (s *Server) accept(req request, name string, streams sdp.Streams) *session {
	se := &session{user: req.user, name: name, streams: streams}
	res := s.answer(req, se)
	se.dialog = req.Dialog(res)
	if !req.Respond(res) {
		s.mon.Cancel(&se.expiry)
		return nil
	}
	s.addSession(se)
	return se
}

// answer returns the 200 to an INVITE or UPDATE, and starts the session timer anew (RFC 4028).
func (s *Server) answer(req request, se *session) *sip.Response {
	res := mcsip.OK(req.Request)
	res.AppendHeader(mcsip.Contact(s.service, s.uri(se.name, req.Peer), "isfocus"))
	mcsip.AcceptSessionTimer(req.Request, res, "uac")
	s.planExpiry(se, res)
	if req.body.SDP != nil {
		mcsip.Body{SDP: s.ownStreams(se.user.MaxPriority).Answer(s.service, req.body.SDP, se.streams)}.Attach(s.service, res)
	}
	return res
}

func (s *Server) planExpiry(se *session, ok *sip.Response) {
	if seconds, timed := mcsip.Seconds(ok, "Session-Expires"); timed {
		s.mon.Set(&se.expiry, time.Duration(seconds)*time.Second, func() { s.bye(se) })
	}
}

func (s *Server) addSession(se *session) {
	s.dialogs[se.dialog.ID()], s.byControl[se.streams.Control] = se, se
	se.user.sessions = append(se.user.sessions, se)
}

func (s *Server) inDialog(req request) *mcsip.Refusal {
	se := s.dialogs[req.DialogID()]
	switch {
	case s.uplinks[req.DialogID()] != nil:
		return s.inUplink(req, s.uplinks[req.DialogID()])
	case se == nil:
		return mcsip.NoSuchDialog
	case req.Peer != se.dialog.Peer && !s.isFrom(se.user, req.Peer):
		return mcsip.WrongSource
	case req.Method == sip.BYE:
		req.ok()
		s.endSession(se)
		return nil
	}
	if refusal := mcsip.CheckRefresh(s.service, req.Request, req.body, se.streams); refusal != nil {
		return refusal
	}
	req.Respond(s.answer(req, se))
	return nil
}

// bye ends a session from the server's side.
func (s *Server) bye(se *session) {
	s.sendBye(se.dialog)
	s.endSession(se)
}

func (s *Server) sendBye(dialog *sipua.Dialog) {
	s.endDialog(dialog)
}

func (s *Server) endSession(se *session) {
	s.mon.Cancel(&se.expiry)
	s.mon.Cancel(&se.repeat)
	delete(s.dialogs, se.dialog.ID())
	delete(s.byControl, se.streams.Control)
	se.user.sessions = slices.DeleteFunc(se.user.sessions, func(other *session) bool { return other == se })
	if se.leg != nil {
		s.leave(se.leg)
	}
	s.connected(se, false)
}
