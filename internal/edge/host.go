// Package edge is where a role meets the network. A role opens every socket
// through its Host, so the lab can record each message and seed faults while
// the role knows of neither.
package edge

import (
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/udp"
)

// Role names a party of a procedure, such as "server-1".
type Role string

// Interface is the kind of link that a socket serves.
type Interface string

// The interfaces.
const (
	SIP     Interface = "SIP"
	MB2C    Interface = "MB2-C"
	HTTP    Interface = "HTTP"
	Control Interface = "unicast control"
	Media   Interface = "unicast media"
	MB2U    Interface = "MB2-U"
	M1      Interface = "M1"    // a bearer's packets, from the BM-SC into the radio
	Radio   Interface = "radio" // those of them that a UE's modem hands to its client
)

// CarriesMedia reports whether the interface is on the media path.
func (i Interface) CarriesMedia() bool { return i == Media || i == MB2U || i == M1 || i == Radio }

// Endpoint is one end of a link.
type Endpoint struct {
	Addr netip.AddrPort
	TCP  bool
}

// Message is one datagram, or one message of a stream.
type Message struct {
	Interface Interface
	TCP       bool
	Src, Dst  netip.AddrPort
	Bytes     []byte
	Bearer    mbms.TMGI // on Radio
}

// Observer sees what passes a role's edge. It must copy bytes that it keeps.
type Observer interface {
	Opened(Role, Endpoint)
	Closed(Role, Endpoint)
	// Sent is called before the kernel has the message, so that it is seen before any reply.
	Sent(Role, Message)
	Received(Role, Message)
}

// Filter returns what is sent in place of a message. It may keep the message
// and pass it to Host.Emit later. To send from the role's socket for another
// interface, it sets Interface and clears Src.
type Filter func(Message) []Message

// Host is a role's attachment to the network. Set its fields before first use.
type Host struct {
	Role Role
	Addr netip.Addr
	// StandardPorts is for a host that has its address to itself. Otherwise the kernel picks.
	StandardPorts bool
	// Ports, if it has an interface, is where the role listens for it, so that an outside party can know.
	Ports   map[Interface]uint16
	Limits  Limits
	Offload bool
	// UnderLoad gives media sockets large batches, and keeps their packets from the Observer.
	UnderLoad bool
	Observer  Observer // may be nil
	// Tap sees each batch that a media socket reads. It may be nil.
	Tap func(udp.Batch)
	// Timed makes the media sockets count their CPU time.
	Timed bool
	// Trunk, if set, carries the host's SIP over UDP.
	Trunk *Trunk

	filters atomic.Pointer[[]Filter]
	gate    atomic.Pointer[Gate]
	mu      sync.Mutex
	sockets []*Socket
	streams map[flow]*Stream
	// buffered is the octets that the streams hold beyond what each may have on its own.
	buffered atomic.Int64
}

// Loopback returns an unobserved host on 127.0.0.1.
func Loopback() *Host { return &Host{Addr: netip.AddrFrom4([4]byte{127, 0, 0, 1}), Offload: true} }

// AddFilter puts f after the filters that the host has.
func (h *Host) AddFilter(f Filter) {
	h.mu.Lock()
	defer h.mu.Unlock()
	var filters []Filter
	if old := h.filters.Load(); old != nil {
		filters = slices.Clone(*old)
	}
	h.filters.Store(new(append(filters, f)))
}

// filtered passes m through the filters and sends what they return. It reports
// false, having done nothing, if there are none.
func (h *Host) filtered(m Message) bool {
	filters := h.filters.Load()
	if filters == nil {
		return false
	}
	m.Bytes = slices.Clone(m.Bytes)
	messages := []Message{m}
	for _, filter := range *filters {
		var next []Message
		for _, m := range messages {
			next = append(next, filter(m)...)
		}
		messages = next
	}
	for _, m := range messages {
		h.Emit(m)
	}
	return true
}

// Gate can keep back a message that has arrived, and call deliver with its bytes later.
type Gate func(m Message, deliver func([]byte))

// AddGate puts g between the host's SIP sockets and its role, behind the gates that it has.
func (h *Host) AddGate(g Gate) {
	h.mu.Lock()
	defer h.mu.Unlock()
	before := h.gate.Load()
	if before == nil {
		h.gate.Store(&g)
		return
	}
	h.gate.Store(new(Gate(func(m Message, deliver func([]byte)) {
		(*before)(m, func(b []byte) {
			m.Bytes = b
			g(m, deliver)
		})
	})))
}

// Admit passes a message that has arrived through the gates.
func (h *Host) Admit(m Message, deliver func([]byte)) {
	if gate := h.gate.Load(); gate != nil {
		(*gate)(m, deliver)
	} else {
		deliver(m.Bytes)
	}
}

// Emit sends a message past the filters. If its socket is gone, it is lost.
func (h *Host) Emit(m Message) {
	h.mu.Lock()
	sockets, stream := slices.Clone(h.sockets), h.streams[flow{m.Src, m.Dst}]
	h.mu.Unlock()
	if m.TCP && stream != nil {
		_ = stream.write(m.Bytes) // the stream's reader meets the same error
		return
	}
	for _, s := range sockets {
		if !m.TCP && s.iface == m.Interface && (s.Addr() == m.Src || !m.Src.IsValid()) {
			_ = s.write(m.Bytes, m.Dst) // counted in Stats
			return
		}
	}
}

// MediaStats adds up the open sockets on the media path. ReceiveBuffer is the
// smallest, and Offload holds only if it does for all.
func (h *Host) MediaStats() udp.Stats {
	h.mu.Lock()
	defer h.mu.Unlock()
	total := udp.Stats{Offload: h.Offload}
	for _, socket := range h.sockets {
		if socket.iface.CarriesMedia() {
			total = total.Plus(socket.conn.Stats())
		}
	}
	return total
}

func (h *Host) observes(iface Interface) bool {
	return h.Observer != nil && (!h.UnderLoad || !iface.CarriesMedia())
}

// Heard tells the Observer of a packet that the role's modem handed to it.
func (h *Host) Heard(m Message) {
	if h.observes(Radio) {
		m.Interface = Radio
		h.Observer.Received(h.Role, m)
	}
}

func (h *Host) opened(e Endpoint) {
	if h.Observer != nil {
		h.Observer.Opened(h.Role, e)
	}
}

func (h *Host) closed(e Endpoint) {
	if h.Observer != nil {
		h.Observer.Closed(h.Role, e)
	}
}

func (h *Host) local(iface Interface, standardPort uint16) netip.AddrPort {
	if port := h.Ports[iface]; port != 0 && standardPort != 0 {
		standardPort = port
	} else if !h.StandardPorts {
		standardPort = 0
	}
	return netip.AddrPortFrom(h.Addr, standardPort)
}
