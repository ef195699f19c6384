package lab

import (
	"context"
	"io"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/mbmslab/mbmslab/fakes/bmsc"
	"github.com/mbmslab/mbmslab/internal/edge"
)

// BMSC returns the controls of the lab's own BM-SC.
func (l *Lab) BMSC() *bmsc.BMSC { return l.bmsc }

// runs notes how to stop a role that may be killed.
func (l *Lab) runs(role edge.Role, stop func()) {
	if l.stops[role] == nil { // one that is started again keeps its place in the order
		l.closers = append(l.closers, func() { l.stops[role]() })
	}
	l.stops[role] = sync.OnceFunc(stop)
}

// CutOff loses all that a role of the lab sends, and all SIP to it, until mend is called.
func (l *Lab) CutOff(role edge.Role) (mend func()) {
	var mended atomic.Bool
	l.Host(role).AddFilter(func(m edge.Message) []edge.Message {
		if !mended.Load() {
			return nil
		}
		return []edge.Message{m}
	})
	l.Host(role).AddGate(func(m edge.Message, deliver func([]byte)) {
		if mended.Load() {
			deliver(m.Bytes)
		}
	})
	return func() { mended.Store(true) }
}

// Kill ends the BM-SC, the location server or a server with no word to its
// peers. revive starts it at the same address, knowing nothing.
func (l *Lab) Kill(role edge.Role) (revive func(context.Context) error) {
	host, mend := l.Host(role), l.CutOff(role)
	host.CloseStreams()
	l.stops[role]()
	host.Ports = map[edge.Interface]uint16{edge.SIP: l.addrs[role].Port(), edge.MB2C: l.addrs[role].Port()}
	release := keepPorts(l.addrs[role])
	if role == Location {
		host.Ports[edge.HTTP], release = l.locationHTTP.Port(), slices.Concat(release, keepPorts(l.locationHTTP))
	}
	l.runs(role, func() {
		for _, c := range release {
			_ = c.Close() // nothing was written
		}
	})
	return func(ctx context.Context) error {
		l.stops[role]()
		mend()
		switch role {
		case BMSC:
			return l.startBMSC()
		case Location:
			return l.startLocation()
		}
		if err := l.startServer(ctx, slices.IndexFunc(l.Plan.Servers, func(s Server) bool { return s.Role == role })); err != nil {
			return err
		}
		return l.introducePeers(role)
	}
}

// keepPorts stops the kernel from giving a dead role's port to another. Connections to it end at once.
func keepPorts(at netip.AddrPort) (kept []io.Closer) {
	if conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(at)); err == nil {
		kept = append(kept, conn)
	}
	listener, err := net.ListenTCP("tcp", net.TCPAddrFromAddrPort(at))
	if err != nil {
		return kept
	}
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			conn.Close()
		}
	}()
	return append(kept, listener)
}
