package server

import (
	"context"
	"net/netip"
	"slices"
	"time"

	"github.com/mbmslab/mbmslab/internal/diameter"
	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/monitor"
	"github.com/mbmslab/mbmslab/internal/wire/mb2c"
	"github.com/mbmslab/mbmslab/internal/wire/mb2u"
)

const (
	// retryAfter is the wait after a refused activation or a failed connection.
	retryAfter = 2 * time.Second
	// closeLimit bounds giving the bearers back when the server closes.
	closeLimit = 2 * time.Second
)

// bearer is an active MBMS bearer for one service area.
type bearer struct {
	area           mbms.ServiceArea
	tmgi           mbms.TMGI
	flow           mb2c.FlowID
	userPlane      netip.AddrPort
	generalPurpose *mb2u.Template
	renewal        monitor.Timer
	renewalDue     bool
	lost           bool // the BM-SC no longer carries it

	announced map[*user]bool
	listeners map[*user]bool // of the general purpose subchannel
	calls     map[*call]bool
}

// bearers is the state of bearer control. One goroutine makes all MB2-C
// requests, each time choosing the one that brings active nearer to demand.
type bearers struct {
	demand  demand
	bmsc    gcsClient // its peer is nil while there is no connection
	active  []*bearer
	retired []*bearer                 // withdrawn, and still to be given back
	refused map[mbms.ServiceArea]bool // until retry fires
	retry   monitor.Timer
}

func newBearers(threshold int) bearers {
	return bearers{demand: newDemand(threshold), refused: map[mbms.ServiceArea]bool{}}
}

func (s *Server) startBearerControl(ctx context.Context) error {
	s.mon.Lock()
	defer s.mon.Unlock()
	if err := s.connectBMSC(ctx); err != nil {
		return err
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

func (s *Server) nextBearerTask() func(context.Context) {
	bs := &s.bearers
	if bs.bmsc.peer == nil {
		if bs.retry.IsSet() {
			return nil
		}
		return func(ctx context.Context) {
			if err := s.connectBMSC(ctx); err != nil {
				s.retryLater(err)
			}
		}
	}
	if len(bs.retired) > 0 {
		return s.releaseRetired
	}
	for _, b := range bs.active {
		if !bs.demand.wants(b.area) {
			return func(context.Context) { s.retire(b) }
		} else if b.renewalDue {
			return func(ctx context.Context) { s.renew(ctx, b) }
		}
	}
	for _, area := range bs.demand.areas() {
		if !bs.refused[area] && !slices.ContainsFunc(bs.active, func(b *bearer) bool { return b.area == area }) {
			return func(ctx context.Context) { s.activate(ctx, area) }
		}
	}
	return nil
}

func (s *Server) retryLater(err error) {
	s.log.Warn("no bearer, so calls stay on unicast", "error", err)
	s.mon.Set(&s.bearers.retry, retryAfter, func() {
		clear(s.bearers.refused)
		s.mon.Signal()
	})
}

func (s *Server) connectBMSC(ctx context.Context) (err error) {
	config := s.config.MBMS
	var peer *diameter.Peer
	s.mon.Unlocked(func() {
		ctx, cancel := context.WithTimeout(ctx, answerLimit)
		defer cancel()
		peer, err = diameter.Dial(ctx, s.config.Host, config.BMSC, diameter.Config{
			Local: mb2c.Node{Host: config.OriginHost, Realm: config.OriginRealm}, Handle: s.notified,
		})
	})
	if err != nil {
		return err
	}
	s.bearers.bmsc.peer = peer
	s.mon.Go(func(ctx context.Context) {
		select {
		case <-ctx.Done():
		case <-peer.Done():
			// The BM-SC may have lost its state, so nothing on it can be trusted.
			s.mon.Lock()
			defer s.mon.Unlock()
			s.bearers.bmsc.peer = nil
			s.retireIf(func(*bearer) bool { return true })
			s.retryLater(diameter.ErrClosed)
		}
	})
	return nil
}

func (s *Server) activate(ctx context.Context, area mbms.ServiceArea) {
	bmsc := s.bearers.bmsc
	var granted mb2c.BearerResponse
	var err error
	s.mon.Unlocked(func() { granted, err = bmsc.activate(ctx, area, s.config.MBMS.Subchannels) })
	if err != nil {
		s.bearers.refused[area] = true
		s.retryLater(err)
		return
	}
	b := &bearer{
		area: area, tmgi: *granted.TMGI, flow: *granted.Flow, userPlane: granted.UserPlane,
		generalPurpose: s.template(netip.AddrPortFrom(s.generalPurpose, generalPurposePort)),
		announced:      map[*user]bool{}, listeners: map[*user]bool{}, calls: map[*call]bool{},
	}
	if s.bearers.bmsc != bmsc { // the connection broke meanwhile
		s.bearers.retired = append(s.bearers.retired, b)
		return
	}
	s.bearers.active = append(s.bearers.active, b)
	s.planRenewal(b, granted.Lifetime)
	for _, u := range s.users {
		s.announce(b, u)
	}
}

func (s *Server) planRenewal(b *bearer, lifetime time.Duration) {
	if b.renewalDue = false; lifetime > 0 { // zero is no limit
		s.mon.Set(&b.renewal, lifetime/2, func() {
			b.renewalDue = true
			s.mon.Signal()
		})
	}
}

func (s *Server) renew(ctx context.Context, b *bearer) {
	bmsc := s.bearers.bmsc
	var lifetime time.Duration
	var err error
	s.mon.Unlocked(func() { lifetime, err = bmsc.renew(ctx, b.tmgi) })
	switch {
	case !slices.Contains(s.bearers.active, b) || ctx.Err() != nil:
	case err != nil:
		s.log.Warn("cannot renew a TMGI", "tmgi", b.tmgi, "error", err)
		s.retire(b)
	default:
		s.planRenewal(b, lifetime)
	}
}

func (s *Server) retire(b *bearer) {
	s.mon.Cancel(&b.renewal)
	s.withdraw(b)
	s.bearers.retired = append(s.bearers.retired, b)
	s.mon.Signal()
}

// retireIf retires the bearers that the BM-SC has lost.
func (s *Server) retireIf(lost func(*bearer) bool) {
	for _, b := range slices.Clone(s.bearers.active) {
		if b.lost = lost(b); b.lost {
			s.retire(b)
		}
	}
}

func (s *Server) releaseRetired(ctx context.Context) {
	b, bmsc := s.bearers.retired[0], s.bearers.bmsc
	s.bearers.retired = s.bearers.retired[1:]
	s.mon.Unlocked(func() {
		if err := bmsc.release(ctx, b.tmgi, b.flow); err != nil {
			s.log.Warn("cannot give a bearer back; it ends when its TMGI expires", "tmgi", b.tmgi, "error", err)
		}
	})
}

// notified handles a GNR: TMGIs have expired, or bearers have ended (TS 29.468 5.2.3, 5.3.5).
func (s *Server) notified(_ *diameter.Peer, gnr *mb2c.Message) *mb2c.Message {
	if gnr.Command != mb2c.GCSNotification {
		return nil
	}
	s.mon.Lock()
	defer s.mon.Unlock()
	s.retireIf(func(b *bearer) bool {
		return slices.Contains(gnr.Expired, b.tmgi) || slices.ContainsFunc(gnr.Events, func(e mb2c.BearerEvent) bool {
			return e.TMGI == b.tmgi && e.Flow == b.flow && e.Event&mb2c.BearerTerminated != 0
		})
	})
	return gnr.Answer(mb2c.Success)
}

// stopBearerControl runs after the monitor has stopped.
func (s *Server) stopBearerControl() {
	s.mon.Lock()
	defer s.mon.Unlock()
	bs := &s.bearers
	if bs.bmsc.peer == nil {
		return
	}
	ctx, cancel := context.WithTimeout(context.Background(), closeLimit)
	defer cancel()
	for bs.retired, bs.active = append(bs.retired, bs.active...), nil; len(bs.retired) > 0; {
		s.releaseRetired(ctx)
	}
	s.mon.Unlocked(bs.bmsc.peer.Close)
}
