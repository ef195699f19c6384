package sipua

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"syscall"

	"github.com/emiago/sipgo/sip"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/wire/mcsip"
	"github.com/mbmslab/mbmslab/internal/wire/textframe"
)

// Port is SIP's standard port.
const Port = 5060

// listen opens the UDP socket and, if asked, a TCP listener on the same port.
func (a *Agent) listen(tcp bool) (err error) {
	const tries = 20 // a port that the kernel picked for UDP may be taken for TCP
	for range tries {
		if a.socket, err = a.host.ListenUDP(edge.SIP, Port); err != nil || !tcp {
			return err
		}
		if a.listener, err = a.host.ListenTCPAt(edge.SIP, a.socket.Addr(), textframe.NewSplit, a.serveStream); err == nil {
			return nil
		}
		a.socket.Close()
		if !errors.Is(err, syscall.EADDRINUSE) {
			break
		}
	}
	return err
}

func (a *Agent) serveStream(s *edge.Stream) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.closed {
		s.Close()
		return
	}
	a.streams[s.Remote()] = s
	a.running.Go(func() {
		from := edge.Endpoint{Addr: s.Remote(), TCP: true}
		b, err := s.Receive()
		for ; err == nil; b, err = s.Receive() {
			a.receive(b, from)
		}
		a.refuse(b, mcsip.Malformed(nil, err), from)
		s.Close()
		a.mu.Lock()
		defer a.mu.Unlock()
		if a.streams[s.Remote()] == s {
			delete(a.streams, s.Remote())
		}
	})
}

func (a *Agent) stream(to netip.AddrPort) *edge.Stream {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.streams[to]
}

// Connected reports whether there is a TCP connection with a peer.
func (a *Agent) Connected(peer netip.AddrPort) bool { return a.stream(peer) != nil }

// connect makes sure that there is a connection to a TCP peer. Only requests for that peer wait for its dial.
func (a *Agent) connect(ctx context.Context, to edge.Endpoint) error {
	for to.TCP {
		a.mu.Lock()
		connected, dialing := a.streams[to.Addr] != nil, a.dials[to.Addr]
		if !connected && dialing == nil {
			a.dials[to.Addr] = make(chan struct{})
		}
		a.mu.Unlock()
		if connected {
			break
		} else if dialing == nil {
			return a.dial(ctx, to.Addr)
		}
		select {
		case <-dialing:
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
	return nil
}

func (a *Agent) dial(ctx context.Context, to netip.AddrPort) error {
	s, err := a.host.Dial(ctx, edge.SIP, to, textframe.NewSplit())
	if err == nil {
		a.serveStream(s)
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	close(a.dials[to])
	delete(a.dials, to)
	return err
}

// link is the way to one peer, in the form that sipgo's transactions need.
type link struct {
	agent *Agent
	peer  edge.Endpoint
}

func (l link) WriteMsg(msg sip.Message) error { return l.send(encode(msg)) }

var buffers = sync.Pool{New: func() any { return new(bytes.Buffer) }}

// encode allocates once, where msg.String grows its text header by header.
func encode(msg sip.Message) []byte {
	buffer := buffers.Get().(*bytes.Buffer)
	defer buffers.Put(buffer)
	buffer.Reset()
	msg.StringWrite(buffer)
	return bytes.Clone(buffer.Bytes())
}

func (l link) send(b []byte) error {
	if !l.peer.TCP {
		return l.agent.socket.Send(b, l.peer.Addr)
	}
	s := l.agent.stream(l.peer.Addr)
	if s == nil {
		return fmt.Errorf("no connection to %v", l.peer.Addr)
	}
	return s.Send(b)
}

func (l link) LocalAddr() net.Addr { return net.UDPAddrFromAddrPort(l.agent.Addr()) }

// The agent owns its sockets, so sipgo's reference counting has nothing to do.
func (link) Ref(int) int            { return 1 }
func (link) TryClose() (int, error) { return 1, nil }
func (link) Close() error           { return nil }

func transportName(e edge.Endpoint) string {
	if e.TCP {
		return "TCP"
	}
	return "UDP"
}
