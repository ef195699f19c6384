package lab

import (
	"context"
	"slices"
	"sync"

	"github.com/emiago/sipgo/sip"

	"github.com/mbmslab/mbmslab/fakes/radio"
	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/sipua"
	"github.com/mbmslab/mbmslab/internal/trace"
	"github.com/mbmslab/mbmslab/internal/wire/mcsip"
)

// Client returns a client's controls.
func (l *Lab) Client(role edge.Role) Controls { return l.clients[role] }

// Move puts a client in another cell.
func (l *Lab) Move(client edge.Role, to mbms.Cell) {
	l.Trace.Indicated(client, mc.Indication{Kind: mc.CellChanged})
	l.modems[client].Move(to)
}

// Reception is how well a client gets a bearer.
type Reception = radio.Reception

// SetReception changes how well a client gets a bearer.
func (l *Lab) SetReception(client edge.Role, bearer mbms.TMGI, r Reception) {
	l.modems[client].SetReception(bearer, r)
}

// FilterIndications is edge.Filter for a client's other edge, towards its user. Call it before Start.
func (l *Lab) FilterIndications(client edge.Role, filter func(mc.Indication) []mc.Indication) {
	l.shown[client] = filter
}

func (l *Lab) indicate(client edge.Role, i mc.Indication) {
	shown := []mc.Indication{i}
	if filter := l.shown[client]; filter != nil {
		shown = filter(i)
	}
	for _, i := range shown {
		l.Trace.Indicated(client, i)
	}
}

// Held is messages that are kept back, as a slow link would.
type Held struct {
	host   *edge.Host
	caught chan struct{}

	mu       sync.Mutex
	messages []edge.Message
	released bool
}

// Hold keeps back what role sends that matches.
func (l *Lab) Hold(role edge.Role, match trace.Match) *Held {
	h := &Held{host: l.Host(role), caught: make(chan struct{})}
	h.host.AddFilter(func(m edge.Message) []edge.Message {
		h.mu.Lock()
		defer h.mu.Unlock()
		if h.released || !slices.ContainsFunc(l.Trace.Preview(m), match.Matches) {
			return []edge.Message{m}
		}
		if h.messages = append(h.messages, m); len(h.messages) == 1 {
			close(h.caught)
		}
		return nil
	})
	return h
}

// Await waits until a message is held.
func (h *Held) Await(ctx context.Context) error {
	select {
	case <-h.caught:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Release sends what was held, and holds no more.
func (h *Held) Release() {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, m := range h.messages {
		h.host.Emit(m)
	}
	h.messages, h.released = nil, true
}

func (l *Lab) startProbe() (err error) {
	if l.probe, err = sipua.Listen(l.Host(Probe), false); err != nil {
		return err
	}
	l.probe.Serve(func(in *sipua.Incoming) { in.Respond(mcsip.OK(in.Request)) })
	l.addrs[Probe], l.closers = l.probe.Addr(), append(l.closers, l.probe.Close)
	return nil
}

// Tell makes the probe send a MESSAGE to a server. What the server makes of it is in the trace.
func (l *Lab) Tell(ctx context.Context, server edge.Role, body mcsip.Body) error {
	from, _ := mcsip.ParseURI(PSI(Probe))
	to, err := mcsip.ParseURI(PSI(server))
	if err != nil {
		return err
	}
	req := sipua.NewRequest(sip.MESSAGE, to, from, to)
	mcsip.FromServer(mc.MCPTT, req)
	body.Attach(mc.MCPTT, req)
	if res, err := l.probe.Do(ctx, req, edge.Endpoint{Addr: l.addrs[server]}); res == nil {
		return err
	}
	return nil
}
