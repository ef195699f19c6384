package edge

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"
)

const (
	// writeLimit is how long a peer that does not read can hold up a sender.
	writeLimit = 5 * time.Second
	// maxBuffered is above the longest message of either protocol, whose split functions set the real limits.
	maxBuffered = 128 << 10
)

// Stream is a role's TCP connection, cut into messages.
type Stream struct {
	host          *Host
	iface         Interface
	conn          net.Conn
	local, remote netip.AddrPort
	scanner       *bufio.Scanner
	writing       sync.Mutex
	dialed        bool // so the local port is its own
	closing       sync.Once
}

// Dial connects to a peer. split finds the messages in what it sends.
func (h *Host) Dial(ctx context.Context, iface Interface, to netip.AddrPort, split bufio.SplitFunc) (*Stream, error) {
	dialer := net.Dialer{LocalAddr: net.TCPAddrFromAddrPort(h.local(iface, 0))}
	conn, err := dialer.DialContext(ctx, "tcp", to.String())
	if err != nil {
		return nil, fmt.Errorf("%s: %w", iface, err)
	}
	s := h.newStream(iface, conn, split)
	s.dialed = true
	return s, nil
}

func addrPort(a net.Addr) netip.AddrPort {
	ap := a.(*net.TCPAddr).AddrPort()
	return netip.AddrPortFrom(ap.Addr().Unmap(), ap.Port())
}

func (h *Host) newStream(iface Interface, conn net.Conn, split bufio.SplitFunc) *Stream {
	s := &Stream{host: h, iface: iface, conn: conn, local: addrPort(conn.LocalAddr()), remote: addrPort(conn.RemoteAddr()), scanner: bufio.NewScanner(conn)}
	s.scanner.Buffer(nil, maxBuffered)
	s.scanner.Split(func(b []byte, atEOF bool) (int, []byte, error) {
		advance, message, err := split(b, atEOF)
		if err != nil {
			s.received(b) // what broke the framing is evidence too
		}
		return advance, message, err
	})
	h.opened(Endpoint{s.local, true})
	h.mu.Lock()
	defer h.mu.Unlock()
	h.streams = append(h.streams, s)
	return s
}

// Local returns this end's address.
func (s *Stream) Local() netip.AddrPort { return s.local }

// Remote returns the peer's address.
func (s *Stream) Remote() netip.AddrPort { return s.remote }

// Receive returns the next message, which is valid until the next call.
func (s *Stream) Receive() ([]byte, error) {
	if !s.scanner.Scan() {
		return nil, cmp.Or(s.scanner.Err(), io.EOF)
	}
	s.received(s.scanner.Bytes())
	return s.scanner.Bytes(), nil
}

func (s *Stream) received(b []byte) {
	if s.host.observes(s.iface) {
		s.host.Observer.Received(s.host.Role, Message{Interface: s.iface, TCP: true, Src: s.remote, Dst: s.local, Bytes: b})
	}
}

// Send sends one message.
func (s *Stream) Send(b []byte) error {
	if s.host.filtered(s.outgoing(b)) {
		return nil
	}
	return s.write(b)
}

func (s *Stream) outgoing(b []byte) Message {
	return Message{Interface: s.iface, TCP: true, Src: s.local, Dst: s.remote, Bytes: b}
}

func (s *Stream) write(b []byte) error {
	s.writing.Lock()
	defer s.writing.Unlock()
	if err := s.conn.SetWriteDeadline(time.Now().Add(writeLimit)); err != nil {
		return err
	}
	if s.host.observes(s.iface) {
		s.host.Observer.Sent(s.host.Role, s.outgoing(b))
	}
	_, err := s.conn.Write(b)
	if err != nil {
		s.conn.Close() // half a message may have gone
	}
	return err
}

// Close closes the connection, which ends Receive.
func (s *Stream) Close() {
	s.host.mu.Lock()
	s.host.streams = slices.DeleteFunc(s.host.streams, func(other *Stream) bool { return other == s })
	s.host.mu.Unlock()
	if s.dialed {
		s.closing.Do(func() { s.host.closed(Endpoint{s.local, true}) })
	}
	s.conn.Close()
}

// Listener accepts streams.
type Listener struct {
	listener *net.TCPListener
	serving  sync.WaitGroup
}

// ListenTCP listens on the host's address, on standardPort if the host uses
// those, and calls accept with each connection. accept must not block.
func (h *Host) ListenTCP(iface Interface, standardPort uint16, split bufio.SplitFunc, accept func(*Stream)) (*Listener, error) {
	return h.ListenTCPAt(iface, h.local(iface, standardPort), split, accept)
}

// ListenTCPAt is ListenTCP on a given address.
func (h *Host) ListenTCPAt(iface Interface, addr netip.AddrPort, split bufio.SplitFunc, accept func(*Stream)) (*Listener, error) {
	listener, err := net.ListenTCP("tcp", net.TCPAddrFromAddrPort(addr))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", iface, err)
	}
	l := &Listener{listener: listener}
	h.opened(Endpoint{l.Addr(), true})
	l.serving.Go(func() {
		for {
			conn, err := listener.Accept()
			if errors.Is(err, net.ErrClosed) {
				return
			} else if err != nil {
				time.Sleep(10 * time.Millisecond) // out of descriptors, most likely; some may come back
				continue
			}
			accept(h.newStream(iface, conn, split))
		}
	})
	return l, nil
}

// Addr returns the address listened on.
func (l *Listener) Addr() netip.AddrPort { return addrPort(l.listener.Addr()) }

// Close stops listening. Accepted streams stay open.
func (l *Listener) Close() {
	l.listener.Close()
	l.serving.Wait()
}
