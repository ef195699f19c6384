package server

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/mbmslab/mbmslab/internal/diameter"
	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/wire/amrwb"
	"github.com/mbmslab/mbmslab/internal/wire/mb2c"
)

const (
	answerLimit = 5 * time.Second

	// Bit rates with IP, UDP and RTP headers.
	speechBitrate  = (amrwb.PayloadLen + 40) * 8 * uint32(time.Second/amrwb.FrameTime)
	videoBitrate   = 400_000
	controlBitrate = 2000

	retentionPriority = 2
)

// callBitrate is what one call takes of a bearer.
func callBitrate(service mc.Service) uint32 {
	if service == mc.MCVideo {
		return videoBitrate + speechBitrate + controlBitrate
	}
	return speechBitrate + controlBitrate
}

// gcsClient makes the MB2-C requests of a group communication server (TS 29.468 clause 5).
type gcsClient struct{ peer *diameter.Peer }

func (c gcsClient) act(ctx context.Context, gar mb2c.Message) (*mb2c.Message, error) {
	ctx, cancel := context.WithTimeout(ctx, answerLimit)
	defer cancel()
	gar.Command, gar.Features = mb2c.GCSAction, new(uint32(0))
	return c.peer.Request(ctx, &gar)
}

func (c gcsClient) allocate(ctx context.Context, req mb2c.AllocationRequest) (*mb2c.AllocationResponse, error) {
	gaa, err := c.act(ctx, mb2c.Message{Allocate: &req})
	switch {
	case err != nil:
		return nil, err
	case gaa.Allocated == nil:
		return nil, errors.New("the GAA has no TMGI-Allocation-Response")
	case len(gaa.Allocated.TMGIs) == 0:
		return nil, fmt.Errorf("TMGI refused: %v", gaa.Allocated.Result)
	}
	return gaa.Allocated, nil
}

func (c gcsClient) renew(ctx context.Context, tmgi mbms.TMGI) (time.Duration, error) {
	res, err := c.allocate(ctx, mb2c.AllocationRequest{Renew: []mbms.TMGI{tmgi}})
	if err != nil {
		return 0, err
	} else if !slices.Contains(res.TMGIs, tmgi) {
		return 0, fmt.Errorf("the GAA renews %v", res.TMGIs)
	}
	return res.Lifetime, nil
}

// activate gets a TMGI and a bearer on it, or neither. The response has TMGI, flow and user plane set.
func (c gcsClient) activate(ctx context.Context, areas []mbms.ServiceArea, qci uint8, bitrate uint32) (mb2c.BearerResponse, error) {
	allocated, err := c.allocate(ctx, mb2c.AllocationRequest{Count: 1})
	if err != nil {
		return mb2c.BearerResponse{}, err
	}
	tmgi := allocated.TMGIs[0]
	gaa, err := c.act(ctx, mb2c.Message{Bearers: []mb2c.BearerRequest{{
		Indication: mb2c.Start, TMGI: &tmgi, Areas: areas,
		QoS: &mb2c.QoS{QCI: uint32(qci), MaxBitrate: bitrate, GuaranteedBitrate: bitrate, Priority: retentionPriority},
	}}})
	if err == nil {
		err = usable(gaa.BearerResponses)
	}
	if err != nil {
		_, freeErr := c.act(ctx, mb2c.Message{Deallocate: &mb2c.DeallocationRequest{TMGIs: []mbms.TMGI{tmgi}}})
		return mb2c.BearerResponse{}, fmt.Errorf("bearer for areas %d: %w", areas, errors.Join(err, freeErr))
	}
	res := gaa.BearerResponses[0]
	res.TMGI, res.Lifetime = &tmgi, allocated.Lifetime
	return res, nil
}

func usable(responses []mb2c.BearerResponse) error {
	if len(responses) == 0 {
		return errors.New("the GAA has no MBMS-Bearer-Response")
	}
	switch res := responses[0]; {
	case !res.Result.OK():
		return fmt.Errorf("refused: %v", res.Result)
	case res.Flow == nil || !res.UserPlane.IsValid() || res.UserPlane.Port() == 0:
		return errors.New("the GAA lacks MBMS-Flow-Identifier, BMSC-Address or BMSC-Port")
	}
	return nil
}

// release stops a bearer and frees its TMGI. That either is gone already is no error.
func (c gcsClient) release(ctx context.Context, tmgi mbms.TMGI, flow mb2c.FlowID) error {
	_, stopErr := c.act(ctx, mb2c.Message{Bearers: []mb2c.BearerRequest{{Indication: mb2c.Stop, TMGI: &tmgi, Flow: &flow}}})
	_, freeErr := c.act(ctx, mb2c.Message{Deallocate: &mb2c.DeallocationRequest{TMGIs: []mbms.TMGI{tmgi}}})
	return errors.Join(stopErr, freeErr)
}
