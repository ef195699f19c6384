package server

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/mbmslab/mbmslab/internal/diameter"
	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/wire/amrwb"
	"github.com/mbmslab/mbmslab/internal/wire/mb2c"
)

const (
	// Bit rates with IP, UDP and RTP headers.
	speechBitrate  = (amrwb.PayloadLen + 40) * 8 * uint32(time.Second/amrwb.FrameTime)
	videoBitrate   = 400_000
	controlBitrate = 2000

	// Of allocation and retention.
	retentionPriority, emergencyPriority = 2, 1
)

// callBitrate is what one call takes of a bearer.
func callBitrate(service mc.Service) uint32 {
	if service == mc.MCVideo {
		return videoBitrate + speechBitrate + controlBitrate
	}
	return speechBitrate + controlBitrate
}

var errRestarted = errors.New("the BM-SC has restarted")

// gcsClient makes the MB2-C requests of a group communication server (TS 29.468 clause 5) on one connection.
type gcsClient struct {
	peer  *diameter.Peer
	limit time.Duration // for an answer
	life  uint32        // the server's Restart-Counter

	theirs     atomic.Pointer[uint32] // the BM-SC's, if it gives one
	heartbeats atomic.Bool            // the BM-SC has that feature
	lose       context.CancelCauseFunc
}

// act ends the connection if the BM-SC has restarted, which an agent between the two would hide.
func (c *gcsClient) act(ctx context.Context, gar mb2c.Message) (*mb2c.Message, error) {
	ctx, cancel := context.WithTimeout(ctx, c.limit)
	defer cancel()
	gar.Command, gar.Features, gar.RestartCounter = mb2c.GCSAction, new(uint32(mb2c.Heartbeat)), &c.life
	gaa, err := c.peer.Request(ctx, &gar)
	if err != nil || gaa.RestartCounter == nil {
		return gaa, err
	}
	c.heartbeats.Store(gaa.Features != nil && *gaa.Features&mb2c.Heartbeat != 0)
	if before := c.theirs.Swap(gaa.RestartCounter); before != nil && *gaa.RestartCounter > *before {
		c.lose(errRestarted)
		return nil, errRestarted
	}
	return gaa, nil
}

// watch returns why the BM-SC can no longer be relied on, or that ctx has ended.
func (c *gcsClient) watch(ctx context.Context, interval time.Duration) error {
	for {
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case <-c.peer.Done():
			return diameter.ErrClosed
		case <-time.After(interval):
		}
		if c.heartbeats.Load() {
			if _, err := c.act(ctx, mb2c.Message{}); err != nil {
				return fmt.Errorf("heartbeat: %w", err)
			}
		}
	}
}

func (c *gcsClient) allocate(ctx context.Context, req mb2c.AllocationRequest) (*mb2c.AllocationResponse, error) {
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

func (c *gcsClient) renew(ctx context.Context, tmgi mbms.TMGI) (time.Duration, error) {
	res, err := c.allocate(ctx, mb2c.AllocationRequest{Renew: []mbms.TMGI{tmgi}})
	if err != nil {
		return 0, err
	} else if !slices.Contains(res.TMGIs, tmgi) {
		return 0, fmt.Errorf("the GAA renews %v", res.TMGIs)
	}
	return res.Lifetime, nil
}

// activate gets a bearer and its TMGI, or neither: the one in req if that is
// still the server's, or else a new one. The response has TMGI, flow and user plane set.
func (c *gcsClient) activate(ctx context.Context, req mb2c.BearerRequest, implicit bool) (res mb2c.BearerResponse, err error) {
	var lifetime time.Duration
	if req.TMGI != nil {
		if lifetime, err = c.renew(ctx, *req.TMGI); err != nil {
			req.TMGI = nil
		}
	}
	if req.TMGI == nil && !implicit {
		allocated, err := c.allocate(ctx, mb2c.AllocationRequest{Count: 1})
		if err != nil {
			return res, err
		}
		req.TMGI, lifetime = &allocated.TMGIs[0], allocated.Lifetime
	}
	if res, err = c.request(ctx, req); req.TMGI != nil {
		res.TMGI, res.Lifetime = req.TMGI, lifetime
	}
	if err == nil && (res.TMGI == nil || res.Flow == nil || !res.UserPlane.IsValid() || res.UserPlane.Port() == 0) {
		err = errors.New("the GAA lacks TMGI, MBMS-Flow-Identifier, BMSC-Address or BMSC-Port")
	}
	if err != nil && res.TMGI != nil {
		err = errors.Join(err, c.free(ctx, *res.TMGI))
	}
	if err != nil {
		return res, fmt.Errorf("bearer for areas %d: %w", req.Areas, err)
	}
	return res, nil
}

// request returns an error for a refusal too.
func (c *gcsClient) request(ctx context.Context, req mb2c.BearerRequest) (mb2c.BearerResponse, error) {
	gaa, err := c.act(ctx, mb2c.Message{Bearers: []mb2c.BearerRequest{req}})
	switch {
	case err != nil:
		return mb2c.BearerResponse{}, err
	case len(gaa.BearerResponses) == 0:
		return mb2c.BearerResponse{}, errors.New("the GAA has no MBMS-Bearer-Response")
	case !gaa.BearerResponses[0].Result.OK():
		return mb2c.BearerResponse{}, fmt.Errorf("refused: %v", gaa.BearerResponses[0].Result)
	}
	return gaa.BearerResponses[0], nil
}

// stop and free take it as no error that the bearer or the TMGI is gone already.
func (c *gcsClient) stop(ctx context.Context, tmgi mbms.TMGI, flow mb2c.FlowID) error {
	_, err := c.act(ctx, mb2c.Message{Bearers: []mb2c.BearerRequest{{Indication: mb2c.Stop, TMGI: &tmgi, Flow: &flow}}})
	return err
}

func (c *gcsClient) free(ctx context.Context, tmgis ...mbms.TMGI) error {
	_, err := c.act(ctx, mb2c.Message{Deallocate: &mb2c.DeallocationRequest{TMGIs: tmgis}})
	return err
}
