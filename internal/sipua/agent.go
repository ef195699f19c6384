// Package sipua is a SIP user agent over UDP and TCP. Messages and transactions
// are sipgo's. The transport is ours, because sipgo's binds the wildcard
// address, drops what it cannot parse, and limits datagrams by a global.
package sipua

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/emiago/sipgo/sip"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/wire/mcsip"
)

// quiet keeps sipgo from logging message text, which may hold secrets.
var quiet = slog.New(slog.DiscardHandler)

// Agent sends and receives for one role.
type Agent struct {
	host     *edge.Host
	socket   *edge.Socket
	listener *edge.Listener
	handle   func(*Incoming)
	started  chan struct{}
	running  sync.WaitGroup

	credentials mc.Credentials

	mu      sync.Mutex
	closed  bool
	streams map[netip.AddrPort]*edge.Stream
	clients map[string]*clientTransaction
	servers map[string]*serverTransaction
	unacked map[string]*serverTransaction    // by dialog: INVITEs whose 2xx waits for its ACK
	dials   map[netip.AddrPort]chan struct{} // closed when that dial is over
	load    load

	answered answered
}

type clientTransaction struct {
	*sip.ClientTx
	sent      chan struct{} // closed once its timers are set
	responses atomic.Int32  // that wait for it
}

// Listen opens an agent on UDP and, if acceptTCP is set, on TCP. It can open
// TCP connections either way.
func Listen(host *edge.Host, acceptTCP bool) (*Agent, error) {
	a := &Agent{
		host: host, started: make(chan struct{}),
		streams: map[netip.AddrPort]*edge.Stream{}, clients: map[string]*clientTransaction{},
		servers: map[string]*serverTransaction{}, unacked: map[string]*serverTransaction{},
		dials: map[netip.AddrPort]chan struct{}{}, load: load{byPeer: map[edge.Endpoint]int{}},
	}
	if err := a.listen(acceptTCP); err != nil {
		return nil, err
	}
	return a, nil
}

// Serve starts to pass new requests to handle; it must be called once, before
// any other use. One peer's requests come in order, so handle must not wait for the network.
func (a *Agent) Serve(handle func(*Incoming)) {
	a.handle = handle
	close(a.started)
	a.socket.ServeEach(func(b []byte, from netip.AddrPort) { a.receive(b, edge.Endpoint{Addr: from}) })
}

// Addr returns the agent's own address.
func (a *Agent) Addr() netip.AddrPort { return a.socket.Addr() }

// NewRequest returns a request outside any dialog.
func NewRequest(method sip.RequestMethod, target, from, to sip.Uri) *sip.Request {
	req := sip.NewRequest(method, target)
	req.AppendHeader(&sip.FromHeader{Address: from, Params: sip.HeaderParams{{K: "tag", V: sip.GenerateTagN(10)}}})
	req.AppendHeader(&sip.ToHeader{Address: to})
	req.AppendHeader(new(sip.CallIDHeader(rand.Text())))
	req.AppendHeader(&sip.CSeqHeader{SeqNo: 1, MethodName: method})
	return req
}

// stamp adds the headers that belong to the hop.
func (a *Agent) stamp(req *sip.Request, to edge.Endpoint) {
	req.PrependHeader(&sip.ViaHeader{
		ProtocolName: "SIP", ProtocolVersion: "2.0", Transport: transportName(to),
		Host: a.Addr().Addr().String(), Port: int(a.Addr().Port()),
		Params: sip.HeaderParams{{K: "branch", V: sip.GenerateBranch()}, {K: "rport"}},
	}, new(sip.MaxForwardsHeader(70)))
	req.SetTransport(transportName(to))
	req.SetBody(req.Body()) // sets Content-Length
}

// Do sends a request and returns its final response. One that is not 2xx
// comes with a *mcsip.Refusal.
func (a *Agent) Do(ctx context.Context, req *sip.Request, to edge.Endpoint) (*sip.Response, error) {
	res, _, err := a.transact(ctx, req, to)
	return res, err
}

func (a *Agent) attempt(ctx context.Context, req *sip.Request, to edge.Endpoint) (*sip.Response, *sip.ClientTx, error) {
	fail := func(err error) error { return fmt.Errorf("%s to %v: %w", req.Method, to.Addr, err) }
	tx, err := a.begin(ctx, req, to)
	if err != nil {
		return nil, nil, fail(err)
	}
	for ringing := false; ; ringing = true {
		select {
		case res := <-tx.Responses():
			if !res.IsProvisional() && !req.IsInvite() {
				tx.Terminate() // Timer K would only drop repeats of the response, as having no transaction does
			}
			if res.IsSuccess() {
				return res, tx, nil
			} else if !res.IsProvisional() {
				return res, tx, fail(mcsip.RefusalIn(res))
			}
		case <-tx.Done():
			return nil, nil, fail(fmt.Errorf("no response: %w", tx.Err()))
		case <-ctx.Done():
			a.abandon(tx, to, ringing)
			return nil, nil, fail(fmt.Errorf("no response: %w", context.Cause(ctx)))
		}
	}
}

var errClosed = errors.New("the SIP agent is closed")

func (a *Agent) begin(ctx context.Context, req *sip.Request, to edge.Endpoint) (*sip.ClientTx, error) {
	if err := a.awaitAck(ctx, req); err != nil {
		return nil, err
	} else if err := a.connect(ctx, to); err != nil {
		return nil, err
	}
	a.stamp(req, to)
	key, err := sip.ClientTxKeyMake(req)
	if err != nil {
		return nil, err
	}
	tx := &clientTransaction{ClientTx: sip.NewClientTx(key, req, link{a, to}, quiet), sent: make(chan struct{})}
	defer close(tx.sent)
	tx.OnTerminate(func(string, error) {
		a.mu.Lock()
		defer a.mu.Unlock()
		delete(a.clients, key)
	})
	a.mu.Lock()
	switch {
	case a.closed:
		err = errClosed
	case len(a.clients) >= maxClientTransactions:
		err = errBusy
	default:
		a.clients[key] = tx
	}
	a.mu.Unlock()
	if err != nil {
		return nil, err
	}
	if err := tx.Init(); err != nil {
		tx.Terminate()
		return nil, err
	}
	return tx.ClientTx, nil
}

func (a *Agent) receive(b []byte, from edge.Endpoint) {
	<-a.started
	m := edge.Message{Interface: edge.SIP, TCP: from.TCP, Src: from.Addr, Dst: a.Addr(), Bytes: b}
	a.host.Admit(m, func(b []byte) { a.dispatch(b, from) })
}

func (a *Agent) dispatch(b []byte, from edge.Endpoint) {
	msg, err := mcsip.Parse(b)
	if refusal := mcsip.Malformed(msg, err); refusal != nil {
		a.refuse(b, refusal, from)
		return
	}
	msg.SetTransport(transportName(from))
	msg.SetSource(from.Addr.String())
	switch msg := msg.(type) {
	case *sip.Request:
		a.receiveRequest(msg, b, from)
	case *sip.Response:
		a.receiveResponse(msg)
	}
}

// refuse answers a request without a transaction, so that it costs no state (RFC 3261 8.2.7).
func (a *Agent) refuse(request []byte, r *mcsip.Refusal, from edge.Endpoint) {
	if response := r.Stateless(request, a.Addr().Addr().String()); response != nil {
		_ = link{a, from}.send(response) // if it is lost, the request comes again
	}
}

func (a *Agent) receiveResponse(res *sip.Response) {
	key, _ := sip.ClientTxKeyMake(res)
	a.mu.Lock()
	defer a.mu.Unlock()
	if tx := a.clients[key]; tx != nil && !a.closed && tx.hasRoomFor(res) {
		// Receive blocks until the sender takes the response.
		tx.responses.Add(1)
		a.running.Go(func() {
			defer tx.responses.Add(-1)
			<-tx.sent
			tx.Receive(res)
		})
	}
}

// Close ends all transactions and closes the sockets. It waits for the
// handler, so the caller must hold no lock that the handler takes.
func (a *Agent) Close() {
	a.mu.Lock()
	a.closed = true
	streams, clients, servers := slices.Collect(maps.Values(a.streams)), slices.Collect(maps.Values(a.clients)), slices.Collect(maps.Values(a.servers))
	a.mu.Unlock()
	if a.listener != nil {
		a.listener.Close()
	}
	for _, s := range streams {
		a.running.Go(s.Close) // each may wait for a peer that does not read
	}
	for _, tx := range clients {
		tx.Terminate()
	}
	for _, tx := range servers {
		tx.Terminate()
	}
	a.socket.Close()
	a.running.Wait()
}
