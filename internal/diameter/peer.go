// Package diameter runs one Diameter connection (RFC 6733 section 5) for
// MB2-C: capabilities exchange, watchdog, disconnect, and answers matched to requests.
package diameter

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/wire/mb2c"
)

const (
	defaultWatchdog = 30 * time.Second // Tw of RFC 3539
	disconnectWait  = time.Second
	causeRebooting  = 0
)

// ErrClosed says that the connection has ended.
var ErrClosed = errors.New("the Diameter connection is closed")

// Config describes this end of a connection.
type Config struct {
	Local mb2c.Node
	// Destination is where requests go that name none. With no realm, it is the peer's.
	Destination mb2c.Node
	Watchdog    time.Duration // zero is 30 s
	// Handle answers a well-formed MB2-C request, or returns nil for one that
	// this end does not serve. Requests are handled in turn, so it must not wait for the peer.
	Handle func(*Peer, *mb2c.Message) *mb2c.Message
}

// Peer is a connection.
type Peer struct {
	config  Config
	stream  *edge.Stream
	started time.Time
	ids     atomic.Uint32
	heard   chan struct{}
	done    chan struct{}
	running sync.WaitGroup

	mu      sync.Mutex
	remote  mb2c.Node // set once the capabilities are exchanged
	pending map[uint32]chan answer
}

type answer struct {
	message *mb2c.Message
	err     error
}

// Accept serves a connection that a peer opened.
func Accept(stream *edge.Stream, config Config) *Peer {
	p := &Peer{
		config: config, stream: stream, started: time.Now(),
		heard: make(chan struct{}, 1), done: make(chan struct{}), pending: map[uint32]chan answer{},
	}
	p.ids.Store(rand.Uint32())
	p.running.Go(p.read)
	p.running.Go(p.watch)
	return p
}

// Dial opens a connection and exchanges capabilities.
func Dial(ctx context.Context, host *edge.Host, to netip.AddrPort, config Config) (*Peer, error) {
	stream, err := host.Dial(ctx, edge.MB2C, to, mb2c.Split)
	if err != nil {
		return nil, err
	}
	p := Accept(stream, config)
	cea, err := p.Request(ctx, p.withCapabilities(&mb2c.Message{Command: mb2c.CapabilitiesExchange}))
	if err == nil && !speaksMB2(cea) {
		err = fmt.Errorf("%q advertises applications %v, need %d", cea.Origin.Host, cea.Applications, mb2c.ApplicationID)
	}
	if err != nil {
		p.Close()
		return nil, fmt.Errorf("capabilities exchange with %v: %w", to, err)
	}
	return p, nil
}

func (p *Peer) withCapabilities(m *mb2c.Message) *mb2c.Message {
	m.HostAddress, m.Applications = p.stream.Local().Addr(), []uint32{mb2c.ApplicationID}
	return m
}

func speaksMB2(m *mb2c.Message) bool {
	return slices.Contains(m.Applications, mb2c.ApplicationID) || slices.Contains(m.Applications, mb2c.RelayApplicationID)
}

// Remote returns the peer's identity, which is empty before the capabilities exchange.
func (p *Peer) Remote() mb2c.Node {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.remote
}

// Done is closed when the connection has ended.
func (p *Peer) Done() <-chan struct{} { return p.done }

// Request fills in what every request has, sends it and returns the answer.
// An answer whose Result-Code is not success comes with an error.
func (p *Peer) Request(ctx context.Context, m *mb2c.Message) (*mb2c.Message, error) {
	id := p.ids.Add(1)
	m.Request, m.HopByHop, m.EndToEnd = true, id, id
	if m.Command.IsMB2() {
		m.Proxiable, m.Application = true, mb2c.ApplicationID
		m.SessionID = fmt.Sprintf("%s;%d;%d", p.config.Local.Host, uint32(p.started.Unix()), id)
		m.Destination = cmp.Or(m.Destination, p.config.Destination)
		m.Destination.Realm = cmp.Or(m.Destination.Realm, p.Remote().Realm)
	}
	answered := make(chan answer, 1)
	p.mu.Lock()
	p.pending[id] = answered
	p.mu.Unlock()
	defer p.takePending(id)
	if err := p.send(m); err != nil {
		return nil, fmt.Errorf("%s: %w", m.Name(), err)
	}
	var a answer
	select {
	case a = <-answered:
	case <-ctx.Done():
		return nil, fmt.Errorf("%s: no answer: %w", m.Name(), ctx.Err())
	case <-p.done:
		select {
		case a = <-answered: // it came just before the end
		default:
			return nil, fmt.Errorf("%s: %w", m.Name(), ErrClosed)
		}
	}
	if a.err == nil && a.message.Result != mb2c.Success {
		a.err = fmt.Errorf("Result-Code %d %q", a.message.Result, a.message.ErrorMessage)
	}
	if a.err != nil {
		return a.message, fmt.Errorf("%s: %w", a.message.Name(), a.err)
	}
	return a.message, nil
}

func (p *Peer) takePending(id uint32) chan answer {
	p.mu.Lock()
	defer p.mu.Unlock()
	answered := p.pending[id]
	delete(p.pending, id)
	return answered
}

func (p *Peer) send(m *mb2c.Message) error {
	m.Origin = p.config.Local
	b, err := m.Encode()
	if err != nil {
		return err
	}
	return p.stream.Send(b)
}

// watch sends a watchdog request after a silence, and ends a connection that stays silent (RFC 3539).
func (p *Peer) watch() {
	interval := cmp.Or(p.config.Watchdog, defaultWatchdog)
	for {
		select {
		case <-p.done:
			return
		case <-p.heard:
		case <-time.After(interval):
			if p.Remote() == (mb2c.Node{}) || !p.ask(&mb2c.Message{Command: mb2c.DeviceWatchdog}, interval) {
				p.stream.Close()
				return
			}
		}
	}
}

func (p *Peer) ask(m *mb2c.Message, wait time.Duration) (answered bool) {
	ctx, cancel := context.WithTimeout(context.Background(), wait)
	defer cancel()
	answer, _ := p.Request(ctx, m) // even a refusal shows that the peer is there
	return answer != nil
}

// Close says goodbye, if the peer is still there, and ends the connection.
func (p *Peer) Close() {
	if p.Remote() != (mb2c.Node{}) {
		p.ask(&mb2c.Message{Command: mb2c.DisconnectPeer, DisconnectCause: new(uint32(causeRebooting))}, disconnectWait)
	}
	p.stream.Close()
	p.running.Wait()
}
