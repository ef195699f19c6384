package server

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/mbmslab/mbmslab/internal/capacity"
	"github.com/mbmslab/mbmslab/internal/diameter"
	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/monitor"
	"github.com/mbmslab/mbmslab/internal/wire/mb2c"
)

// This file is the life of an own bearer at the BM-SC. Its tasks run in the
// goroutine of startBearerControl, and release the lock while they wait.

// closeLimit bounds giving the bearers back when the server closes.
const closeLimit = 2 * time.Second

// seenThrough lets a task finish although the server closes, or its bearer would stay on the BM-SC.
func seenThrough(task func(context.Context)) func(context.Context) {
	return func(running context.Context) {
		ctx, cancel := context.WithCancel(context.Background())
		defer cancel()
		defer context.AfterFunc(running, func() { time.AfterFunc(closeLimit, cancel) })()
		task(ctx)
	}
}

func (s *Server) retryLater(err error) {
	if cause := err.Error(); cause != s.bearers.lastFailure {
		s.bearers.lastFailure = cause
		s.log.Warn("no bearer, so calls stay on unicast", "error", err)
	}
	s.mon.Set(&s.bearers.retry, s.config.Timers.Retry, func() {
		clear(s.bearers.refused)
		s.mon.Signal()
	})
}

func (s *Server) reconnectBMSC(ctx context.Context) {
	if err := s.connectBMSC(ctx); err != nil {
		s.retryLater(err)
	}
}

func (s *Server) connectBMSC(ctx context.Context) (err error) {
	config, timers := s.config.MBMS, s.config.Timers
	bmsc := &gcsClient{limit: timers.Answer, life: s.bearers.life}
	s.mon.Unlocked(func() {
		ctx, cancel := context.WithTimeout(ctx, timers.Answer)
		defer cancel()
		bmsc.peer, err = diameter.Dial(ctx, s.config.Host, config.BMSC, diameter.Config{
			Local: mb2c.Node{Host: config.OriginHost, Realm: config.OriginRealm}, Watchdog: timers.Watchdog, Handle: s.notified,
		})
	})
	if err != nil {
		return err
	}
	trusted, lose := context.WithCancelCause(context.Background())
	bmsc.lose, s.bearers.bmsc = lose, bmsc
	s.mon.Go(func(ctx context.Context) {
		defer context.AfterFunc(ctx, func() { lose(nil) })()
		if cause := bmsc.watch(trusted, timers.Watchdog); ctx.Err() == nil {
			s.loseBMSC(cause)
			bmsc.peer.Close()
		}
	})
	return nil
}

// loseBMSC gives up on all that is on the BM-SC, since that may have lost its state.
func (s *Server) loseBMSC(cause error) {
	s.mon.Lock()
	defer s.mon.Unlock()
	s.bearers.bmsc = nil
	s.retireIf(func(*bearer) bool { return true })
	s.retryLater(cause)
}

func (s *Server) activate(ctx context.Context, area mbms.ServiceArea, kind bearerKind) {
	bs, areas := &s.bearers, []mbms.ServiceArea{area}
	qci, bitrate := s.service.QCI(), uint32(s.config.MBMS.Subchannels)*callBitrate(s.service)
	if kind == signalling {
		areas, bitrate = s.config.MBMS.SignallingAreas, uint32(s.config.MBMS.Subchannels)*controlBitrate
	}
	req := mb2c.BearerRequest{
		Indication: mb2c.Start, Areas: areas, QoS: &mb2c.QoS{QCI: uint32(qci), MaxBitrate: bitrate, GuaranteedBitrate: bitrate, Priority: retentionPriority},
	}
	if len(bs.spare) > 0 {
		req.TMGI, bs.spare = new(bs.spare[0]), bs.spare[1:]
	}
	bmsc := bs.bmsc
	var granted mb2c.BearerResponse
	var err error
	s.mon.Unlocked(func() { granted, err = bmsc.activate(ctx, req, s.config.MBMS.ImplicitTMGI) })
	if err != nil {
		bs.refused[area] = true
		s.retryLater(err)
		return
	}
	b := newBearer(*granted.TMGI, areas, qci)
	b.kind, b.flow, b.qos, b.userPlane = kind, *granted.Flow, *req.QoS, granted.UserPlane
	b.ledger, b.loans, b.holds = capacity.New(bitrate), map[capacity.Key]*loan{}, map[*peer]*monitor.Timer{}
	if kind == mediaOnly {
		b.control = bs.find(area, signalling)
	}
	if bs.bmsc != bmsc || b.control == nil { // lost meanwhile
		bs.retired = append(bs.retired, b)
		return
	}
	bs.lastFailure = ""
	s.log.Info("activated a bearer", "tmgi", b.tmgi, "areas", areas)
	s.planRenewal(b, granted.Lifetime)
	s.putInService(b)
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

// retireIf retires the bearers that the BM-SC has lost.
func (s *Server) retireIf(lost func(*bearer) bool) {
	for _, b := range slices.Clone(s.bearers.active) {
		if b.lost = b.controller == nil && lost(b); b.lost {
			s.retire(b)
		}
	}
}

func (s *Server) releaseRetired(ctx context.Context) {
	b, bmsc := s.bearers.retired[0], s.bearers.bmsc
	s.bearers.retired = s.bearers.retired[1:]
	keep := s.config.MBMS.KeepTMGI && !b.lost
	if keep {
		s.bearers.spare = append(s.bearers.spare, b.tmgi)
	}
	s.mon.Unlocked(func() {
		err := bmsc.stop(ctx, b.tmgi, b.flow)
		if !keep {
			err = errors.Join(err, bmsc.free(ctx, b.tmgi))
		}
		if err != nil {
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
	if bs.bmsc == nil {
		return
	}
	ctx, cancel := context.WithTimeout(context.Background(), closeLimit)
	defer cancel()
	own := slices.DeleteFunc(bs.active, func(b *bearer) bool { return b.controller != nil })
	for bs.retired, bs.active = append(bs.retired, own...), nil; len(bs.retired) > 0; {
		s.releaseRetired(ctx)
	}
	s.mon.Unlocked(func() {
		if len(bs.spare) > 0 {
			_ = bs.bmsc.free(ctx, bs.spare...) // or else they expire
		}
		bs.bmsc.peer.Close()
	})
}
