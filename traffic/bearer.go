package traffic

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"net/netip"
	"time"

	"github.com/mbmslab/mbmslab/internal/diameter"
	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/wire/mb2c"
)

const (
	answerLimit       = 5 * time.Second
	retentionPriority = 2
)

// Bearer is one that a generator asks a BM-SC for, over MB2-C (TS 29.468 5.3).
type Bearer struct {
	BMSC                    netip.AddrPort
	Area                    uint16
	OriginHost, OriginRealm string // the generator's Diameter identity; empty is traffic.mc.example in mc.example
}

// activeBearer keeps its TMGI alive until release.
type activeBearer struct {
	mb2c.BearerResponse
	peer    *diameter.Peer
	stop    context.CancelFunc
	renewed chan error
}

func (b Bearer) activate(ctx context.Context, qci uint8, bitrate uint64) (*activeBearer, error) {
	dialing, cancel := context.WithTimeout(ctx, answerLimit)
	defer cancel()
	peer, err := diameter.Dial(dialing, &edge.Host{Addr: anyAddressLike(b.BMSC)}, b.BMSC, diameter.Config{
		Local: mb2c.Node{Host: cmp.Or(b.OriginHost, "traffic.mc.example"), Realm: cmp.Or(b.OriginRealm, "mc.example")},
		Handle: func(_ *diameter.Peer, request *mb2c.Message) *mb2c.Message {
			if request.Command != mb2c.GCSNotification {
				return nil
			}
			return request.Answer(mb2c.Success)
		},
	})
	if err != nil {
		return nil, fmt.Errorf("the BM-SC at %v: %w", b.BMSC, err)
	}
	a, rate := &activeBearer{peer: peer, renewed: make(chan error, 1)}, uint32(min(bitrate, math.MaxUint32))
	gaa, err := a.ask(ctx, mb2c.Message{Bearers: []mb2c.BearerRequest{{
		Indication: mb2c.Start, Areas: []mbms.ServiceArea{mbms.ServiceArea(b.Area)},
		QoS: &mb2c.QoS{QCI: uint32(qci), MaxBitrate: rate, GuaranteedBitrate: rate, Priority: retentionPriority},
	}}})
	if err == nil && len(gaa.BearerResponses) > 0 {
		a.BearerResponse = gaa.BearerResponses[0]
	}
	switch {
	case err != nil:
	case len(gaa.BearerResponses) > 0 && !a.Result.OK():
		err = fmt.Errorf("refused: %v", a.Result)
	case a.TMGI == nil || a.Flow == nil || a.UserPlane.Port() == 0:
		err = errors.New("the GAA lacks the TMGI, the flow or the MB2-U address")
	}
	if err != nil {
		peer.Close()
		return nil, fmt.Errorf("a bearer of %d bit/s in area %d at %v: %w", rate, b.Area, b.BMSC, err)
	}
	ctx, a.stop = context.WithCancel(ctx)
	go func() { a.renewed <- a.keepRenewing(ctx) }()
	return a, nil
}

func (a *activeBearer) ask(ctx context.Context, gar mb2c.Message) (*mb2c.Message, error) {
	ctx, cancel := context.WithTimeout(ctx, answerLimit)
	defer cancel()
	gar.Command, gar.Features = mb2c.GCSAction, new(uint32(0))
	return a.peer.Request(ctx, &gar)
}

func (a *activeBearer) keepRenewing(ctx context.Context) error {
	for life := a.Lifetime; life > 0 && sleep(ctx, life/2); {
		gaa, err := a.ask(context.WithoutCancel(ctx), mb2c.Message{Allocate: &mb2c.AllocationRequest{Renew: []mbms.TMGI{*a.TMGI}}})
		if err == nil && (gaa.Allocated == nil || len(gaa.Allocated.TMGIs) == 0) {
			err = errors.New("refused")
		}
		if err != nil {
			return fmt.Errorf("renew TMGI %v: %w", a.TMGI, err)
		}
		life = gaa.Allocated.Lifetime
	}
	return nil
}

// release also returns why the bearer could not be kept, if so.
func (a *activeBearer) release() error {
	defer a.peer.Close()
	a.stop()
	err := <-a.renewed
	time.Sleep(linger) // so that the end of the bearer does not overtake its last packets
	for _, gar := range []mb2c.Message{
		{Bearers: []mb2c.BearerRequest{{Indication: mb2c.Stop, TMGI: a.TMGI, Flow: a.Flow}}},
		{Deallocate: &mb2c.DeallocationRequest{TMGIs: []mbms.TMGI{*a.TMGI}}},
	} {
		if _, askErr := a.ask(context.Background(), gar); askErr != nil {
			return errors.Join(err, fmt.Errorf("give back TMGI %v: %w", a.TMGI, askErr))
		}
	}
	return err
}
