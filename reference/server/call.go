package server

import (
	"maps"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/mbmslab/mbmslab/internal/floor"
	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/monitor"
	"github.com/mbmslab/mbmslab/internal/relay"
	"github.com/mbmslab/mbmslab/internal/transmission"
	"github.com/mbmslab/mbmslab/internal/wire/mcsip"
	"github.com/mbmslab/mbmslab/internal/wire/mcxml"
	"github.com/mbmslab/mbmslab/internal/wire/sdp"
)

// call is a group's session, as far as this server has a part in it.
type call struct {
	group   *group
	name    string // the user part of the session identity, the same at every server
	ssrc    uint32 // of the server's control messages
	legs    []*leg
	invited map[*user]bool // whose joining is under way
	// early is what those have reported, since a report can overtake its sender's acceptance.
	early     map[*user][]mbms.TMGI
	caller    *user
	emergency bool
	ended     bool
	// waiting answers whoever started a pre-arranged call, once it is known whether anyone came.
	waiting func(answered bool)

	talker *leg
	routes [mc.Media]*relay.Route // of the talker's media
	conversation

	// In the controlling role.
	arbiter    arbiter
	floorTimer monitor.Timer
	identified map[*peer][]string

	participation
}

// leg is one member's part in a call.
type leg struct {
	floor.Member
	call    *call
	session *session
	hears   []mbms.TMGI // as its listening reports say
	listed  bool        // the controlling server says that it gets the call by multicast
	told    bool        // it has had the Taken or Idle that answers its joining, which no bearer carries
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
	s.enter(req.user, g, streams, info.Emergency, func(c *call, refusal *mcsip.Refusal) {
		if refusal == nil && s.byControl[streams.Control] != nil {
			refusal = mcsip.AlreadyInCall
		}
		if refusal != nil {
			req.Refuse(refusal)
		} else if se := s.accept(req, c.name, streams); se != nil {
			s.join(c, se)
		}
	})
	return nil
}

// admit checks that a user may enter a group's call.
func (s *Server) admit(u *user, id string, info *mcxml.Info) (*group, *mcsip.Refusal) {
	g := s.groups[id]
	// A participating server asks once for each member, unless it has restarted.
	if stale := u.legIn(g); stale != nil && u.remote {
		s.bye(stale.session)
	}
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
		s.affiliated(u, g)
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

// entry is called once a user can join a call, or with the reason why not.
type entry func(*call, *mcsip.Refusal)

func (s *Server) newCall(g *group) *call {
	c := &call{
		group: g, name: newName("call"), ssrc: rand.Uint32(),
		invited: map[*user]bool{}, early: map[*user][]mbms.TMGI{}, identified: map[*peer][]string{},
	}
	s.setCall(g, c)
	return c
}

// enter starts the group's call if there is none.
func (s *Server) enter(u *user, g *group, streams sdp.Streams, emergency bool, proceed entry) {
	if g.Controller != "" {
		s.enterAtController(u, g, streams, emergency, proceed)
		return
	}
	c, starting := g.call, g.call == nil
	if starting {
		c = s.newCall(g)
		decides := floor.NewArbiter(time.Now(), c.ssrc, s.config.Timers, g.PreemptivePriority)
		if c.arbiter, c.caller = decides, u; s.service == mc.MCVideo {
			c.arbiter = transmission.NewArbiter(decides, c.ssrc, s.config.Video.RespondOnBearer)
		}
	}
	if emergency {
		c.emergency = true
		s.mon.Signal() // for the priority of its bearers
		if video, ok := c.arbiter.(*transmission.Arbiter); ok {
			video.SetEmergency()
		}
	}
	if starting && g.Type == mc.Prearranged {
		c.waiting = func(answered bool) {
			if answered && c.awaits(u) {
				proceed(c, nil)
			} else {
				proceed(nil, mcsip.NobodyAnswered)
			}
		}
		s.inviteMembers(c, u)
	} else {
		proceed(c, nil)
	}
	s.review(c)
}

func (s *Server) join(c *call, se *session) {
	u := se.user
	se.leg = &leg{call: c, session: se, hears: c.early[u], Member: floor.Member{
		ID: u.ID, MaxPriority: min(u.MaxPriority, se.streams.Priority), Queueing: se.streams.Queueing, ReceiveOnly: u.ReceiveOnly,
	}}
	c.legs = append(c.legs, se.leg)
	if c.relayed() {
		s.joinUplink(c, se.leg)
		return
	}
	for medium := range se.leg.SSRC {
		se.leg.SSRC[medium] = s.newSSRC()
	}
	s.sendDecisions(c, c.arbiter.Join(&se.leg.Member))
}

func (s *Server) newSSRC() uint32 {
	for {
		if ssrc := rand.Uint32(); !s.ssrcs[ssrc] {
			s.ssrcs[ssrc] = true
			return ssrc
		}
	}
}

func (s *Server) leave(l *leg) {
	c := l.call
	l.session.leg = nil
	c.legs = slices.DeleteFunc(c.legs, func(other *leg) bool { return other == l })
	for _, ssrc := range l.SSRC {
		delete(s.ssrcs, ssrc)
	}
	switch {
	case c.ended:
	case c.relayed():
		if c.talker == l {
			s.setTalker(c, nil)
		}
		s.review(c)
		s.distribute(c, false)
	case l.session.user == c.caller && c.group.EndsWithCaller:
		s.endCall(c)
	default:
		s.sendDecisions(c, c.arbiter.Leave(time.Now(), &l.Member))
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
	if waiting := c.waiting; waiting != nil && (len(c.legs) > 0 || len(c.invited) == 0) {
		c.waiting = nil
		waiting(len(c.legs) > 0)
	}
	maps.DeleteFunc(c.early, func(u *user, _ []mbms.TMGI) bool { return !c.invited[u] })
	s.dropIdleUplinks(c)
	needed := 1
	if c.group.Type == mc.Prearranged && !c.relayed() {
		needed = 2
	}
	if len(c.legs)+len(c.invited) < needed && c.waiting == nil {
		s.endCall(c)
	}
}

func (s *Server) endCall(c *call) {
	if c.ended {
		return
	}
	c.ended = true
	s.setCall(c.group, nil)
	s.mon.Cancel(&c.floorTimer)
	s.setTalker(c, nil)
	for _, l := range slices.Clone(c.legs) {
		s.hangUp(l)
	}
	s.abandonConversation(c)
	s.discardInlets(c.inlets)
	if waiting := c.waiting; waiting != nil {
		c.waiting = nil
		waiting(false)
	}
}
