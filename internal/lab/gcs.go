package lab

import (
	"cmp"
	"context"
	"net/netip"
	"time"

	"github.com/mbmslab/mbmslab/fakes/radio"
	"github.com/mbmslab/mbmslab/internal/diameter"
	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/target"
	"github.com/mbmslab/mbmslab/internal/trace"
	"github.com/mbmslab/mbmslab/internal/udp"
	"github.com/mbmslab/mbmslab/internal/wire/mb2c"
)

// This file is what a spec needs to judge a BM-SC: the probe as its server, and an ear on its output.

// Capacity returns the bit/s of each of the BM-SC's areas, or zero for no limit.
func (p *Plan) Capacity() uint32 {
	if p.External == BMSC {
		return cmp.Or(p.Product.Capacity, p.BMSC.Capacity)
	}
	return p.BMSC.Capacity
}

// TMGILifetime returns that of the BM-SC, or zero if the case does not care.
func (p *Plan) TMGILifetime() time.Duration {
	if p.External == BMSC {
		return cmp.Or(p.Product.TMGILifetime, p.BMSC.TMGILifetime)
	}
	return p.BMSC.TMGILifetime
}

// ConnectToBMSC makes the probe a group communication server with a name in the lab's realm.
func (l *Lab) ConnectToBMSC(ctx context.Context, name string) (*diameter.Peer, error) {
	config := diameter.Config{Local: l.node(edge.Role(name)), Handle: func(_ *diameter.Peer, m *mb2c.Message) *mb2c.Message {
		if m.Command != mb2c.GCSNotification {
			return nil
		}
		return m.Answer(mb2c.Success)
	}}
	if l.Plan.External == BMSC {
		config.Destination = l.Plan.Product.Node
	}
	peer, err := diameter.Dial(ctx, l.Host(Probe), l.addrs[BMSC], config)
	if err == nil {
		l.closers = append(l.closers, peer.Close, func() { l.freeTMGIs(peer) })
	}
	return peer, err
}

// freeTMGIs leaves a BM-SC that nothing resets as it was found.
func (l *Lab) freeTMGIs(peer *diameter.Peer) {
	var granted []mbms.TMGI
	for _, e := range l.Trace.All(trace.MB2C("GAA")) {
		if e.MB2C.Allocated != nil {
			granted = append(granted, e.MB2C.Allocated.TMGIs...)
		}
		for _, r := range e.MB2C.BearerResponses {
			if r.TMGI != nil && r.Result.OK() {
				granted = append(granted, *r.TMGI)
			}
		}
	}
	if granted == nil || l.Plan.External != BMSC || l.Plan.Product.takesSetup() {
		return
	}
	ctx, cancel := context.WithTimeout(context.Background(), partingLimit)
	defer cancel()
	// Those that are gone, or another's, are refused.
	_, _ = peer.Request(ctx, &mb2c.Message{Command: mb2c.GCSAction, Features: new(uint32(0)), Deallocate: &mb2c.DeallocationRequest{TMGIs: granted}})
}

// watchBearers opens the port to which an external BM-SC sends.
func (l *Lab) watchBearers() error {
	host := l.Host("radio")
	host.Ports = map[edge.Interface]uint16{edge.M1: l.Plan.Product.Lab.At(target.BearerPort).Port()}
	return l.watch(host.ListenUDP(edge.M1, host.Ports[edge.M1]))
}

func (l *Lab) watch(socket *edge.Socket, err error) error {
	if err == nil {
		socket.Serve(func(udp.Batch) {}) // the trace has them by then
		l.closers = append(l.closers, socket.Close)
	}
	return err
}

// ListenFor makes the trace show what the BM-SC sends on for a multicast group.
func (l *Lab) ListenFor(group netip.AddrPort) error {
	if l.Plan.External != BMSC {
		_, err := l.attachModem("radio", radio.ModemConfig{Cell: mbms.Cell{Areas: l.Plan.Areas}, Repeat: func(mbms.TMGI, []byte) {}})
		return err
	} else if on := l.Plan.Product.Lab.Multicast; on.IsValid() {
		return l.watch((&edge.Host{Role: "radio", Addr: on, Observer: l.Trace}).JoinGroup(edge.Media, group))
	}
	return nil
}
