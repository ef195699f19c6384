package server

import (
	"errors"
	"net/netip"
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/relay"
	"github.com/mbmslab/mbmslab/internal/sipua"
	"github.com/mbmslab/mbmslab/internal/transmission"
	"github.com/mbmslab/mbmslab/internal/wire/mcsip"
	"github.com/mbmslab/mbmslab/internal/wire/mcxml"
	"github.com/mbmslab/mbmslab/internal/wire/mediactl"
	"github.com/mbmslab/mbmslab/internal/wire/sdp"
)

// participation is the state of a call that another server controls (TS 24.379
// 6.3.2). Each member has a dialog and a control socket towards that server.
// All offer the same media sockets, so the media crosses once.
type participation struct {
	uplinks      map[*user]*uplink
	inlets       [mc.Media]*relay.Inlet
	remoteTalker string
	announced    *uint16 // the number of the latest Taken or Idle
	ownTakens    uint16
}

// uplink is one member's session with the controlling server.
type uplink struct {
	user     *user
	call     *call
	control  *edge.Socket
	upstream sdp.Streams // the controlling server's
	dialog   *sipua.Dialog
	invite   *request // the controlling server's, until the member has answered
	ended    bool     // by the controlling server
	// grantedAt is zero once the member has released. A grant has no number, so what comes just after it may be older.
	grantedAt time.Time
}

func (c *call) relayed() bool { return c.group.Controller != "" }

// sources returns where the controlling server sends a medium from, which may differ for each member.
func (c *call) sources(medium mc.Medium) (sources []netip.AddrPort) {
	for _, up := range c.uplinks {
		if addr := up.upstream.RTP[medium].Addr; !slices.Contains(sources, addr) {
			sources = append(sources, addr)
		}
	}
	return sources
}

// newUplink starts the group's call here if there is none.
func (s *Server) newUplink(u *user, g *group) (*uplink, *mcsip.Refusal) {
	if g.call != nil && g.call.uplinks[u] != nil {
		return nil, mcsip.AlreadyInCall
	}
	control, err := s.open(edge.Control, 0)
	if err == nil && g.call == nil {
		var inlets [mc.Media]*relay.Inlet
		if inlets, err = s.openInlets(s.carries); err == nil {
			s.newCall(g).participation = participation{uplinks: map[*user]*uplink{}, inlets: inlets}
		}
	}
	if err != nil {
		s.discard(control)
		return nil, &mcsip.Refusal{Status: sip.StatusInternalServerError, Warning: err.Error()}
	}
	g.call.uplinks[u] = &uplink{user: u, call: g.call, control: control}
	return g.call.uplinks[u], nil
}

// streams is this server's side of the uplink, with what the member's client negotiated.
func (up *uplink) streams(client sdp.Streams) sdp.Streams {
	own := sdp.Streams{Control: up.control.Addr(), Queueing: client.Queueing, Priority: min(client.Priority, up.user.MaxPriority)}
	for medium, inlet := range up.call.inlets {
		if inlet != nil {
			own.RTP[medium] = sdp.RTP{Addr: inlet.Addr(), PayloadType: sdp.PayloadTypes[medium]}
		}
	}
	return own
}

// enterAtController passes a member's call on (6.3.2.1.3).
func (s *Server) enterAtController(u *user, g *group, client sdp.Streams, emergency bool, proceed entry) {
	controller := s.controllerOf(g)
	if controller == nil {
		proceed(nil, mcsip.NoController)
		return
	}
	up, refusal := s.newUplink(u, g)
	if refusal != nil {
		proceed(nil, refusal)
		return
	}
	c := up.call
	req := s.newRequest(s.service, sip.INVITE, controller.uri, mcsip.Body{
		SDP:  up.streams(client).Offer(s.service),
		Info: &mcxml.Info{SessionType: g.Type, RequestURI: g.ID, CallingUser: u.ID, Emergency: emergency, ClientID: u.clientID},
	})
	req.AppendHeader(mcsip.Contact(s.service, s.uri(s.psi.User, controller.endpoint())))
	s.establish(c, u, req, controller.endpoint(), func(dialog *sipua.Dialog, res *sip.Response, refusal *mcsip.Refusal) {
		if refusal == nil {
			up.dialog, s.uplinks[dialog.ID()] = dialog, up
			body, _ := mcsip.ReadBody(s.service, res) // only the SDP matters, and follow misses that
			refusal = s.follow(up, dialog.Target, body)
		}
		c.emergency = c.emergency || emergency && refusal == nil
		if refusal == nil && !c.awaits(u) {
			refusal = mcsip.NotAffiliated
		}
		proceed(c, refusal)
	})
}

// follow takes the session identity and the streams from the controlling server.
func (s *Server) follow(up *uplink, contact sip.Uri, body mcsip.Body) *mcsip.Refusal {
	streams, err := body.PackedStreams(s.service, s.config.Packing)
	if err != nil {
		return mcsip.BadMedia(err)
	}
	if up.upstream = streams; len(up.call.legs) == 0 && contact.User != "" {
		up.call.name = contact.User
	}
	return nil
}

// invitedByController passes an invitation on to a member (6.3.2.2).
func (s *Server) invitedByController(req request, p *peer) *mcsip.Refusal {
	info := req.body.Info
	u, g := s.users[info.RequestURI], s.groups[info.CallingGroup]
	switch {
	case g == nil || s.controllerOf(g) != p:
		return mcsip.UnknownGroup
	case u == nil || u.remote:
		return mcsip.UnknownUser
	case !u.invitable(g):
		return mcsip.NobodyAnswered
	case req.Contact() == nil:
		return mcsip.BadRequest(errors.New("no Contact"))
	}
	up, refusal := s.newUplink(u, g)
	if refusal != nil {
		return refusal
	}
	c := up.call
	if refusal = s.follow(up, req.Contact().Address, req.body); refusal == nil {
		up.invite, c.emergency = &req, info.Emergency
		s.inviteMember(c, u, info.CallingUser)
	}
	s.review(c)
	return refusal
}

// joinUplink completes a member's way to the controlling server.
func (s *Server) joinUplink(c *call, l *leg) {
	up := c.uplinks[l.session.user]
	if req := up.invite; req != nil {
		res := mcsip.OK(req.Request)
		res.AppendHeader(mcsip.Contact(s.service, s.uri(s.psi.User, req.Peer)))
		offered, _ := req.body.PackedStreams(s.service, s.config.Packing) // checked by follow
		mcsip.Body{SDP: up.streams(l.session.streams).Answer(s.service, req.body.SDP, offered)}.Attach(s.service, res)
		dialog := req.Dialog(res)
		if up.invite = nil; !req.Respond(res) {
			s.hangUp(l)
			return
		}
		up.dialog, s.uplinks[dialog.ID()] = dialog, up
	}
	s.distribute(c, false)
	up.control.ServeEach(func(b []byte, from netip.AddrPort) {
		s.mon.Lock()
		defer s.mon.Unlock()
		for m := range mediactl.Messages(b) {
			if from == up.upstream.Control && l.session.leg == l {
				s.passDown(l, m)
			}
		}
	})
}

func (s *Server) dropIdleUplinks(c *call) {
	for u, up := range c.uplinks {
		if c.invited[u] || slices.ContainsFunc(c.legs, func(l *leg) bool { return l.session.user == u }) {
			continue
		}
		delete(c.uplinks, u)
		s.discard(up.control)
		if up.invite != nil {
			up.invite.Refuse(mcsip.NobodyAnswered)
		} else if up.dialog != nil {
			delete(s.uplinks, up.dialog.ID())
			s.endDialog(up.dialog)
		}
	}
}

// inUplink handles the controlling server's requests within a dialog.
func (s *Server) inUplink(req request, up *uplink) *mcsip.Refusal {
	if !s.controllerOf(up.call.group).sends(req.Peer) {
		return mcsip.WrongSource
	} else if req.Method != sip.BYE {
		return mcsip.NotAllowed
	}
	req.ok()
	delete(s.uplinks, up.dialog.ID())
	up.dialog, up.ended = nil, true
	if l := up.user.legIn(up.call.group); l != nil {
		s.hangUp(l)
	}
	return nil
}

func (s *Server) passUp(l *leg, m mediactl.Message) {
	up := l.call.uplinks[l.session.user]
	if m.Type == s.dialect.Release || m.Type == mediactl.TransmissionRelease {
		up.grantedAt = time.Time{}
	}
	s.logUnsent(up.control.Send(s.encode(m), up.upstream.Control))
}

// passDown follows who talks, and delivers a control message (TS 24.380 6.4.2).
// The members' copies come on different sockets and so in any order: only its
// own ends a local talker's turn.
func (s *Server) passDown(l *leg, m mediactl.Message) {
	c, d, up := l.call, s.dialect, l.call.uplinks[l.session.user]
	forAll := m.Type == d.Taken || m.Type == d.Idle
	party, _ := mediactl.GrantedParty.In(m)
	takenIsOwed := m.Type == d.Granted && c.talker != l && len(c.legs) == 1
	if m.Type == d.Granted {
		l.SSRC[mc.Audio], _ = mediactl.GrantedSSRC.In(m)
		l.SSRC[mc.Video], _ = mediactl.VideoSSRC.In(m)
		up.grantedAt = time.Now()
		s.setTalker(c, l)
	} else if forAll && c.talker == l && party != l.ID {
		if time.Since(up.grantedAt) < s.config.Timers.RequestRepeat {
			return
		}
		s.setTalker(c, nil)
	}
	news := forAll && c.isNews(m, party)
	if news {
		c.remoteTalker = party
	}
	s.distribute(c, false)
	if news {
		s.broadcast(c, m)
	} else if takenIsOwed {
		s.broadcast(c, s.takenBy(l))
	}
	if !forAll || l.needsUnicast() || !l.told {
		l.told = l.told || forAll
		s.unicast(l.session, m)
	} else if m.AckRequired {
		s.passUp(l, mediactl.Ack(m, c.ssrc, mediactl.FromParticipating))
	}
}

// converseOnMedia starts a conversation whose Floor Taken was lost, which nothing repeats (TS 24.380 10.2).
func (s *Server) converseOnMedia(c *call) {
	if inlet := c.inlets[s.service.Main()]; inlet != nil && !c.conversing && !c.unmapping {
		inlet.OnNextPacket(func() {
			s.mon.Lock()
			defer s.mon.Unlock()
			if !c.ended && !c.conversing {
				s.converse(c)
				s.distribute(c, false)
			}
		})
	}
}

// takenBy is for the other servers' listeners on the bearer when the talker is
// this server's only member, to whom the controlling server sends no Taken.
func (s *Server) takenBy(l *leg) mediactl.Message {
	c := l.call
	m := mediactl.New(s.dialect.Taken, c.ssrc, mediactl.GrantedParty.Of(l.ID), mediactl.PermissionToRequest.Of(1), mediactl.GrantedSSRC.Of(l.SSRC[mc.Audio]))
	if s.service == mc.MCVideo {
		return transmission.Notification(m, l.SSRC[mc.Video], c.emergency)
	}
	c.ownTakens++
	return m.With(mediactl.SequenceNumber.Of(c.ownTakens)).With(mediactl.FloorIndicator.Of(mediactl.NormalCall))
}

// isNews lets one of the members' copies of a Taken or Idle go on the bearer.
func (c *call) isNews(m mediactl.Message, party string) bool {
	number, numbered := mediactl.SequenceNumber.In(m)
	if !numbered {
		return party != c.remoteTalker
	} else if c.announced != nil && int16(number-*c.announced) <= 0 {
		return false
	}
	c.announced = &number
	return true
}
