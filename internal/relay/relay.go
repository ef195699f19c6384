// Package relay is a server's media path. It copies each RTP packet of a floor
// holder to the unicast members and, wrapped for MB2-U, once to each bearer.
package relay

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/udp"
	"github.com/mbmslab/mbmslab/internal/wire/mb2u"
	"github.com/mbmslab/mbmslab/internal/wire/mediactl"
)

const (
	rtpHeaderLen = 12
	rtpVersion   = 2
	markerBit    = 0x80
	ssrcOffset   = 8

	recentRoutes = 4096
)

// Output is one copy of a talker's media.
type Output struct {
	To          netip.AddrPort
	PayloadType uint8
	Wrap        *mb2u.Template // nil for unicast
	Via         *Inlet         // the socket to send from, if not the relay's own
}

// Relay carries one medium. It serves all calls from one port, so that a batch can hold packets of many.
type Relay struct {
	// mu is held for a whole batch: once a route has changed, no packet goes the old way.
	mu              sync.Mutex
	unicast, bearer *edge.Writer
	used            []*Inlet                  // that have packets to flush
	routes          map[uint32]*Route         // by SSRC
	silent          map[netip.AddrPort]*Route // by source: routes that have had no packet
	sources         map[netip.AddrPort]int    // how many routes each has open
	recent          [recentRoutes]*Route      // a cache of routes, by the low bits of the SSRC
}

// New starts to serve the media socket. What goes to a bearer leaves by the other.
func New(media, userPlane *edge.Socket) *Relay {
	r := &Relay{unicast: media.NewWriter(), bearer: userPlane.NewWriter(), routes: map[uint32]*Route{}, silent: map[netip.AddrPort]*Route{}, sources: map[netip.AddrPort]int{}}
	media.Serve(r.forward)
	return r
}

// Route is where one talker's media goes.
type Route struct {
	relay   *Relay
	source  netip.AddrPort
	ssrc    uint32
	outputs []Output
	// The only output of a call on one bearer is kept here, since each further pointer is a cache miss for each packet.
	only [1]Output
	wrap mb2u.Template

	last, first time.Time
}

// Open starts to take the media with this SSRC from source. Clients of early
// releases pick their own SSRC, so the first packet may bring another. That does
// not hold for a source with several routes, where it could be a straggler of any.
func (r *Relay) Open(source netip.AddrPort, ssrc uint32) *Route {
	r.mu.Lock()
	defer r.mu.Unlock()
	route := &Route{relay: r, source: source, ssrc: ssrc}
	r.routes[ssrc], r.silent[source] = route, route
	r.sources[source]++
	r.recent[ssrc%recentRoutes] = nil
	return route
}

// SetOutputs replaces the copies that are made.
func (route *Route) SetOutputs(outputs []Output) {
	route.relay.mu.Lock()
	defer route.relay.mu.Unlock()
	if route.outputs = outputs; len(outputs) != 1 {
		return
	}
	if route.only[0], route.outputs = outputs[0], route.only[:]; outputs[0].Wrap != nil {
		route.wrap, route.only[0].Wrap = *outputs[0].Wrap, &route.wrap
	}
}

// Activity returns when the first and the latest packet came, or zeros.
func (route *Route) Activity() (first, last time.Time) {
	route.relay.mu.Lock()
	defer route.relay.mu.Unlock()
	return route.first, route.last
}

// Close stops taking the media.
func (route *Route) Close() {
	r := route.relay
	r.mu.Lock()
	defer r.mu.Unlock()
	r.forget(route)
	if r.sources[route.source]--; r.sources[route.source] <= 0 {
		delete(r.sources, route.source)
	}
}

func (r *Relay) forget(route *Route) {
	r.recent[route.ssrc%recentRoutes] = nil
	if r.routes[route.ssrc] == route {
		delete(r.routes, route.ssrc)
	}
	if r.silent[route.source] == route {
		delete(r.silent, route.source)
	}
}

func (r *Relay) forward(batch udp.Batch) {
	r.mu.Lock()
	defer r.mu.Unlock()
	now := time.Now()
	for i := range batch {
		train := &batch[i]
		for packet := range train.Packets {
			ssrc, ok := sourceOf(packet)
			if !ok {
				continue
			}
			route := r.recent[ssrc%recentRoutes]
			if route == nil || route.ssrc != ssrc || route.source != train.From {
				if route = r.find(ssrc, train.From, now); route == nil {
					continue
				}
			}
			route.last = now
			for i := range route.outputs {
				r.copy(packet, &route.outputs[i])
			}
		}
	}
	r.flush()
}

// find returns the route that a packet is to take, or nil.
func (r *Relay) find(ssrc uint32, from netip.AddrPort, now time.Time) *Route {
	route := r.routes[ssrc]
	if route == nil && r.sources[from] == 1 {
		route = r.silent[from]
	}
	if route == nil || route.source != from {
		return nil
	}
	if route.first.IsZero() {
		r.forget(route)
		route.ssrc, route.first, r.routes[ssrc] = ssrc, now, route
	}
	r.recent[ssrc%recentRoutes] = route
	return route
}

func sourceOf(packet []byte) (ssrc uint32, isRTP bool) {
	if len(packet) < rtpHeaderLen || packet[0]>>6 != rtpVersion || mediactl.IsRTCP(packet) {
		return 0, false
	}
	return binary.BigEndian.Uint32(packet[ssrcOffset:]), true
}

func (r *Relay) flush() {
	r.bearer.Flush()
	r.unicast.Flush()
	for _, in := range r.used {
		in.writer.Flush()
	}
	r.used = r.used[:0]
}

func (r *Relay) copy(packet []byte, out *Output) {
	writer, offset := r.unicast, 0
	if out.Wrap != nil {
		writer, offset = r.bearer, out.Wrap.Len()
	} else if out.Via != nil {
		if writer = out.Via.writer; !slices.Contains(r.used, out.Via) {
			r.used = append(r.used, out.Via)
		}
	}
	b := writer.Next(out.To, offset+len(packet))
	copy(b[offset:], packet)
	if packet[1]&^markerBit != out.PayloadType { // a needless store would stall the checksum's loads
		b[offset+1] = packet[1]&markerBit | out.PayloadType
	}
	if out.Wrap != nil {
		out.Wrap.Seal(b)
	}
}
