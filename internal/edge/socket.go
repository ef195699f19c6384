package edge

import (
	"fmt"
	"log/slog"
	"net/netip"
	"slices"
	"sync"

	"github.com/mbmslab/mbmslab/internal/udp"
)

// Socket is a role's UDP socket.
type Socket struct {
	host    *Host
	iface   Interface
	conn    *udp.Conn
	trunk   *Trunk // whose conn it is, if not its own
	serving sync.WaitGroup
}

// ListenUDP opens a socket, on standardPort if the host uses those. Zero is any port.
func (h *Host) ListenUDP(iface Interface, standardPort uint16) (*Socket, error) {
	if iface == SIP && h.Trunk != nil {
		return &Socket{host: h, iface: iface, conn: h.Trunk.socket.conn, trunk: h.Trunk}, nil
	}
	return h.listenUDP(iface, h.local(iface, standardPort))
}

// JoinGroup opens a socket that receives one multicast group.
func (h *Host) JoinGroup(iface Interface, group netip.AddrPort) (*Socket, error) {
	return h.listenUDP(iface, group)
}

func (h *Host) listenUDP(iface Interface, addr netip.AddrPort) (*Socket, error) {
	conn, err := h.bind(iface, addr)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", iface, err)
	}
	s := &Socket{host: h, iface: iface, conn: conn}
	if !addr.Addr().IsMulticast() {
		h.opened(Endpoint{Addr: s.Addr()})
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	h.sockets = append(h.sockets, s)
	return s, nil
}

// evenTries bounds the search for an even port, so that a host which has none left still gets one.
const evenTries = 32

// bind takes an even port where any will do. Peers and Wireshark take the port above an
// RTP port for its RTCP (RFC 3550 section 11), so no other socket may be there.
func (h *Host) bind(iface Interface, addr netip.AddrPort) (*udp.Conn, error) {
	media := iface.CarriesMedia()
	for try := 1; ; try++ {
		conn, err := udp.Listen(addr, h.Addr, udp.Options{Bulk: media && h.UnderLoad, Offload: media && h.Offload, Timed: media && h.Timed})
		if err != nil || addr.Port() != 0 || conn.Addr().Port()%2 == 0 || try == evenTries {
			return conn, err
		}
		conn.Close()
	}
}

// Addr returns the socket's own address.
func (s *Socket) Addr() netip.AddrPort { return s.conn.Addr() }

// Send sends one datagram.
func (s *Socket) Send(b []byte, to netip.AddrPort) error {
	if s.host.filtered(s.outgoing(b, to)) {
		return nil
	}
	return s.write(b, to)
}

func (s *Socket) outgoing(b []byte, to netip.AddrPort) Message {
	return Message{Interface: s.iface, Src: s.Addr(), Dst: to, Bytes: b}
}

func (s *Socket) write(b []byte, to netip.AddrPort) error {
	if s.host.observes(s.iface) {
		s.host.Observer.Sent(s.host.Role, s.outgoing(b, to))
	}
	return s.conn.Send(b, to)
}

// Serve starts a goroutine that calls handle with each batch until Close.
func (s *Socket) Serve(handle func(udp.Batch)) {
	receive := func(batch udp.Batch) {
		if s.host.observes(s.iface) {
			for b, from := range batch.Packets {
				s.host.Observer.Received(s.host.Role, Message{Interface: s.iface, Src: from, Dst: s.Addr(), Bytes: b})
			}
		}
		if s.host.Tap != nil && s.iface.CarriesMedia() {
			s.host.Tap(batch)
		}
		handle(batch)
	}
	if s.trunk != nil {
		s.trunk.connect(s.host.Role, receive)
		return
	}
	s.serving.Go(func() {
		if err := s.conn.Serve(receive); err != nil {
			slog.Error("a socket stopped receiving", "role", s.host.Role, "address", s.Addr(), "error", err)
		}
	})
}

// ServeEach is Serve for a handler that takes one datagram at a time.
func (s *Socket) ServeEach(handle func(b []byte, from netip.AddrPort)) {
	s.Serve(func(batch udp.Batch) {
		for b, from := range batch.Packets {
			handle(b, from)
		}
	})
}

// Close closes the socket and waits for its handler. So it must not be called
// from the handler, or with a lock that the handler takes.
func (s *Socket) Close() {
	if s.trunk != nil {
		s.trunk.disconnect(s.host.Role)
		return
	}
	s.host.mu.Lock()
	s.host.sockets = slices.DeleteFunc(s.host.sockets, func(other *Socket) bool { return other == s })
	s.host.mu.Unlock()
	s.host.closed(Endpoint{Addr: s.Addr()})
	s.conn.Close()
	s.serving.Wait()
}

// Writer is a udp.Writer whose packets pass the host's filters and observer.
type Writer struct {
	socket *Socket
	queue  *udp.Writer
}

// NewWriter returns a writer for one goroutine.
func (s *Socket) NewWriter() *Writer { return &Writer{s, s.conn.NewWriter()} }

// Next queues a packet and returns its bytes, to be filled before the next call.
func (w *Writer) Next(to netip.AddrPort, size int) []byte {
	if b := w.queue.Extend(&to, size); b != nil {
		return b
	} else if w.queue.Full(size) {
		w.Flush()
	}
	return w.queue.Next(to, size)
}

// Flush sends what waits.
func (w *Writer) Flush() {
	s, host := w.socket, w.socket.host
	if host.filters.Load() != nil {
		for b, to := range w.queue.Queued {
			host.filtered(s.outgoing(b, to))
		}
		w.queue.Discard()
		return
	}
	if host.observes(s.iface) {
		for b, to := range w.queue.Queued {
			host.Observer.Sent(host.Role, s.outgoing(b, to))
		}
	}
	w.queue.Flush()
}
