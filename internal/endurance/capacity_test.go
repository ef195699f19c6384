package endurance

import (
	"context"
	"fmt"
	"testing"
	"time"

	"github.com/mbmslab/mbmslab/internal/diameter"
	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/trace"
	"github.com/mbmslab/mbmslab/internal/wire/mb2c"
	"github.com/mbmslab/mbmslab/internal/wire/mcsip"
	"github.com/mbmslab/mbmslab/internal/wire/mcxml"
)

// Capacity is measured on the wire, by asking for it.

const (
	areaCapacity = 10_000_000
	allTMGIs     = 1000
)

// eventually waits until find has nothing to say.
func eventually(t *testing.T, find func() string) {
	t.Helper()
	for end := time.Now().Add(patience); ; time.Sleep(10 * time.Millisecond) {
		if amiss := find(); amiss == "" {
			return
		} else if time.Now().After(end) {
			t.Fatal(amiss)
		}
	}
}

// freeOnBearer returns what the ledger of the first area's bearer has left.
func (c *churn) freeOnBearer(t *testing.T) uint32 {
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	now := c.Trace.Now()
	check(t, c.Tell(ctx, c.owner, mcsip.Body{Coordination: &mcxml.Coordination{
		Operation: mcxml.Discover, Transaction: fmt.Sprint("t", now), Service: c.service, Areas: areas[:1], Bandwidth: 1, QCI: c.service.QCI(),
	}}))
	answer := c.Trace.Await(ctx, trace.Answers(mcxml.Discover).Since(now))
	if answer == nil || len(answer.Body().Coordination.Bearers) != 1 {
		t.Fatalf("%s: the discovery gave %v", c.name, answer)
	}
	return answer.Body().Coordination.Bearers[0].Available
}

func request(t *testing.T, bmsc *diameter.Peer, gar mb2c.Message) *mb2c.Message {
	gar.Command = mb2c.GCSAction
	gaa, err := bmsc.Request(t.Context(), &gar)
	check(t, err)
	return gaa
}

// checkCapacity wants all back but the static bearer, which has the bit rate that its ledger began with.
func (c *churn) checkCapacity(t *testing.T, static uint32) {
	eventually(t, func() string {
		if free := c.freeOnBearer(t); free != static {
			return fmt.Sprintf("%s: the bearer has %d of %d bit/s free", c.name, free, static)
		}
		return ""
	})
	bmsc, err := c.ConnectToBMSC(t.Context(), string(c.owner))
	check(t, err)
	defer bmsc.Close()
	eventually(t, func() string {
		got := request(t, bmsc, mb2c.Message{Allocate: &mb2c.AllocationRequest{Count: allTMGIs}}).Allocated.TMGIs
		if len(got) == 0 {
			return c.name + ": no TMGI is left"
		}
		defer request(t, bmsc, mb2c.Message{Deallocate: &mb2c.DeallocationRequest{TMGIs: got}})
		if len(got) != allTMGIs-1 {
			return fmt.Sprintf("%s: the server still has %d TMGIs", c.name, allTMGIs-len(got))
		}
		for i, rate := range []uint32{areaCapacity - static, areaCapacity} {
			start := mb2c.BearerRequest{Indication: mb2c.Start, TMGI: &got[i], Areas: []mbms.ServiceArea{areas[i]}, QoS: &mb2c.QoS{QCI: 65, GuaranteedBitrate: rate}}
			if result := request(t, bmsc, mb2c.Message{Bearers: []mb2c.BearerRequest{start}}).BearerResponses[0].Result; !result.OK() {
				return fmt.Sprintf("%s: %d bit/s in area %d: %v", c.name, rate, areas[i], result)
			}
		}
		return ""
	})
}
