package bmsc

import (
	"errors"
	"net/netip"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/wire/mb2c"
	"github.com/mbmslab/mbmslab/internal/wire/wiretest"
)

var (
	epoch        = time.Unix(1_800_000_000, 0)
	ours, theirs = mb2c.Node{Host: "ours"}, mb2c.Node{Host: "theirs"}
	unknown      = mbms.TMGI{ServiceID: 999, PLMN: mbms.TestPLMN}
)

// plane is a user plane that only remembers where it is on the air.
type plane struct{ areas []mbms.ServiceArea }

func (*plane) addr() netip.AddrPort                { return netip.MustParseAddrPort("127.0.0.1:1") }
func (p *plane) setAreas(areas []mbms.ServiceArea) { p.areas = areas }
func (p *plane) close()                            { p.areas = nil }

// testLedger has 100 bit/s in each of areas 1 to 3, and 3 TMGIs for each server.
func testLedger() *ledger {
	return new(newLedger(Config{Areas: []Area{{1, 100}, {2, 100}, {3, 100}}, MaxTMGIs: 3, TMGILifetime: time.Minute},
		func(_ mbms.TMGI, areas []mbms.ServiceArea) (userPlane, error) { return &plane{areas}, nil }))
}

func start(tmgi *mbms.TMGI, bitrate uint32, areas ...mbms.ServiceArea) mb2c.BearerRequest {
	return mb2c.BearerRequest{Indication: mb2c.Start, TMGI: tmgi, Areas: areas, QoS: &mb2c.QoS{QCI: 65, MaxBitrate: bitrate, GuaranteedBitrate: bitrate}}
}

func TestBearerResults(t *testing.T) {
	l := testLedger()
	first := l.serve(epoch, ours, start(nil, 60, 1))
	l.serve(epoch, ours, start(first.TMGI, 60, 2))
	spare := &l.allocate(epoch, ours, mb2c.AllocationRequest{Count: 1}).TMGIs[0]
	with := func(r mb2c.BearerRequest, edit func(*mb2c.BearerRequest)) mb2c.BearerRequest {
		edit(&r)
		return r
	}
	update := func(qos *mb2c.QoS, areas ...mbms.ServiceArea) mb2c.BearerRequest {
		return mb2c.BearerRequest{Indication: mb2c.Update, TMGI: first.TMGI, Flow: first.Flow, QoS: qos, Areas: areas}
	}
	stop := mb2c.BearerRequest{Indication: mb2c.Stop, TMGI: first.TMGI, Flow: first.Flow}

	// The numbers are the bits of TS 29.468 table 6.4.8-1.
	for _, c := range []struct {
		name string
		who  mb2c.Node
		req  mb2c.BearerRequest
		want mb2c.BearerResult
	}{
		{"another's TMGI", theirs, start(spare, 1, 1), 1 << 1},
		{"over capacity", ours, start(spare, 41, 1), 1 << 2},
		{"unknown TMGI", ours, start(&unknown, 1, 1), 1 << 3},
		{"TMGI with no bearer", ours, with(stop, func(r *mb2c.BearerRequest) { r.TMGI = spare }), 1 << 4},
		{"overlap", ours, start(first.TMGI, 1, 1, 3), 1 << 5},
		{"unknown flow", ours, with(stop, func(r *mb2c.BearerRequest) { r.Flow = new(mb2c.FlowID(9)) }), 1 << 6},
		{"no guaranteed rate", ours, with(start(spare, 1, 1), func(r *mb2c.BearerRequest) { r.QoS.QCI = 69 }), 1 << 7},
		{"unknown area", ours, start(spare, 1, 4), 1 << 8},
		{"start in the past", ours, with(start(spare, 1, 1), func(r *mb2c.BearerRequest) { r.StartTime = epoch.Add(-time.Hour) }), 1 << 10},
		{"start with no area", ours, start(spare, 1), 1 << 11},
		{"update of nothing", ours, update(nil), 1 << 11},
		{"unknown indication", ours, with(stop, func(r *mb2c.BearerRequest) { r.Indication = 3 }), 1 << 11},
		{"two reasons", ours, start(spare, 41, 1, 4), 1<<2 | 1<<8},
		{"update of the bit rate", ours, update(&mb2c.QoS{GuaranteedBitrate: 10}), 1 << 7},
		{"update into its sibling", ours, update(nil, 2), 1<<2 | 1<<5},
		{"update of the priority", ours, update(&mb2c.QoS{QCI: 65, Priority: 1}), 1},
		{"update to another area", ours, update(nil, 3), 1},
		{"the area that it left is free", theirs, start(nil, 100, 1), 1},
		{"stop", ours, stop, 1},
		{"its area is free", ours, start(spare, 100, 3), 1},
	} {
		if got := l.serve(epoch, c.who, c.req).Result; got != c.want {
			t.Errorf("%s: got %v, want %v", c.name, got, c.want)
		}
	}

	l.open = func(mbms.TMGI, []mbms.ServiceArea) (userPlane, error) { return nil, errors.New("no socket") }
	if got := l.serve(epoch, ours, start(nil, 1, 2)).Result; got != 1<<12 || len(l.owned(ours)) != 2 {
		t.Errorf("no socket: got %v, with %d TMGIs held", got, len(l.owned(ours)))
	}
}

func TestTheLifeOfATMGI(t *testing.T) {
	l := testLedger()
	got := l.allocate(epoch, ours, mb2c.AllocationRequest{Count: 4})
	if len(got.TMGIs) != 3 || got.Result != 1|1<<4 || got.Lifetime != time.Minute {
		t.Fatalf("4 of 3: got %+v", got)
	}
	renewed, freed, forgotten := got.TMGIs[0], got.TMGIs[1], got.TMGIs[2]
	if got := l.allocate(epoch, theirs, mb2c.AllocationRequest{Renew: []mbms.TMGI{renewed, unknown}}); got.TMGIs != nil || got.Result != 1<<1|1<<3 {
		t.Errorf("renewal of another's and of an unknown one: got %+v", got)
	}
	l.allocate(epoch.Add(30*time.Second), ours, mb2c.AllocationRequest{Renew: []mbms.TMGI{renewed}})
	if got := l.deallocate(theirs, mb2c.DeallocationRequest{TMGIs: []mbms.TMGI{freed}}); got[0].Result != 1<<1 {
		t.Errorf("release of another's: got %+v", got)
	}
	if got := l.deallocate(ours, mb2c.DeallocationRequest{TMGIs: []mbms.TMGI{freed, freed}}); got[0].Result != 1 || got[1].Result != 1<<2 {
		t.Errorf("release twice: got %+v", got)
	}
	bearer := l.serve(epoch, ours, start(&forgotten, 100, 1))
	if early := l.expire(epoch.Add(59 * time.Second)); early != nil {
		t.Errorf("expired early: %+v", early[0])
	}
	notes := l.expire(l.nextExpiry())
	if len(notes) != 1 || !slices.Equal(notes[0].Expired, []mbms.TMGI{forgotten}) || notes[0].Destination != ours ||
		!slices.Equal(notes[0].Events, []mb2c.BearerEvent{{TMGI: forgotten, Flow: *bearer.Flow, Event: 1}}) || l.free[1] != 100 {
		t.Errorf("expiry: got %+v, with %d free", notes, l.free[1])
	}
	if got := l.deallocate(ours, mb2c.DeallocationRequest{}); len(got) != 1 || got[0].TMGI != renewed {
		t.Errorf("release of all: got %+v", got)
	}
}

func TestCapacityIsNeverExceededOrLost(t *testing.T) {
	wiretest.Property(t, func(t *rapid.T) {
		l, now := testLedger(), epoch
		who := rapid.SampledFrom([]mb2c.Node{ours, theirs})
		tmgi := rapid.Map(rapid.Uint32Range(1, 6), func(id uint32) mbms.TMGI { return mbms.TMGI{ServiceID: id, PLMN: mbms.TestPLMN} })
		t.Repeat(map[string]func(*rapid.T){
			"request": func(t *rapid.T) {
				req := start(rapid.Ptr(tmgi, true).Draw(t, "TMGI"), rapid.Uint32Range(1, 70).Draw(t, "rate"),
					rapid.SliceOfN(rapid.SampledFrom([]mbms.ServiceArea{1, 2, 3}), 1, 3).Draw(t, "areas")...)
				if req.Indication = mb2c.Indication(rapid.Uint32Max(2).Draw(t, "indication")); req.Indication != mb2c.Start {
					req.Flow, req.QoS = new(mb2c.FlowID(rapid.Uint16Range(1, 2).Draw(t, "flow"))), nil
				}
				l.serve(now, who.Draw(t, "who"), req)
			},
			"release": func(t *rapid.T) {
				l.deallocate(who.Draw(t, "who"), mb2c.DeallocationRequest{TMGIs: []mbms.TMGI{tmgi.Draw(t, "TMGI")}})
			},
			"wait": func(*rapid.T) {
				now = now.Add(20 * time.Second)
				l.expire(now)
			},
			"": func(t *rapid.T) {
				onAir := map[mbms.ServiceArea]int64{}
				for _, le := range l.leases {
					for _, b := range le.bearers {
						for _, area := range b.plane.(*plane).areas {
							onAir[area] += b.bitrate()
						}
					}
				}
				for area, free := range l.free {
					if free < 0 || free+onAir[area] != 100 {
						t.Fatalf("area %d: %d free and %d on the air", area, free, onAir[area])
					}
				}
			},
		})
	})
}
