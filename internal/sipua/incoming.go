package sipua

import (
	"cmp"
	"context"
	"sync/atomic"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/wire/mcsip"
)

// Incoming is a request that waits for its response.
type Incoming struct {
	*sip.Request
	Peer edge.Endpoint

	agent *Agent
	tx    *serverTransaction
}

type serverTransaction struct {
	*sip.ServerTx
	peer      edge.Endpoint
	responded atomic.Bool
	dialog    string // its key in unacked, under the agent's lock
}

func (a *Agent) receiveRequest(req *sip.Request, raw []byte, from edge.Endpoint) {
	key, err := sip.ServerTxKeyMake(req)
	if err != nil {
		a.refuse(raw, mcsip.BadRequest(err), from)
		return
	}
	a.mu.Lock()
	tx, response, accepted := a.servers[key], a.answered.find(time.Now(), key), a.unacked[dialogID(req)]
	a.mu.Unlock()
	switch {
	case req.IsAck():
		if tx = cmp.Or(tx, accepted); tx != nil && tx.responded.Load() {
			a.complete(tx, []byte{})
		}
	case len(response) > 0:
		_ = link{a, from}.send(response) // if it is lost, the request comes once more
	case response != nil:
	case tx != nil:
		_ = tx.Receive(req) // a repeat
	default:
		tx = &serverTransaction{ServerTx: sip.NewServerTx(key, req.Clone(), link{a, from}, quiet), peer: from}
		if in := (&Incoming{Request: req, Peer: from, agent: a, tx: tx}); !a.admit(tx, len(raw)+requestOverhead) {
			a.refuse(raw, mcsip.Overloaded("open transactions"), from)
		} else if req.IsCancel() {
			a.cancel(in)
		} else {
			a.handle(in)
		}
	}
}

func (a *Agent) admit(tx *serverTransaction, size int) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.closed || a.servers[tx.Key()] != nil || !a.load.take(tx.peer, size) {
		return false
	}
	a.servers[tx.Key()] = tx
	tx.OnTerminate(func(key string, _ error) {
		a.mu.Lock()
		defer a.mu.Unlock()
		delete(a.servers, key)
		if a.load.release(tx.peer, size); a.unacked[tx.dialog] == tx {
			delete(a.unacked, tx.dialog)
		}
	})
	return tx.Init() == nil
}

// cancel makes the INVITE's transaction answer 487, if it has not answered yet (RFC 3261 9.2).
func (a *Agent) cancel(in *Incoming) {
	invite := in.Clone()
	invite.CSeq().MethodName = sip.INVITE
	key, _ := sip.ServerTxKeyMake(invite)
	a.mu.Lock()
	tx := a.servers[key]
	a.mu.Unlock()
	if tx == nil || tx.peer != in.Peer { // a CANCEL goes the way of its INVITE (9.1)
		in.Refuse(mcsip.NoSuchDialog)
		return
	}
	in.Respond(mcsip.OK(in.Request))
	tx.responded.Store(true)
	_ = tx.Receive(in.Request)
}

// Respond sends the final response. It reports false if that is too late:
// the request was cancelled, or its connection is gone.
func (in *Incoming) Respond(res *sip.Response) bool {
	if in.tx.Err() != nil {
		return false
	} else if !in.IsInvite() {
		err := in.tx.Respond(res)
		if in.Peer.TCP { // on which nothing is repeated
			in.tx.Terminate()
		} else {
			in.agent.complete(in.tx, encode(res))
		}
		return err == nil
	}
	if res.IsSuccess() {
		in.agent.expectAck(in.tx, res)
	}
	in.tx.responded.Store(true)
	return in.tx.Respond(res) == nil
}

func (a *Agent) complete(tx *serverTransaction, response []byte) {
	a.mu.Lock()
	a.answered.add(time.Now(), tx.Key(), response)
	a.mu.Unlock()
	tx.Terminate()
}

// Refuse responds with a refusal.
func (in *Incoming) Refuse(r *mcsip.Refusal) {
	in.Respond(r.Response(in.Request, in.agent.Addr().Addr().String()))
}

// expectAck repeats a 2xx on UDP, which is the user agent's own duty (RFC 3261 13.3.1.4). The ACK ends the transaction.
func (a *Agent) expectAck(tx *serverTransaction, res *sip.Response) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.closed || a.servers[tx.Key()] != tx {
		return
	}
	tx.dialog = dialogID(res)
	if a.unacked[tx.dialog] = tx; tx.peer.TCP {
		return
	}
	a.running.Go(func() {
		for wait := sip.T1; ; wait = min(2*wait, sip.T2) {
			select {
			case <-time.After(wait):
				_ = link{a, tx.peer}.WriteMsg(res) // the next repeat may do better
			case <-tx.Done():
				return
			}
		}
	})
}

// awaitAck keeps a BYE behind a 2xx that may be lost or not yet acted on (RFC 3261 15).
// The caller would refuse the BYE, and then take the 2xx for a live call.
func (a *Agent) awaitAck(ctx context.Context, req *sip.Request) error {
	if req.Method != sip.BYE {
		return nil
	}
	a.mu.Lock()
	tx := a.unacked[sip.DialogIDMake(req.CallID().Value(), req.From().Params.GetOr("tag", ""), req.To().Params.GetOr("tag", ""))]
	a.mu.Unlock()
	if tx == nil {
		return nil
	}
	select {
	case <-tx.Done():
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}
