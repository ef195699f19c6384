package lab

import (
	"context"

	"github.com/emiago/sipgo/sip"

	"github.com/mbmslab/mbmslab/fakes/radio"
	"github.com/mbmslab/mbmslab/internal/control"
	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/sipua"
	"github.com/mbmslab/mbmslab/internal/wire/mcsip"
)

// Client returns a client's controls.
func (l *Lab) Client(role edge.Role) Controls { return l.clients[role] }

// Move puts a client in another cell.
func (l *Lab) Move(client edge.Role, to mbms.Cell) {
	l.Trace.Indicated(client, mc.Indication{Kind: mc.CellChanged})
	l.modems[client].Move(l.Plan.place(to))
}

// TellMove makes the external client follow a Move.
func (l *Lab) TellMove(ctx context.Context) error { return l.remote.tellCell(ctx, control.ChangeCell) }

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

func (l *Lab) startProbe() (err error) {
	if l.probe, err = sipua.Listen(l.Host(Probe), true); err != nil {
		return err
	}
	l.probe.Serve(func(in *sipua.Incoming) { in.Respond(mcsip.OK(in.Request)) })
	l.addrs[Probe], l.closers = l.probe.Addr(), append(l.closers, l.probe.Close)
	return nil
}

// Tell makes the probe send a MESSAGE to a server. What the server makes of it is in the trace.
func (l *Lab) Tell(ctx context.Context, server edge.Role, body mcsip.Body) error {
	from, _ := mcsip.ParseURI(PSI(Probe))
	to, err := mcsip.ParseURI(l.Plan.PSI(server))
	if err != nil {
		return err
	}
	req := sipua.NewRequest(sip.MESSAGE, to, from, to)
	mcsip.FromServer(mc.MCPTT, req)
	body.Attach(mc.MCPTT, req)
	if res, err := l.probe.Do(ctx, req, edge.Endpoint{Addr: l.addrs[server], TCP: l.overTCP(server)}); res == nil {
		return err
	}
	return nil
}
