package server

import (
	"math/rand/v2"
	"net/netip"
	"slices"

	"github.com/mbmslab/mbmslab/internal/capacity"
	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/monitor"
	"github.com/mbmslab/mbmslab/internal/relay"
	"github.com/mbmslab/mbmslab/internal/wire/mcsip"
	"github.com/mbmslab/mbmslab/internal/wire/mcxml"
	"github.com/mbmslab/mbmslab/internal/wire/mediactl"
	"github.com/mbmslab/mbmslab/internal/wire/sdp"
)

// This file is the MBMS bearer control role of TS 23.280 10.7.3.9: an own
// bearer's capacity, shared between this server's calls and those of its peers.

// loan is a peer's reservation, with the sockets that take its call.
type loan struct {
	key     capacity.Key
	bearer  *bearer
	peer    *peer
	request mcsip.Body // the latest
	ssrc    uint32

	channel mediactl.Subchannel
	outlet  outlet
	inlets  [mc.Media]*relay.Inlet
	control *edge.Socket
	sender  bool

	expiry, repeat monitor.Timer
}

// offeredBearer returns the own bearer with a TMGI, if peers may use it.
func (s *Server) offeredBearer(tmgi *mbms.TMGI) *bearer {
	if i := slices.IndexFunc(s.bearers.active, func(b *bearer) bool { return tmgi != nil && b.isOffered() && b.tmgi.Matches(*tmgi) }); i >= 0 {
		return s.bearers.active[i]
	}
	return nil
}

// discovered answers a discover bearer request, once the bearers that this server would activate for it are up.
func (s *Server) discovered(p *peer, request *mcxml.Coordination) {
	if len(request.Areas) == 0 || request.Bandwidth == 0 || !slices.Contains(mc.Services, request.Service) {
		s.respond(p, request.Response(mcxml.BadRequest))
		return
	}
	bs := &s.bearers
	reachable := bs.bmsc != nil || s.isConnecting()
	for _, area := range request.Areas {
		if s.coversItself(area) && bs.shared(area) == nil && !bs.refused[area] && reachable && len(bs.awaited[area]) < maxAwaited {
			bs.awaited[area] = append(bs.awaited[area], func() { s.discovered(p, request) })
			s.mon.Signal()
			return
		} else if b := bs.shared(area); b != nil && b.isOffered() {
			s.hold(b, p) // or it would be stopped while the next area's is activated
		}
	}
	session := s.announcedSDP(request.Service)
	response := request.Response(mcxml.NoBearer)
	for _, b := range bs.active {
		if !b.isOffered() || !slices.ContainsFunc(request.Areas, func(a mbms.ServiceArea) bool { return slices.Contains(b.areas, a) }) {
			continue
		}
		free := b.ledger.Free()
		response.Bearers = append(response.Bearers, mcxml.DiscoveredBearer{TMGI: b.tmgi, Areas: b.areas, QCI: b.qci, GPMS: uint8(len(session.Media)), Available: free})
		if free >= request.Bandwidth {
			response.Outcome = mcxml.OK
		} else if response.Outcome != mcxml.OK {
			response.Outcome = mcxml.InsufficientBandwidth
		}
		s.hold(b, p)
	}
	if response.Bearers == nil {
		s.respond(p, response)
		return
	}
	response.Lease = uint32(s.config.Timers.Lease.Milliseconds())
	s.tellPeer(p, request.Service, mcsip.Body{Coordination: response, SDP: session}, nil)
}

// hold keeps a bearer up for one lease, since the peer may have announced it.
func (s *Server) hold(b *bearer, p *peer) {
	if b.holds[p] == nil {
		b.holds[p] = new(monitor.Timer)
	}
	s.mon.Set(b.holds[p], s.config.Timers.Lease, func() { s.dropHold(b, p) })
}

func (s *Server) dropHold(b *bearer, p *peer) {
	if timer := b.holds[p]; timer != nil {
		s.mon.Cancel(timer)
		delete(b.holds, p)
		s.mon.Signal()
	}
}

// lend answers a media distribution request. A repeat renews the lease.
func (s *Server) lend(p *peer, body mcsip.Body) {
	request := body.Coordination
	offered, err := body.Streams(request.Service)
	if err != nil || !slices.Contains(mc.Services, request.Service) || request.Reservation == "" || request.Bandwidth == 0 || request.SendMap && request.Group == "" {
		s.respond(p, request.Response(mcxml.BadRequest))
		return
	}
	b, key := s.offeredBearer(request.TMGI), capacity.Key{Server: p.PSI, Reservation: request.Reservation}
	if b == nil {
		s.respond(p, request.Response(mcxml.UnknownTMGI))
		return
	} else if b.loans[key] == nil && len(b.loans)+b.lingering >= loansPerSubchannel*s.config.MBMS.Subchannels { // each has sockets
		s.respond(p, request.Response(mcxml.InsufficientBandwidth))
		return
	}
	grant, ok := b.ledger.Reserve(key, request.Group, request.Bandwidth, s.newStream)
	l := b.loans[key]
	if ok && l == nil {
		l = &loan{key: key, bearer: b, peer: p, ssrc: rand.Uint32(), request: body, channel: s.subchannel(request.Service, grant.Stream)}
		if err := s.openLoan(l, offered); err != nil {
			s.log.Warn("cannot take a peer's call", "peer", p.PSI, "error", err)
			s.release(b, key)
			ok = false
		}
	}
	if !ok {
		s.respond(p, request.Response(mcxml.InsufficientBandwidth))
		return
	}
	l.request.Coordination.Transaction = request.Transaction // the terms of a reservation do not change
	s.mon.Set(&l.expiry, s.config.Timers.Lease, func() { s.endLoan(l) })
	s.confirm(l, grant.Sender)
}

func (s *Server) openLoan(l *loan, offered sdp.Streams) (err error) {
	request := l.request.Coordination
	if request.SeparateControl != nil && !*request.SeparateControl {
		l.channel.Control = mediactl.Line{}
	}
	if l.inlets, err = s.openInlets(func(m mc.Medium) bool { return l.channel.Has(m) && offered.RTP[m].Line != 0 }); err != nil {
		return err
	}
	if l.control, err = s.open(edge.Control, 0); err != nil {
		s.discardInlets(l.inlets)
		return err
	}
	l.outlet, l.bearer.loans[l.key] = s.outletOn(l.bearer, request.Service, l.channel), l
	l.control.ServeEach(func(datagram []byte, from netip.AddrPort) {
		s.mon.Lock()
		defer s.mon.Unlock()
		if l.sender && from == offered.Control {
			l.outlet.control(datagram)
		}
	})
	return nil
}

// confirm tells the peer its share. Only the sender's packets reach the bearer, whatever the others do.
func (s *Server) confirm(l *loan, sender bool) {
	request := l.request.Coordination
	offered, _ := l.request.Streams(request.Service) // checked by lend
	own := sdp.Streams{Control: l.control.Addr()}
	for medium, inlet := range l.inlets {
		if inlet == nil {
			continue
		}
		if own.RTP[medium].Addr = inlet.Addr(); sender {
			inlet.Set([]netip.AddrPort{offered.RTP[medium].Addr}, []relay.Output{l.outlet.media[medium]})
		}
	}
	response := request.Response(mcxml.OK)
	response.Bandwidth, response.QCI, response.Group, response.Stream, response.Send = request.Bandwidth, l.bearer.qci, request.Group, &l.channel, &sender
	response.Lease = uint32(s.config.Timers.Lease.Milliseconds())
	s.tellPeer(l.peer, request.Service, mcsip.Body{Coordination: response, SDP: own.Answer(request.Service, l.request.SDP, offered)}, nil)

	if l.sender = sender; sender && request.SendMap && !l.repeat.IsSet() {
		s.mapLoan(l)
	}
}

func (s *Server) mapLoan(l *loan) {
	request := l.request.Coordination
	l.outlet.control(s.encode(s.mapMessage(request.Service, l.ssrc, request.Group, l.bearer, l.channel)))
	s.mon.Set(&l.repeat, s.config.Timers.MapRepeat, func() { s.mapLoan(l) })
}

// takeBack answers a release or a remove call request. One for a reservation that is gone succeeds too.
func (s *Server) takeBack(p *peer, request *mcxml.Coordination) {
	b := s.offeredBearer(request.TMGI)
	if b == nil {
		s.respond(p, request.Response(mcxml.UnknownTMGI))
		return
	}
	if l := b.loans[capacity.Key{Server: p.PSI, Reservation: request.Reservation}]; l != nil {
		s.endLoan(l)
	}
	if request.Operation == mcxml.RemoveCall && !request.KeepBearer {
		s.dropHold(b, p)
	}
	s.respond(p, request.Response(mcxml.OK))
}

// endLoan frees the capacity at once. The control socket lingers, for the
// Unmaps that this server sends or that the peer's request has overtaken.
func (s *Server) endLoan(l *loan) {
	b, request := l.bearer, l.request.Coordination
	s.mon.Cancel(&l.expiry)
	s.discardInlets(l.inlets)
	delete(b.loans, l.key)
	if s.release(b, l.key) {
		l.sender = false
	}
	b.lingering++
	var linger func(attempt int)
	linger = func(attempt int) {
		if attempt > mc.Repeats {
			s.discard(l.control)
			b.lingering--
			s.mon.Signal()
			return
		}
		if l.sender && request.SendMap {
			l.outlet.control(s.encode(unmapMessage(request.Service, l.ssrc, request.Group)))
		}
		s.mon.Set(&l.repeat, s.config.Timers.UnmapRepeat, func() { linger(attempt + 1) })
	}
	linger(1)
}

// recall ends the loans of a bearer that is gone, and tells their peers.
func (s *Server) recall(b *bearer) {
	for _, l := range b.loans {
		s.endLoan(l)
		s.respond(l.peer, l.request.Coordination.Response(mcxml.UnknownTMGI))
	}
	for p := range b.holds {
		s.dropHold(b, p)
	}
}

func (s *Server) ownKey(m *mapping) capacity.Key {
	return capacity.Key{Server: s.config.PSI, Reservation: m.reservation}
}

// reserve puts one of the server's own calls on an own bearer, if there is room.
func (s *Server) reserve(c *call, b *bearer) {
	m := &mapping{bearer: b, reservation: c.name, granted: true}
	grant, ok := b.ledger.Reserve(s.ownKey(m), c.group.sharedID(), callBitrate(s.service), s.newStream)
	if !ok {
		return
	}
	m.sender, m.channel = grant.Sender, s.subchannel(s.service, grant.Stream)
	m.outlet = s.outletOn(b, s.service, m.channel)
	if b.calls[c], c.mappings = true, append(c.mappings, m); c.emergency {
		s.mon.Signal() // for the bearer's priority
	}
}

// release frees a reservation, and reports whether another server now sends its call.
func (s *Server) release(b *bearer, key capacity.Key) bool {
	next, changed := b.ledger.Release(key)
	if !changed || b.withdrawn {
		return false
	}
	if l := b.loans[next]; l != nil {
		s.confirm(l, true)
	}
	for c := range b.calls {
		if i := slices.IndexFunc(c.mappings, func(m *mapping) bool { return m.bearer == b && s.ownKey(m) == next }); i >= 0 {
			c.mappings[i].sender = true
			s.distribute(c, false)
		}
	}
	return true
}
