package server

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/mbmslab/mbmslab/internal/floor"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/monitor"
	"github.com/mbmslab/mbmslab/internal/relay"
	"github.com/mbmslab/mbmslab/internal/wire/mcsip"
	"github.com/mbmslab/mbmslab/internal/wire/mcxml"
)

// call is a group's session.
type call struct {
	group *group
	name  string // the user part of the session identity
	ssrc  uint32 // of the server's control messages
	legs  []*leg
	ended bool

	invitations int // still open
	// waiting answers whoever started a pre-arranged call, once it is known whether anyone came.
	waiting func(answered bool)

	floor      *floor.Arbiter
	floorTimer monitor.Timer
	talker     *leg
	route      *relay.Route // of the talker's media

	conversation
}

// leg is one member's part in a call.
type leg struct {
	floor.Member
	call    *call
	session *session
	hears   []*mapping // as its listening reports say
}

// invited handles an INVITE: a chat join (TS 24.379 10.1.2), the start of a
// pre-arranged call or a late join to one (10.1.1), or a pre-established session (8.2).
func (s *Server) invited(req request) *mcsip.Refusal {
	streams, refusal := s.offered(req.body)
	if refusal != nil {
		return refusal
	}
	info := req.body.Info
	if info == nil || info.SessionType == "" {
		if se := s.accept(req, newName("session"), streams); se != nil {
			se.preEstablished = true
		}
		return nil
	}
	g, refusal := s.admit(req.user, info.RequestURI, info)
	if refusal != nil {
		return refusal
	}
	s.enter(req.user, g, func(c *call) {
		if c == nil || s.byControl[streams.Control] != nil {
			req.Refuse(mcsip.NobodyAnswered)
		} else if se := s.accept(req, c.name, streams); se != nil {
			s.join(c, se)
		}
	})
	return nil
}

// admit checks that a user may enter a group's call.
func (s *Server) admit(u *user, id string, info *mcxml.Info) (*group, *mcsip.Refusal) {
	g := s.groups[id]
	switch {
	case g == nil:
		return nil, mcsip.UnknownGroup
	case !slices.Contains(u.groups, g):
		return nil, mcsip.NotAMember
	case info != nil && info.SessionType != g.Type && g.Type == mc.Chat:
		return nil, mcsip.GroupIsChat
	case info != nil && info.SessionType != g.Type:
		return nil, mcsip.GroupIsPrearranged
	case u.legIn(g) != nil:
		return nil, mcsip.AlreadyInCall
	case slices.Contains(u.affiliated, g):
	case g.Type == mc.Chat: // joining affiliates (9.2.2.2.12)
		s.affiliate(u, append(slices.Clone(u.affiliated), g))
		s.notify(u, "")
	default:
		return nil, mcsip.NotAffiliated
	}
	return g, nil
}

func (u *user) legIn(g *group) *leg {
	for _, se := range u.sessions {
		if se.leg != nil && se.leg.call.group == g {
			return se.leg
		}
	}
	return nil
}

// enter starts the group's call if there is none, and calls proceed once the
// user can join it, or with nil if it came to nothing.
func (s *Server) enter(u *user, g *group, proceed func(*call)) {
	if c := g.call; c != nil {
		proceed(c)
		s.review(c)
		return
	}
	c := &call{group: g, name: newName("call"), ssrc: rand.Uint32()}
	c.floor = floor.NewArbiter(time.Now(), c.ssrc, s.config.Timers, g.PreemptivePriority)
	g.call = c
	if g.Type == mc.Chat {
		proceed(c)
	} else {
		c.waiting = func(answered bool) {
			if answered && slices.Contains(u.affiliated, g) && u.legIn(g) == nil {
				proceed(c)
			} else {
				proceed(nil)
			}
		}
		s.inviteMembers(c, u)
	}
	s.review(c)
}

func (s *Server) join(c *call, se *session) {
	u := se.user
	se.leg = &leg{call: c, session: se, Member: floor.Member{
		ID: u.ID, SSRC: s.newSSRC(), MaxPriority: min(u.MaxPriority, se.streams.Priority), Queueing: se.streams.Queueing, ReceiveOnly: u.ReceiveOnly,
	}}
	c.legs = append(c.legs, se.leg)
	s.sendFloor(c, c.floor.Join(&se.leg.Member))
}

func (s *Server) newSSRC() uint32 {
	for {
		ssrc := rand.Uint32()
		if _, taken := s.ssrcs[ssrc]; !taken {
			s.ssrcs[ssrc] = struct{}{}
			return ssrc
		}
	}
}

func (s *Server) leave(l *leg) {
	c := l.call
	l.session.leg = nil
	delete(s.ssrcs, l.SSRC)
	c.legs = slices.DeleteFunc(c.legs, func(other *leg) bool { return other == l })
	if !c.ended {
		s.sendFloor(c, c.floor.Leave(time.Now(), &l.Member))
		s.review(c)
	}
}

// hangUp takes a member out of a call, and tells its client.
func (s *Server) hangUp(l *leg) {
	if l.session.preEstablished {
		s.disconnect(l)
	} else {
		s.bye(l.session)
	}
}

// review answers a waiting caller, and ends a call that too few are left in.
func (s *Server) review(c *call) {
	if waiting := c.waiting; waiting != nil && (len(c.legs) > 0 || c.invitations == 0) {
		c.waiting = nil
		waiting(len(c.legs) > 0)
	}
	needed := 1
	if c.group.Type == mc.Prearranged {
		needed = 2
	}
	if len(c.legs)+c.invitations < needed && c.waiting == nil {
		s.endCall(c)
	}
}

func (s *Server) endCall(c *call) {
	if c.ended {
		return
	}
	c.ended, c.group.call = true, nil
	s.mon.Cancel(&c.floorTimer)
	s.setTalker(c, nil)
	s.abandonConversation(c)
	for _, l := range slices.Clone(c.legs) {
		s.hangUp(l)
	}
	if waiting := c.waiting; waiting != nil {
		c.waiting = nil
		waiting(false)
	}
}
