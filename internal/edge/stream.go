package edge

import (
	"bufio"
	"context"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"time"
)

// Stream is a role's TCP connection, cut into messages.
type Stream struct {
	flow
	host     *Host
	iface    Interface
	conn     net.Conn
	listener *Listener // nil if it was dialed, so that the local port is its own
	in       incoming
	out      outgoing
	closing  sync.Once
}

type flow struct{ local, remote netip.AddrPort }

// Dial connects to a peer. split finds the messages in what it sends.
func (h *Host) Dial(ctx context.Context, iface Interface, to netip.AddrPort, split bufio.SplitFunc) (*Stream, error) {
	dialer := net.Dialer{LocalAddr: net.TCPAddrFromAddrPort(h.local(iface, 0)), Timeout: h.Limits.patience()}
	conn, err := dialer.DialContext(ctx, "tcp", to.String())
	if err != nil {
		return nil, fmt.Errorf("%s: %w", iface, err)
	}
	return h.newStream(iface, conn, split, nil), nil
}

func addrPort(a net.Addr) netip.AddrPort {
	ap := a.(*net.TCPAddr).AddrPort()
	return netip.AddrPortFrom(ap.Addr().Unmap(), ap.Port())
}

func (h *Host) newStream(iface Interface, conn net.Conn, split bufio.SplitFunc, l *Listener) *Stream {
	s := &Stream{flow: flow{addrPort(conn.LocalAddr()), addrPort(conn.RemoteAddr())}, host: h, iface: iface, conn: conn, listener: l}
	if s.in.split = split; l != nil {
		s.in.deadline = time.Now().Add(h.Limits.patience())
	}
	h.opened(Endpoint{s.local, true})
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.streams == nil {
		h.streams = map[flow]*Stream{}
	}
	h.streams[s.flow] = s
	return s
}

// Local returns this end's address.
func (s *Stream) Local() netip.AddrPort { return s.local }

// Remote returns the peer's address.
func (s *Stream) Remote() netip.AddrPort { return s.remote }

// Close closes the connection, which ends Receive. What was sent gets a moment to leave.
func (s *Stream) Close() {
	s.closing.Do(func() {
		s.drain()
		s.hold(0)
		s.host.mu.Lock()
		if s.host.streams[s.flow] == s {
			delete(s.host.streams, s.flow)
		}
		s.host.mu.Unlock()
		if s.listener == nil {
			s.host.closed(Endpoint{s.local, true})
		} else {
			s.listener.open.Add(-1)
		}
		s.conn.Close()
	})
}
