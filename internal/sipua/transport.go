package sipua

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"syscall"

	"github.com/emiago/sipgo/sip"

	"github.com/mbmslab/mbmslab/internal/edge"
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
		for b, err := s.Receive(); err == nil; b, err = s.Receive() {
			a.receive(b, edge.Endpoint{Addr: s.Remote(), TCP: true})
		}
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

// connect makes sure that there is a connection to a TCP peer.
func (a *Agent) connect(ctx context.Context, to edge.Endpoint) error {
	if !to.TCP || a.stream(to.Addr) != nil {
		return nil
	}
	a.dialing.Lock()
	defer a.dialing.Unlock()
	if a.stream(to.Addr) != nil {
		return nil
	}
	s, err := a.host.Dial(ctx, edge.SIP, to.Addr, textframe.NewSplit())
	if err != nil {
		return err
	}
	a.serveStream(s)
	return nil
}

// link is the way to one peer, in the form that sipgo's transactions need.
type link struct {
	agent *Agent
	peer  edge.Endpoint
}

func (l link) WriteMsg(msg sip.Message) error {
	b := []byte(msg.String())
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
