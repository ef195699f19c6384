package bmsc

import (
	"cmp"
	"slices"
	"time"

	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/wire/mb2c"
)

const lowestPriority = 15

// guaranteedQCIs are the classes with a guaranteed bit rate, which MBMS needs (TS 23.203 6.1.7).
var guaranteedQCIs = []uint32{1, 2, 3, 4, 65, 66, 67, 75}

// serve decides on one MBMS-Bearer-Request (TS 29.468 5.3).
func (l *ledger) serve(now time.Time, owner mb2c.Node, req mb2c.BearerRequest) mb2c.BearerResponse {
	res := mb2c.BearerResponse{TMGI: req.TMGI, Flow: req.Flow}
	req.Areas = slices.Compact(slices.Sorted(slices.Values(req.Areas)))
	var le *lease
	if req.TMGI != nil {
		le = l.leases[*req.TMGI]
	}
	switch {
	case !complete(req):
		res.Result = mb2c.BearerInvalidCombination
	case req.TMGI != nil && le == nil:
		res.Result = mb2c.BearerUnknownTMGI
	case le != nil && le.owner.Host != owner.Host:
		res.Result = mb2c.BearerNotAuthorized
	case req.Indication == mb2c.Start:
		return l.activate(now, owner, le, req)
	case len(le.bearers) == 0:
		res.Result = mb2c.BearerTMGINotInUse
	case le.bearers[*req.Flow] == nil:
		res.Result = mb2c.BearerUnknownFlow
	case req.Indication == mb2c.Stop:
		l.stop(le, *req.Flow)
		res.Result = mb2c.BearerSuccess
	default:
		res.Result = l.modify(le, le.bearers[*req.Flow], req)
	}
	return res
}

func complete(req mb2c.BearerRequest) bool {
	named := req.TMGI != nil && req.Flow != nil
	switch req.Indication {
	case mb2c.Start:
		return req.QoS != nil && len(req.Areas) > 0
	case mb2c.Stop:
		return named
	case mb2c.Update:
		return named && (req.QoS != nil || len(req.Areas) > 0)
	}
	return false
}

// activate allocates a TMGI too if le is nil.
func (l *ledger) activate(now time.Time, owner mb2c.Node, le *lease, req mb2c.BearerRequest) mb2c.BearerResponse {
	b := &bearer{qos: *req.QoS}
	refusal := l.admit(le, b, req.Areas)
	if !slices.Contains(guaranteedQCIs, b.qos.QCI) || b.bitrate() == 0 || b.qos.Priority > lowestPriority {
		refusal |= mb2c.BearerQoSRefused
	}
	// The wire has whole seconds, so "now" may arrive as a moment ago.
	if start := req.StartTime; !start.IsZero() && start.Before(now.Add(-2*time.Second)) {
		refusal |= mb2c.BearerBadStartTime
	}
	if le == nil && l.room(owner) == 0 {
		refusal |= mb2c.BearerResourcesExceeded
	}
	if refusal != 0 {
		return mb2c.BearerResponse{TMGI: req.TMGI, Result: refusal}
	}
	if le == nil {
		le = l.newLease(now, owner)
	}
	var err error
	if b.plane, err = l.open(le.tmgi, req.Areas); err != nil {
		if req.TMGI == nil {
			l.end(le)
		}
		return mb2c.BearerResponse{TMGI: req.TMGI, Result: mb2c.BearerSystemError}
	}
	for le.lastFlow++; le.bearers[le.lastFlow] != nil; {
		le.lastFlow++
	}
	le.bearers[le.lastFlow] = b
	l.cover(b, req.Areas)
	return mb2c.BearerResponse{TMGI: &le.tmgi, Flow: new(le.lastFlow), Lifetime: le.expires.Sub(now), Result: mb2c.BearerSuccess, UserPlane: b.plane.addr()}
}

// modify changes the areas or the priority; the rest of the QoS is fixed (5.3.4).
func (l *ledger) modify(le *lease, b *bearer, req mb2c.BearerRequest) mb2c.BearerResult {
	refusal := l.admit(le, b, req.Areas)
	qos := b.qos
	if q := req.QoS; q != nil {
		qos.Priority = cmp.Or(q.Priority, qos.Priority)
		asked := mb2c.QoS{
			QCI: cmp.Or(q.QCI, qos.QCI), MaxBitrate: cmp.Or(q.MaxBitrate, qos.MaxBitrate),
			GuaranteedBitrate: cmp.Or(q.GuaranteedBitrate, qos.GuaranteedBitrate), Priority: qos.Priority,
		}
		if asked != qos || qos.Priority > lowestPriority {
			refusal |= mb2c.BearerQoSRefused
		}
	}
	if refusal != 0 {
		return refusal
	}
	if b.qos = qos; len(req.Areas) > 0 {
		l.cover(b, req.Areas)
		b.plane.setAreas(req.Areas)
	}
	return mb2c.BearerSuccess
}

func (l *ledger) stop(le *lease, flow mb2c.FlowID) {
	l.cover(le.bearers[flow], nil)
	le.bearers[flow].plane.close()
	delete(le.bearers, flow)
}

// admit returns each reason why b cannot cover the areas.
func (l *ledger) admit(le *lease, b *bearer, areas []mbms.ServiceArea) (refusal mb2c.BearerResult) {
	for _, area := range areas {
		if free, known := l.free[area]; !known {
			refusal |= mb2c.BearerUnknownArea
		} else if (l.refusing || free < b.bitrate()) && !slices.Contains(b.areas, area) {
			refusal |= mb2c.BearerResourcesExceeded
		}
		if le == nil {
			continue
		}
		for _, other := range le.bearers {
			if other != b && slices.Contains(other.areas, area) {
				refusal |= mb2c.BearerOverlappingArea
			}
		}
	}
	return refusal
}

// cover moves b's share of the capacity to the given areas.
func (l *ledger) cover(b *bearer, areas []mbms.ServiceArea) {
	for _, area := range b.areas {
		l.free[area] += b.bitrate()
	}
	for _, area := range areas {
		l.free[area] -= b.bitrate()
	}
	b.areas = areas
}

func (b *bearer) bitrate() int64 { return int64(cmp.Or(b.qos.GuaranteedBitrate, b.qos.MaxBitrate)) }
