package edge

import (
	"bufio"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"
)

// Listener accepts streams, up to the host's limit.
type Listener struct {
	listener *net.TCPListener
	open     atomic.Int64
	serving  sync.WaitGroup
}

// ListeningAddr returns the host's address, with standardPort if the host uses those.
func (h *Host) ListeningAddr(iface Interface, standardPort uint16) netip.AddrPort {
	return h.local(iface, standardPort)
}

// ListenTCP listens on ListeningAddr, and calls accept with each connection. accept must not block.
func (h *Host) ListenTCP(iface Interface, standardPort uint16, split bufio.SplitFunc, accept func(*Stream)) (*Listener, error) {
	return h.ListenTCPAt(iface, h.local(iface, standardPort), func() bufio.SplitFunc { return split }, accept)
}

// ListenTCPAt is ListenTCP on a given address, and with a split function for each connection.
func (h *Host) ListenTCPAt(iface Interface, addr netip.AddrPort, newSplit func() bufio.SplitFunc, accept func(*Stream)) (*Listener, error) {
	listener, err := net.ListenTCP("tcp", net.TCPAddrFromAddrPort(addr))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", iface, err)
	}
	l, limit := &Listener{listener: listener}, h.Limits.connections(iface)
	h.opened(Endpoint{l.Addr(), true})
	warn := sync.OnceFunc(func() {
		slog.Warn("connections past the limit are closed", "role", h.Role, "interface", iface, "limit", limit)
	})
	l.serving.Go(func() {
		for {
			switch conn, err := listener.Accept(); {
			case errors.Is(err, net.ErrClosed):
				return
			case err != nil:
				time.Sleep(10 * time.Millisecond) // out of descriptors, most likely; some may come back
			case l.open.Load() >= limit:
				warn()
				conn.Close()
			default:
				l.open.Add(1)
				accept(h.newStream(iface, conn, newSplit(), l))
			}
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
