// Package bmsc is a Broadcast Multicast Service Centre as an MC service server
// sees it (TS 29.468): TMGIs and bearers over MB2-C, their packets over MB2-U.
package bmsc

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/mbmslab/mbmslab/internal/air"
	"github.com/mbmslab/mbmslab/internal/diameter"
	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/monitor"
	"github.com/mbmslab/mbmslab/internal/wire/gtpu"
	"github.com/mbmslab/mbmslab/internal/wire/mb2c"
)

const (
	notificationWait = 10 * time.Second
	// tmgiCeiling keeps the answer that lists all of a server's TMGIs within one message.
	tmgiCeiling = 1000
)

// Area is a service area and the bit/s that its bearers may take together.
type Area struct {
	ID       uint16
	Capacity uint32
}

// Config describes a BM-SC.
type Config struct {
	OriginHost, OriginRealm string
	Areas                   []Area
	Radio                   air.Network   // a *radio.Network
	TMGILifetime            time.Duration // zero is an hour
	MaxTMGIs                int           // for each server, at most 1000; zero is that
	// FirstTMGI, with a ServiceID and a PLMN, is the first that it allocates. Zero is 1 in the test network 001-01.
	FirstTMGI mbms.TMGI
	Host      *edge.Host // set by the lab; nil is 127.0.0.1
}

// BMSC is a running BM-SC.
type BMSC struct {
	node     mb2c.Node
	host     *edge.Host
	radio    air.Network
	listener *edge.Listener
	toRadio  *edge.Socket
	life     uint32 // the Restart-Counter

	mon    *monitor.Monitor
	ledger ledger
	expiry monitor.Timer
	peers  map[*diameter.Peer]struct{}
	routes map[string]*diameter.Peer // by Origin-Host: where each server that has a TMGI last spoke
	lives  map[string]uint32         // by Origin-Host: the Restart-Counter of each server that has a TMGI
}

// Start opens a BM-SC.
func Start(config Config) (*BMSC, error) {
	switch {
	case config.OriginHost == "" || config.OriginRealm == "" || config.Radio == nil:
		return nil, errors.New("BM-SC: OriginHost, OriginRealm and Radio must be set")
	case config.TMGILifetime < 0 || config.TMGILifetime > mb2c.MaxLifetime:
		return nil, fmt.Errorf("BM-SC: TMGILifetime is %v, need at most %v", config.TMGILifetime, mb2c.MaxLifetime)
	case config.MaxTMGIs < 0 || config.MaxTMGIs > tmgiCeiling:
		return nil, fmt.Errorf("BM-SC: MaxTMGIs is %d, need at most %d", config.MaxTMGIs, tmgiCeiling)
	}
	b := &BMSC{
		node: mb2c.Node{Host: config.OriginHost, Realm: config.OriginRealm}, host: cmp.Or(config.Host, edge.Loopback()), radio: config.Radio,
		mon: monitor.New(), peers: map[*diameter.Peer]struct{}{}, routes: map[string]*diameter.Peer{},
		life: mb2c.NewRestartCounter(), lives: map[string]uint32{},
	}
	b.ledger = newLedger(config, b.openForwarder)
	var err error
	if b.toRadio, err = b.host.ListenUDP(edge.M1, gtpu.Port); err != nil {
		return nil, fmt.Errorf("BM-SC: %w", err)
	}
	if b.listener, err = b.host.ListenTCP(edge.MB2C, mb2c.Port, mb2c.Split, b.accept); err != nil {
		b.toRadio.Close()
		return nil, fmt.Errorf("BM-SC: %w", err)
	}
	return b, nil
}

func newLedger(config Config, open func(mbms.TMGI, []mbms.ServiceArea) (userPlane, error)) ledger {
	l := ledger{
		plmn: cmp.Or(config.FirstTMGI.PLMN, mbms.TestPLMN), lastID: max(config.FirstTMGI.ServiceID, 1) - 1,
		lifetime: cmp.Or(config.TMGILifetime, time.Hour), maxTMGIs: cmp.Or(config.MaxTMGIs, tmgiCeiling), open: open,
		free: map[mbms.ServiceArea]int64{}, leases: map[mbms.TMGI]*lease{},
	}
	for _, area := range config.Areas {
		l.free[mbms.ServiceArea(area.ID)] = int64(area.Capacity)
	}
	return l
}

// Addr returns where the BM-SC takes MB2-C connections.
func (b *BMSC) Addr() netip.AddrPort { return b.listener.Addr() }

func (b *BMSC) accept(stream *edge.Stream) {
	b.mon.Lock()
	defer b.mon.Unlock()
	peer := diameter.Accept(stream, diameter.Config{Local: b.node, Handle: b.handle})
	b.peers[peer] = struct{}{}
	b.mon.Go(func(ctx context.Context) {
		select {
		case <-ctx.Done():
		case <-peer.Done():
			// Its TMGIs stay until they expire: the server may connect again.
			b.mon.Lock()
			defer b.mon.Unlock()
			delete(b.peers, peer)
			maps.DeleteFunc(b.routes, func(_ string, p *diameter.Peer) bool { return p == peer })
		}
	})
}

func (b *BMSC) handle(peer *diameter.Peer, gar *mb2c.Message) *mb2c.Message {
	if gar.Command != mb2c.GCSAction {
		return nil
	}
	b.mon.Lock()
	defer b.mon.Unlock()
	b.routes[gar.Origin.Host] = peer
	b.expire()
	now := time.Now()
	gaa := gar.Answer(mb2c.Success) // refusals are in the result bits
	if gaa.Features = new(uint32(0)); gar.Features != nil && *gar.Features&mb2c.Heartbeat != 0 {
		*gaa.Features, gaa.RestartCounter = mb2c.Heartbeat, &b.life
	}
	if before, known := b.lives[gar.Origin.Host]; known && gar.RestartCounter != nil && *gar.RestartCounter > before {
		b.ledger.deallocate(gar.Origin, mb2c.DeallocationRequest{}) // it has forgotten them (TS 23.007)
	}
	if gar.Allocate != nil {
		gaa.Allocated = b.ledger.allocate(now, gar.Origin, *gar.Allocate)
	}
	for _, req := range gar.Bearers {
		gaa.BearerResponses = append(gaa.BearerResponses, b.ledger.serve(now, gar.Origin, req))
	}
	// Last, so that one request can stop a bearer and free its TMGI.
	if gar.Deallocate != nil {
		gaa.Deallocated = b.ledger.deallocate(gar.Origin, *gar.Deallocate)
	}
	if delete(b.lives, gar.Origin.Host); len(b.ledger.owned(gar.Origin)) == 0 {
		delete(b.routes, gar.Origin.Host)
	} else if b.routes[gar.Origin.Host] = peer; gar.RestartCounter != nil {
		b.lives[gar.Origin.Host] = *gar.RestartCounter
	}
	b.mon.SetDeadline(&b.expiry, b.ledger.nextExpiry(), b.expire)
	return gaa
}

func (b *BMSC) expire() {
	for _, gnr := range b.ledger.expire(time.Now()) {
		b.notify(gnr)
	}
	owners := map[string]bool{}
	for _, le := range b.ledger.leases {
		owners[le.owner.Host] = true
	}
	maps.DeleteFunc(b.lives, func(host string, _ uint32) bool { return !owners[host] })
	maps.DeleteFunc(b.routes, func(host string, _ *diameter.Peer) bool { return !owners[host] })
	b.mon.SetDeadline(&b.expiry, b.ledger.nextExpiry(), b.expire)
}

func (b *BMSC) notify(gnr *mb2c.Message) {
	if peer := b.routes[gnr.Destination.Host]; peer != nil {
		b.mon.Go(func(ctx context.Context) {
			ctx, cancel := context.WithTimeout(ctx, notificationWait)
			defer cancel()
			_, _ = peer.Request(ctx, gnr) // it has happened, whatever the server says
		})
	}
}

// Close disconnects the servers and stops all bearers.
func (b *BMSC) Close() {
	b.listener.Close()
	b.mon.Stop()
	b.mon.Lock()
	defer b.mon.Unlock()
	var closing sync.WaitGroup
	for _, peer := range slices.Collect(maps.Keys(b.peers)) {
		closing.Go(peer.Close)
	}
	b.mon.Unlocked(closing.Wait)
	for _, le := range b.ledger.leases {
		b.ledger.end(le)
	}
	b.toRadio.Close()
}
