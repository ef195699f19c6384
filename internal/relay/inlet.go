package relay

import (
	"net/netip"
	"slices"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/udp"
)

// maxIgnored is how many of the latest local talkers are remembered. An echo is over within one round trip.
const maxIgnored = 16

// Inlet is a socket on which another server sends one call's media. That server
// has checked who may talk, and its media can overtake its control messages, so
// an inlet takes any SSRC.
type Inlet struct {
	*edge.Socket
	relay   *Relay
	writer  *edge.Writer
	sources []netip.AddrPort
	outputs []Output
	ignored []uint32
	onNext  func()
}

// NewInlet starts to serve the socket. Nothing is passed on until Set.
func (r *Relay) NewInlet(socket *edge.Socket) *Inlet {
	in := &Inlet{Socket: socket, relay: r, writer: socket.NewWriter()}
	socket.Serve(in.forward)
	return in
}

// Set says whose packets are taken, and which copies are made.
func (in *Inlet) Set(sources []netip.AddrPort, outputs []Output) {
	in.relay.mu.Lock()
	defer in.relay.mu.Unlock()
	in.sources, in.outputs = sources, outputs
}

// Ignore drops one SSRC from now on: the echo of a talker who is served here.
func (in *Inlet) Ignore(ssrc uint32) {
	in.relay.mu.Lock()
	defer in.relay.mu.Unlock()
	in.ignored = append(slices.DeleteFunc(in.ignored, func(other uint32) bool { return other == ssrc }), ssrc)
	in.ignored = in.ignored[max(len(in.ignored)-maxIgnored, 0):]
}

// OnNextPacket calls f once, without the relay's lock, when a packet has been taken.
func (in *Inlet) OnNextPacket(f func()) {
	in.relay.mu.Lock()
	defer in.relay.mu.Unlock()
	in.onNext = f
}

func (in *Inlet) forward(batch udp.Batch) {
	if due := in.pass(batch); due != nil {
		due()
	}
}

func (in *Inlet) pass(batch udp.Batch) (due func()) {
	r := in.relay
	r.mu.Lock()
	defer r.mu.Unlock()
	for packet, from := range batch.Packets {
		if ssrc, ok := sourceOf(packet); ok && slices.Contains(in.sources, from) && !slices.Contains(in.ignored, ssrc) {
			if in.onNext != nil {
				due, in.onNext = in.onNext, nil
			}
			for i := range in.outputs {
				r.copy(packet, &in.outputs[i])
			}
		}
	}
	r.flush()
	return due
}
