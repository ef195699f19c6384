package bmsc

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/wire/mb2c"
)

const (
	maxServiceID = 1<<24 - 1
	// maxLeases is of all servers together, since a peer can give any Origin-Host.
	maxLeases = 16384
)

// ledger decides on every MB2-C request (TS 29.468 clause 5). It has no sockets and no clock.
type ledger struct {
	plmn     mbms.PLMN
	lifetime time.Duration
	maxTMGIs int
	open     func(mbms.TMGI, []mbms.ServiceArea) (userPlane, error)

	free   map[mbms.ServiceArea]int64 // bit/s
	leases map[mbms.TMGI]*lease
	lastID uint32
	// refusing makes every area count as full.
	refusing bool
}

// userPlane carries one bearer's packets.
type userPlane interface {
	addr() netip.AddrPort
	setAreas([]mbms.ServiceArea)
	close()
}

// lease is an allocated TMGI.
type lease struct {
	tmgi     mbms.TMGI
	owner    mb2c.Node
	expires  time.Time
	bearers  map[mb2c.FlowID]*bearer
	lastFlow mb2c.FlowID
}

type bearer struct {
	qos   mb2c.QoS
	areas []mbms.ServiceArea
	plane userPlane
}

func (l *ledger) owned(owner mb2c.Node) []*lease {
	return l.sorted(func(le *lease) bool { return le.owner.Host == owner.Host })
}

// room returns how many more TMGIs a server may have.
func (l *ledger) room(owner mb2c.Node) uint32 {
	return uint32(min(l.maxTMGIs-len(l.owned(owner)), maxLeases-len(l.leases)))
}

func (l *ledger) sorted(keep func(*lease) bool) []*lease {
	leases := slices.DeleteFunc(slices.Collect(maps.Values(l.leases)), func(le *lease) bool { return !keep(le) })
	slices.SortFunc(leases, func(a, b *lease) int { return cmp.Compare(a.tmgi.ServiceID, b.tmgi.ServiceID) })
	return leases
}

func (l *ledger) newLease(now time.Time, owner mb2c.Node) *lease {
	for {
		l.lastID = l.lastID%maxServiceID + 1
		if tmgi := (mbms.TMGI{ServiceID: l.lastID, PLMN: l.plmn}); l.leases[tmgi] == nil {
			l.leases[tmgi] = &lease{tmgi: tmgi, owner: owner, expires: now.Add(l.lifetime), bearers: map[mb2c.FlowID]*bearer{}}
			return l.leases[tmgi]
		}
	}
}

// allocate grants what it can. A partial result has the success bit beside the error bits (5.2.1).
func (l *ledger) allocate(now time.Time, owner mb2c.Node, req mb2c.AllocationRequest) *mb2c.AllocationResponse {
	var res mb2c.AllocationResponse
	for _, tmgi := range req.Renew {
		switch le := l.leases[tmgi]; {
		case le == nil:
			res.Result |= mb2c.AllocationUnknownTMGI
		case le.owner.Host != owner.Host:
			res.Result |= mb2c.AllocationNotAuthorized
		default:
			le.expires = now.Add(l.lifetime)
			res.TMGIs = append(res.TMGIs, tmgi)
		}
	}
	room := l.room(owner)
	if req.Count > room {
		res.Result |= mb2c.AllocationTooMany
	}
	for range min(req.Count, room) {
		res.TMGIs = append(res.TMGIs, l.newLease(now, owner).tmgi)
	}
	if res.TMGIs != nil {
		res.Lifetime = l.lifetime
	}
	if res.TMGIs != nil || res.Result == 0 {
		res.Result |= mb2c.AllocationSuccess
	}
	return &res
}

// deallocate frees TMGIs and stops their bearers (5.2.2).
func (l *ledger) deallocate(owner mb2c.Node, req mb2c.DeallocationRequest) []mb2c.DeallocationResponse {
	if req.TMGIs == nil {
		for _, le := range l.owned(owner) {
			req.TMGIs = append(req.TMGIs, le.tmgi)
		}
	}
	var responses []mb2c.DeallocationResponse
	for _, tmgi := range req.TMGIs {
		result := mb2c.DeallocationSuccess
		switch le := l.leases[tmgi]; {
		case le == nil:
			result = mb2c.DeallocationUnknownTMGI
		case le.owner.Host != owner.Host:
			result = mb2c.DeallocationNotAuthorized
		default:
			l.end(le)
		}
		responses = append(responses, mb2c.DeallocationResponse{TMGI: tmgi, Result: result})
	}
	return responses
}

// end frees a TMGI and returns an event for each bearer that it had.
func (l *ledger) end(le *lease) []mb2c.BearerEvent {
	delete(l.leases, le.tmgi)
	return l.stopAll(le)
}

func (l *ledger) stopAll(le *lease) (events []mb2c.BearerEvent) {
	for _, flow := range slices.Sorted(maps.Keys(le.bearers)) {
		l.stop(le, flow)
		events = append(events, mb2c.BearerEvent{TMGI: le.tmgi, Flow: flow, Event: mb2c.BearerTerminated})
	}
	return events
}

// expire ends the leases that have run out, and returns a notification for each (5.2.3).
func (l *ledger) expire(now time.Time) []*mb2c.Message {
	var notifications []*mb2c.Message
	for _, le := range l.sorted(func(le *lease) bool { return !now.Before(le.expires) }) {
		notifications = append(notifications, &mb2c.Message{
			Command: mb2c.GCSNotification, Destination: le.owner, Expired: []mbms.TMGI{le.tmgi}, Events: l.end(le),
		})
	}
	return notifications
}

// nextExpiry returns zero if there is no lease.
func (l *ledger) nextExpiry() (next time.Time) {
	for _, le := range l.leases {
		if next.IsZero() || le.expires.Before(next) {
			next = le.expires
		}
	}
	return next
}
