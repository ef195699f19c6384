package suites

import (
	"fmt"
	"slices"
	"time"

	"github.com/mbmslab/mbmslab/internal/lab"
	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/spec"
	"github.com/mbmslab/mbmslab/internal/target"
	"github.com/mbmslab/mbmslab/internal/trace"
	"github.com/mbmslab/mbmslab/internal/wire/mb2c"
)

// mb2 judges a BM-SC (TS 29.468 clauses 5 and 7). The procedures are one exchange each, so each is a run of its own.
func mb2(script *spec.Script) {
	connectionCases(script)
	tmgiCases(script)
	bearerCases(script)
	bearerRefusals(script)
}

func bmscWith(limits lab.Limits) lab.Plan { return lab.Plan{Areas: inBoth, BMSC: limits} }

func bmscCase(script *spec.Script, name, clause, title string, body func(*spec.T, *gcs)) *spec.Step {
	return script.Variant(name, lab.BMSC, title, bmscWith(lab.Limits{}), func(t *spec.T) { body(t, givenConnected(t)) }).In(clause)
}

func connectionCases(script *spec.Script) {
	script.Variant("capabilities", lab.BMSC, "answers the capabilities exchange with the MB2-C application", bmscWith(lab.Limits{}), func(t *spec.T) {
		connects(t, "gcs").isDirect()
		cea := t.Await(trace.MB2C("CEA").From(lab.BMSC))
		t.Expect(cea.MB2C.HostAddress.IsValid(), "Host-IP-Address in the CEA", spec.Seen(cea, "none"))
	}).In("RFC 6733 5.3")

	bmscCase(script, "watchdog", "RFC 6733 5.5", "answers a watchdog request", func(_ *spec.T, g *gcs) {
		g.isDirect()
		g.isSuccess(g.asks(mb2c.Message{Command: mb2c.DeviceWatchdog}))
	})

	bmscCase(script, "disconnect", "RFC 6733 5.4", "answers a disconnect request", func(_ *spec.T, g *gcs) {
		g.isDirect()
		g.isSuccess(g.asks(mb2c.Message{Command: mb2c.DisconnectPeer, DisconnectCause: new(uint32(0))}))
	})
}

func tmgiCases(script *spec.Script) {
	bmscCase(script, "allocation", "TS 29.468 5.2.1", "allocates as many different TMGIs of its network as are asked for", func(t *spec.T, g *gcs) {
		gaa, response := g.allocation(mb2c.AllocationRequest{Count: 2})
		g.isSuccess(gaa)
		t.Require(len(response.TMGIs) == 2 && response.TMGIs[0] != response.TMGIs[1], "2 different TMGIs", spec.Seen(gaa, fmt.Sprint(response.TMGIs)))
		t.Expect(response.Result <= mb2c.AllocationSuccess, "no error bit", spec.Seen(gaa, response.Result))
		for _, tmgi := range response.TMGIs {
			t.Expect(tmgi.PLMN == g.FirstTMGI.PLMN, fmt.Sprintf("a TMGI of the PLMN %s-%s", g.FirstTMGI.PLMN.MCC(), g.FirstTMGI.PLMN.MNC()), spec.Seen(gaa, tmgi))
		}
		further := g.givenTMGI()
		t.Expect(!slices.Contains(response.TMGIs, further), "another TMGI for the next request", further.String())
	})

	bmscCase(script, "renewal", "TS 29.468 5.2.1", "renews a TMGI, and allocates none with it", func(t *spec.T, g *gcs) {
		held := []mbms.TMGI{g.givenTMGI()}
		gaa, response := g.allocation(mb2c.AllocationRequest{Renew: held})
		g.isSuccess(gaa)
		t.Expect(slices.Equal(response.TMGIs, held), fmt.Sprint("just ", held, " in the response"), spec.Seen(gaa, fmt.Sprint(response.TMGIs)))
	})

	bmscCase(script, "renewal-refused", "TS 29.468 5.2.1", "refuses to renew a TMGI that it has not allocated", func(t *spec.T, g *gcs) {
		gaa, response := g.allocation(mb2c.AllocationRequest{Renew: []mbms.TMGI{g.UnknownTMGI}})
		t.Expect(response.Result&mb2c.AllocationUnknownTMGI != 0, fmt.Sprint("the bit ", mb2c.AllocationUnknownTMGI), spec.Seen(gaa, response.Result))
		t.Expect(len(response.TMGIs) == 0, "no TMGI in the response", spec.Seen(gaa, fmt.Sprint(response.TMGIs)))
	})

	bmscCase(script, "deallocation", "TS 29.468 5.2.2", "frees a TMGI, which then carries no bearer", func(t *spec.T, g *gcs) {
		tmgi := g.givenTMGI()
		gaa, result := g.deallocation(tmgi)
		g.isSuccess(gaa)
		t.Require(result <= mb2c.DeallocationSuccess, "no error bit", spec.Seen(gaa, fmt.Sprintf("%#x", uint32(result))))
		g.refuses(starting(&tmgi, g.inA, speechBitrate), mb2c.BearerUnknownTMGI|mb2c.BearerNotAuthorized)
	})

	bmscCase(script, "deallocation-refused", "TS 29.468 5.2.2", "refuses to free a TMGI that it has not allocated", func(t *spec.T, g *gcs) {
		gaa, result := g.deallocation(g.UnknownTMGI)
		t.Expect(result&mb2c.DeallocationUnknownTMGI != 0, "the bit 0x4 (unknown TMGI)", spec.Seen(gaa, fmt.Sprintf("%#x", uint32(result))))
	})

	script.Variant("expiry", lab.BMSC, "tells the server when a TMGI has expired, and no sooner; one that was renewed lives on", bmscWith(lab.Limits{TMGILifetime: 3 * time.Second}), func(t *spec.T) {
		g, lifetime := givenConnected(t), t.Plan.TMGILifetime()
		// The wire has whole seconds, and so may the BM-SC's clock.
		livesFrom := func(start time.Time, tmgi mbms.TMGI) {
			t.Never(trace.MB2C("GNR").Where(fmt.Sprint("that ends ", tmgi, " before its ", lifetime, " are over"), func(e *trace.Entry) bool {
				return slices.Contains(e.MB2C.Expired, tmgi) && e.Time.Sub(start) < lifetime-time.Second
			}))
		}
		allocated := time.Now()
		kept, tmgi := g.givenTMGI(), g.givenTMGI()
		t.Lapse(lifetime / 2)
		renewed := time.Now()
		g.allocation(mb2c.AllocationRequest{Renew: []mbms.TMGI{kept}})
		gnr := t.AwaitTimer(lifetime, trace.MB2C("GNR").From(lab.BMSC))
		t.StayQuiet()
		livesFrom(allocated, tmgi)
		livesFrom(renewed, kept)
		t.Expect(slices.Contains(gnr.MB2C.Expired, tmgi), fmt.Sprint("TMGI-Expiry with ", tmgi), spec.Seen(gnr, fmt.Sprint(gnr.MB2C.Expired)))
		t.Expect(gnr.MB2C.Destination.Host != "", "Destination-Host in the GNR", spec.Seen(gnr, "none"))
		g.refuses(starting(&tmgi, g.inA, speechBitrate), mb2c.BearerUnknownTMGI)
	}).In("TS 29.468 5.2.3").Needs(target.Expiry)
}

func bearerCases(script *spec.Script) {
	bmscCase(script, "activation", "TS 29.468 5.3.2", "activates a bearer on a TMGI, and says where to send", func(_ *spec.T, g *gcs) {
		g.grants(starting(new(g.givenTMGI()), g.inA, speechBitrate))
	})

	bmscCase(script, "activation-without-tmgi", "TS 29.468 5.3.2", "allocates a TMGI for an activation that has none", func(_ *spec.T, g *gcs) {
		g.grants(stopping(g.grants(starting(nil, g.inA, speechBitrate))))
	}).Needs(target.ImplicitAllocation)

	bmscCase(script, "modification", "TS 29.468 5.3.4", "changes a bearer's areas, and its priority", func(_ *spec.T, g *gcs) {
		b := g.givenBearer(speechBitrate)
		g.grants(mb2c.BearerRequest{Indication: mb2c.Update, TMGI: b.TMGI, Flow: b.Flow, Areas: g.Areas[:]})
		urgent := starting(b.TMGI, nil, speechBitrate)
		urgent.Indication, urgent.Flow, urgent.QoS.Priority = mb2c.Update, b.Flow, 1
		g.grants(urgent)
		g.refuses(starting(b.TMGI, g.inB, speechBitrate), mb2c.BearerOverlappingArea) // so the new area counts
	}).Needs(target.Modification)

	bmscCase(script, "deactivation", "TS 29.468 5.3.3", "stops a bearer, which is then gone", func(_ *spec.T, g *gcs) {
		b := g.givenBearer(speechBitrate)
		g.grants(stopping(b))
		// Whether the TMGI outlives its bearer is not established.
		g.refuses(stopping(b), mb2c.BearerTMGINotInUse|mb2c.BearerUnknownFlow|mb2c.BearerUnknownTMGI)
	})

	bmscCase(script, "delivery", "TS 29.468 7", "passes on each MB2-U packet once and in order, and none after the bearer has stopped", func(t *spec.T, g *gcs) {
		b := g.givenBearer(speechBitrate * 10)
		g.delivers(b)
		t.Given("the BM-SC stops the bearer", func() { g.grants(stopping(b)) })
		late, _ := g.sends(b)
		t.StayQuiet()
		t.Never(late.anywhere().From(lab.BMSC))
	}).Needs(target.Delivery)
}

func bearerRefusals(script *spec.Script) {
	const clause = "TS 29.468 5.3, 6.4.8"
	bmscCase(script, "unknown-tmgi", clause, "refuses a bearer on a TMGI that it has not allocated", func(_ *spec.T, g *gcs) {
		g.refuses(starting(&g.UnknownTMGI, g.inA, speechBitrate), mb2c.BearerUnknownTMGI)
	})

	bmscCase(script, "unknown-area", clause, "refuses a bearer in a service area that it does not have", func(_ *spec.T, g *gcs) {
		g.refuses(starting(new(g.givenTMGI()), []mbms.ServiceArea{g.UnknownArea}, speechBitrate), mb2c.BearerUnknownArea|mb2c.BearerAreaRefused)
	})

	bmscCase(script, "unknown-flow", clause, "refuses to stop a flow that the TMGI does not have", func(_ *spec.T, g *gcs) {
		b := g.givenBearer(speechBitrate)
		b.Flow = new(^*b.Flow)
		g.refuses(stopping(b), mb2c.BearerUnknownFlow)
	})

	bmscCase(script, "overlapping-area", clause, "refuses a second bearer on one TMGI in the same area", func(_ *spec.T, g *gcs) {
		g.refuses(starting(g.givenBearer(speechBitrate).TMGI, g.inA, speechBitrate), mb2c.BearerOverlappingArea)
	})

	bmscCase(script, "incomplete-request", clause, "refuses an activation with no service area", func(_ *spec.T, g *gcs) {
		g.refuses(starting(new(g.givenTMGI()), nil, speechBitrate), mb2c.BearerInvalidCombination)
	})

	bmscCase(script, "foreign-tmgi", clause, "refuses to let one server stop another's bearer", func(t *spec.T, g *gcs) {
		b := g.givenBearer(speechBitrate)
		var other *gcs
		t.Given("the BM-SC takes a second server", func() { other = connects(t, "other-gcs") })
		other.refuses(stopping(b), mb2c.BearerNotAuthorized|mb2c.BearerUnknownTMGI)
		g.grants(stopping(b))
	}).Needs(target.SecondServer)

	script.Variant("capacity", lab.BMSC, "refuses a bearer while the area is full, and grants it once there is room", bmscWith(lab.Limits{Capacity: 10 * speechBitrate}), func(t *spec.T) {
		g := givenConnected(t)
		all, more := g.givenBearer(t.Plan.Capacity()), starting(new(g.givenTMGI()), g.inA, speechBitrate)
		g.refuses(more, mb2c.BearerResourcesExceeded)
		t.Given("the BM-SC stops the first bearer", func() { g.grants(stopping(all)) })
		g.grants(more)
	}).In(clause).Needs(target.Capacity)
}
