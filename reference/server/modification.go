package server

import (
	"context"
	"slices"

	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/wire/mb2c"
)

// modification returns the request that an own bearer is due (TS 29.468 5.3.4), or nil.
func (s *Server) modification(b *bearer) *mb2c.BearerRequest {
	if b.controller != nil || b.unmodifiable || s.bearers.bmsc == nil {
		return nil
	}
	var areas []mbms.ServiceArea
	if s.config.MBMS.Widen && b.isOffered() {
		areas = slices.Compact(slices.Sorted(slices.Values(slices.Concat(s.config.MBMS.StaticAreas, s.bearers.demand.areas()))))
		areas = slices.DeleteFunc(areas, func(a mbms.ServiceArea) bool { other := s.bearers.shared(a); return other != nil && other != b })
	}
	qos := b.qos
	qos.Priority = retentionPriority
	for c := range b.calls {
		if c.emergency {
			qos.Priority = emergencyPriority
		}
	}
	switch {
	case len(areas) > 0 && !slices.Equal(areas, b.areas):
		return &mb2c.BearerRequest{Indication: mb2c.Update, TMGI: &b.tmgi, Flow: &b.flow, Areas: areas}
	case qos != b.qos:
		return &mb2c.BearerRequest{Indication: mb2c.Update, TMGI: &b.tmgi, Flow: &b.flow, QoS: new(qos)}
	}
	return nil
}

func (s *Server) modify(ctx context.Context, b *bearer, req mb2c.BearerRequest) {
	bmsc := s.bearers.bmsc
	var err error
	s.mon.Unlocked(func() { _, err = bmsc.request(ctx, req) })
	switch {
	case b.withdrawn:
	case err != nil: // a further area then gets a bearer of its own
		b.unmodifiable = true
		s.log.Warn("cannot change a bearer, so it stays as it is", "tmgi", b.tmgi, "error", err)
	case req.QoS != nil:
		b.qos = *req.QoS
	default:
		b.areas = req.Areas
		for u := range b.announced { // an announcement with the same TMGI replaces the old one (TS 24.379 14.2.2.3)
			s.message(u, s.announcement(b, s.service), s.reportsGoTo(u))
		}
		for _, u := range s.users {
			s.announce(b, u)
		}
	}
}
