package sipua

import (
	"context"
	"slices"
	"sync/atomic"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mbmslab/mbmslab/internal/edge"
)

// Dialog is one end of a SIP dialog (RFC 3261 section 12). Its requests go to
// the peer that the first one went to or came from, as through an outbound proxy.
type Dialog struct {
	Peer   edge.Endpoint
	Target sip.Uri // the other end's Contact

	callID sip.CallIDHeader
	local  sip.FromHeader
	remote sip.ToHeader
	route  []string
	seq    atomic.Uint32
	ack    func() // until the 2xx to our INVITE is acknowledged
}

// dialogID names the dialog of a request that we received, or of our response to it.
func dialogID(msg sip.Message) string {
	return sip.DialogIDMake(msg.CallID().Value(), msg.To().Params.GetOr("tag", ""), msg.From().Params.GetOr("tag", ""))
}

// DialogID names the dialog that the request belongs to.
func (in *Incoming) DialogID() string { return dialogID(in.Request) }

// ID returns what Incoming.DialogID gives for the other end's requests.
func (d *Dialog) ID() string {
	return sip.DialogIDMake(d.callID.Value(), d.local.Params.GetOr("tag", ""), d.remote.Params.GetOr("tag", ""))
}

// TargetDialog returns the value of a Target-Dialog header that names d (RFC 4538).
func (d *Dialog) TargetDialog() string {
	return d.callID.Value() + ";local-tag=" + d.local.Params.GetOr("tag", "") + ";remote-tag=" + d.remote.Params.GetOr("tag", "")
}

func recordedRoute(msg sip.Message) []string {
	var route []string
	for _, h := range msg.GetHeaders("Record-Route") {
		route = append(route, h.Value())
	}
	return route
}

// Dialog returns the dialog that the 2xx response res makes.
func (in *Incoming) Dialog(res *sip.Response) *Dialog {
	d := &Dialog{
		Peer: in.Peer, Target: in.From().Address,
		callID: *in.CallID(), local: res.To().AsFrom(), remote: in.From().AsTo(), route: recordedRoute(in.Request),
	}
	if contact := in.Contact(); contact != nil {
		d.Target = contact.Address
	}
	return d
}

// Establish sends an INVITE and returns the dialog that its 2xx response makes, still to be acknowledged.
func (a *Agent) Establish(ctx context.Context, req *sip.Request, to edge.Endpoint) (*Dialog, *sip.Response, error) {
	res, tx, err := a.transact(ctx, req, to)
	if err != nil {
		return nil, res, err
	}
	return a.confirm(tx, res, to), res, nil
}

// Acknowledge sends the ACK. It frees the other end to send BYE (RFC 3261 15), so
// call it under the lock under which the dialog becomes known.
func (d *Dialog) Acknowledge() {
	d.ack()
	d.ack = nil // which holds the whole transaction
}

// confirm makes the dialog of a 2xx response.
func (a *Agent) confirm(tx *sip.ClientTx, res *sip.Response, to edge.Endpoint) *Dialog {
	req := tx.Origin()
	d := &Dialog{Peer: to, Target: req.Recipient, callID: *req.CallID(), local: *req.From(), remote: *res.To(), route: recordedRoute(res)}
	slices.Reverse(d.route)
	d.seq.Store(req.CSeq().SeqNo)
	if contact := res.Contact(); contact != nil {
		d.Target = contact.Address
	}
	ack := d.request(sip.ACK, req.CSeq().SeqNo)
	a.stamp(ack, to)
	encoded := encode(ack)
	acknowledge := func(*sip.Response) { _ = link{a, to}.send(encoded) } // if it is lost, the 2xx comes again
	d.ack = func() {
		tx.OnRetransmission(acknowledge)
		acknowledge(res)
	}
	return d
}

// abandon ends a transaction that nobody waits for any more. An INVITE is
// cancelled once it rings (RFC 3261 9.1), or hung up if it is accepted all the same.
func (a *Agent) abandon(tx *sip.ClientTx, to edge.Endpoint, ringing bool) {
	a.mu.Lock()
	watched := tx.Origin().IsInvite() && !a.closed
	if watched {
		a.running.Go(func() { a.withdraw(tx, to, ringing) })
	}
	a.mu.Unlock()
	if !watched {
		tx.Terminate()
	}
}

func (a *Agent) withdraw(tx *sip.ClientTx, to edge.Endpoint, ringing bool) {
	limit := time.After(sip.Timer_B)
	for cancelled := false; ; ringing = true {
		if ringing && !cancelled {
			cancel := tx.Origin().Clone() // it has the INVITE's Via
			cancel.Method, cancel.CSeq().MethodName, cancelled = sip.CANCEL, sip.CANCEL, true
			cancel.RemoveHeader("Content-Type")
			cancel.SetBody(nil)
			_ = link{a, to}.WriteMsg(cancel) // if it is lost, the final response still comes
		}
		select {
		case res := <-tx.Responses():
			if res.IsSuccess() {
				d := a.confirm(tx, res, to)
				d.Acknowledge()
				_, _ = a.Do(context.Background(), d.NewRequest(sip.BYE), to) // Close ends the wait
			}
			if !res.IsProvisional() {
				return
			}
		case <-tx.Done():
			return
		case <-limit:
			tx.Terminate()
			return
		}
	}
}

// NewRequest returns the dialog's next request, to be sent to d.Peer.
func (d *Dialog) NewRequest(method sip.RequestMethod) *sip.Request {
	return d.request(method, d.seq.Add(1))
}

// Answered notes the response to one of its requests, whose number a challenge may have raised.
func (d *Dialog) Answered(res *sip.Response) { d.seq.Store(max(d.seq.Load(), res.CSeq().SeqNo)) }

func (d *Dialog) request(method sip.RequestMethod, seq uint32) *sip.Request {
	req := sip.NewRequest(method, d.Target)
	for _, hop := range d.route {
		req.AppendHeader(sip.NewHeader("Route", hop))
	}
	req.AppendHeader(sip.HeaderClone(&d.local))
	req.AppendHeader(sip.HeaderClone(&d.remote))
	req.AppendHeader(new(d.callID))
	req.AppendHeader(&sip.CSeqHeader{SeqNo: seq, MethodName: method})
	return req
}
