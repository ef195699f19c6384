package server

import (
	"context"
	"maps"
	"net/netip"
	"slices"

	"github.com/mbmslab/mbmslab/internal/capacity"
	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/monitor"
	"github.com/mbmslab/mbmslab/internal/wire/mb2c"
	"github.com/mbmslab/mbmslab/internal/wire/sdp"
)

// bearer is an MBMS bearer in service: this server's own, or a peer's.
type bearer struct {
	tmgi        mbms.TMGI
	areas       []mbms.ServiceArea
	qci         uint8
	control     *bearer // that carries its control messages: itself, or the signalling bearer
	renewal     monitor.Timer
	withdrawn   bool
	suspendedBy *user // who has reported that the radio is about to suspend it

	announced map[*user]bool
	listeners map[*user]bool // of its general purpose subchannel
	calls     map[*call]bool

	// Of a peer's bearer.
	controller *peer
	sdp        *sdp.Session
	gpms       uint8

	// Of an own bearer.
	kind         bearerKind
	flow         mb2c.FlowID
	qos          mb2c.QoS
	unmodifiable bool // the BM-SC has refused a change
	userPlane    netip.AddrPort
	renewalDue   bool
	overlap      monitor.Timer // of a duplicate with the bearer that replaces it
	lost         bool          // the BM-SC no longer carries it
	ledger       *capacity.Ledger
	loans        map[capacity.Key]*loan
	lingering    int
	holds        map[*peer]*monitor.Timer
}

type bearerKind uint8

const (
	ordinary   bearerKind = iota
	duplicate             // private, beside a peer's congested one
	signalling            // carries control only
	mediaOnly             // under the signalling bearer
)

func newBearer(tmgi mbms.TMGI, areas []mbms.ServiceArea, qci uint8) *bearer {
	b := &bearer{tmgi: tmgi, areas: areas, qci: qci, announced: map[*user]bool{}, listeners: map[*user]bool{}, calls: map[*call]bool{}}
	b.control = b
	return b
}

func (b *bearer) isSignalling() bool { return b.kind == signalling }

func (b *bearer) isOffered() bool { return b.controller == nil && b.kind == ordinary }

// bearers is the state of bearer choice. One goroutine makes all MB2-C
// requests, each time choosing the one that brings active nearer to what is wanted.
type bearers struct {
	demand   demand
	active   []*bearer
	searches map[mbms.ServiceArea]*search
	awaited  map[mbms.ServiceArea][]func() // by peers, whose requests are taken up again after the activation
	streams  uint32                        // given out so far

	bmsc    *gcsClient                // nil while there is no connection
	life    uint32                    // the Restart-Counter
	spare   []mbms.TMGI               // with KeepTMGI
	retired []*bearer                 // withdrawn, and still to be given back
	refused map[mbms.ServiceArea]bool // until retry fires
	retry   monitor.Timer
	// lastFailure is not logged again at each retry.
	lastFailure string
}

func newBearers(threshold int) bearers {
	return bearers{
		life: mb2c.NewRestartCounter(), demand: newDemand(threshold), searches: map[mbms.ServiceArea]*search{},
		awaited: map[mbms.ServiceArea][]func(){}, refused: map[mbms.ServiceArea]bool{},
	}
}

func (bs *bearers) find(area mbms.ServiceArea, kinds ...bearerKind) *bearer {
	if i := slices.IndexFunc(bs.active, func(b *bearer) bool { return slices.Contains(kinds, b.kind) && slices.Contains(b.areas, area) }); i >= 0 {
		return bs.active[i]
	}
	return nil
}

// shared returns the area's one proper bearer for media, or nil.
func (bs *bearers) shared(area mbms.ServiceArea) *bearer { return bs.find(area, ordinary, mediaOnly) }

func (s *Server) coversItself(area mbms.ServiceArea) bool {
	return slices.Contains(s.config.MBMS.StaticAreas, area) || slices.Contains(s.config.MBMS.DynamicAreas, area)
}

func (s *Server) startBearerControl(ctx context.Context) error {
	if s.config.MBMS.BMSC.IsValid() && !s.config.MBMS.ConnectLater {
		if err := s.connectBMSC(ctx); err != nil {
			return err
		}
	}
	s.mon.Go(func(ctx context.Context) {
		s.mon.Lock()
		defer s.mon.Unlock()
		var task func(context.Context)
		for s.mon.Await(ctx, func() bool { task = s.nextBearerTask(); return task != nil }) == nil && ctx.Err() == nil {
			task(ctx)
		}
	})
	return nil
}

// isConnecting reports whether a try to reach the BM-SC is due or under way.
func (s *Server) isConnecting() bool {
	return s.bearers.bmsc == nil && s.config.MBMS.BMSC.IsValid() && !s.bearers.retry.IsSet()
}

func (s *Server) nextBearerTask() func(context.Context) {
	bs, config := &s.bearers, s.config.MBMS
	if s.isConnecting() {
		return s.reconnectBMSC
	} else if bs.bmsc != nil && len(bs.retired) > 0 {
		return seenThrough(s.releaseRetired)
	}
	for _, b := range bs.active {
		switch change := s.modification(b); {
		case !s.needs(b):
			return func(context.Context) { s.retire(b) }
		case change != nil:
			return func(ctx context.Context) { s.modify(ctx, b, *change) }
		case b.renewalDue:
			return func(ctx context.Context) { s.renew(ctx, b) }
		case b.kind == duplicate && !b.overlap.IsSet() && b.supersededBy(bs.shared(b.areas[0])):
			s.mon.Set(&b.overlap, s.config.Timers.Overlap, func() {
				if b.supersededBy(bs.shared(b.areas[0])) {
					s.retire(b)
				}
			})
		}
	}
	for _, area := range slices.Concat(config.SignallingAreas, config.StaticAreas, slices.Sorted(maps.Keys(bs.awaited)), bs.demand.areas()) {
		if kind, lacking := s.lacks(area); lacking && bs.bmsc != nil && !bs.refused[area] {
			return seenThrough(func(ctx context.Context) { s.activate(ctx, area, kind) })
		} else if waiting := bs.awaited[area]; waiting != nil {
			return func(context.Context) {
				delete(bs.awaited, area)
				for _, resume := range waiting {
					resume()
				}
			}
		}
	}
	return nil
}

// lacks decides which own bearer, if any, to activate for an area that is to
// have one. Peers are asked first (TS 23.280 10.7.3.9.2.1 steps 2 and 3).
func (s *Server) lacks(area mbms.ServiceArea) (bearerKind, bool) {
	bs := &s.bearers
	switch {
	case bs.shared(area) != nil:
		return 0, false
	case !slices.Contains(s.config.MBMS.SignallingAreas, area):
	case bs.find(area, signalling) == nil:
		return signalling, true
	default:
		return mediaOnly, true
	}
	if s.coversItself(area) {
		return ordinary, true
	}
	found := bs.searches[area]
	if found == nil {
		found = s.discover(area)
	}
	if found.waiting > 0 || bs.find(area, duplicate) != nil {
		return 0, false
	} else if found.congested {
		return duplicate, s.config.MBMS.DuplicateIfCongested
	}
	return ordinary, true
}

func (s *Server) needs(b *bearer) bool {
	bs := &s.bearers
	inDemand := slices.ContainsFunc(b.areas, bs.demand.wants)
	switch {
	case b.control.withdrawn:
		return false
	case b.kind == signalling, b.kind == mediaOnly:
		return true
	case b.kind == duplicate:
		return inDemand
	case b.controller != nil:
		return inDemand
	}
	area := b.areas[0]
	return inDemand || len(b.holds)+len(b.loans)+b.lingering+len(bs.awaited[area]) > 0 || slices.Contains(s.config.MBMS.StaticAreas, area)
}

// supersededBy reports whether all that b serves is on the other bearer too, so that b can go with no loss.
func (b *bearer) supersededBy(other *bearer) bool {
	if other == nil {
		return false
	}
	for u := range b.listeners {
		if !other.listeners[u] {
			return false
		}
	}
	for c := range b.calls {
		carried := slices.ContainsFunc(c.mappings, func(m *mapping) bool { return m.bearer == other && m.granted })
		if !carried || slices.ContainsFunc(c.legs, func(l *leg) bool { return l.hearsBearer(b) && !l.hearsBearer(other) }) {
			return false
		}
	}
	return true
}

func (s *Server) putInService(b *bearer) {
	s.bearers.active = append(s.bearers.active, b)
	for _, u := range s.users {
		if s.announce(b, u); b.control != b {
			s.redistribute(u)
		}
	}
}

func (s *Server) retire(b *bearer) {
	if b.withdrawn {
		return
	}
	s.mon.Cancel(&b.renewal)
	s.withdraw(b)
	if b.controller == nil {
		s.recall(b)
		s.bearers.retired = append(s.bearers.retired, b)
	}
	for _, area := range b.areas {
		s.forgetSearch(area)
	}
	s.mon.Signal()
}
