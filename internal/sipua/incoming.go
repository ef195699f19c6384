package sipua

import (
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
	tx    *sip.ServerTx
}

func (a *Agent) receiveRequest(req *sip.Request, parseErr error, from edge.Endpoint) {
	key, err := sip.ServerTxKeyMake(req)
	if err != nil {
		return
	}
	a.mu.Lock()
	tx, response := a.servers[key], a.answered.find(time.Now(), key)
	if acked := a.unacked[dialogID(req)]; acked != nil && req.IsAck() {
		delete(a.unacked, dialogID(req))
		close(acked)
	}
	a.mu.Unlock()
	if response != nil {
		_ = a.socket.Send(response, from.Addr) // if it is lost, the request comes once more
		return
	}
	if tx != nil {
		_ = tx.Receive(req) // a repeat, or the ACK of a refusal
		return
	} else if req.IsAck() {
		return
	}
	in := &Incoming{Request: req, Peer: from, agent: a, tx: sip.NewServerTx(key, req.Clone(), link{a, from}, quiet)}
	switch {
	case !a.admit(key, in.tx):
	case parseErr != nil:
		in.Refuse(mcsip.BadRequest(parseErr))
	case req.IsCancel():
		a.cancel(in)
	default:
		a.handle(in)
	}
}

func (a *Agent) admit(key string, tx *sip.ServerTx) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.closed || tx.Init() != nil {
		return false
	}
	a.servers[key] = tx
	return tx.OnTerminate(func(string, error) {
		a.mu.Lock()
		defer a.mu.Unlock()
		delete(a.servers, key)
	})
}

// cancel makes the INVITE's transaction answer 487, if it has not answered yet (RFC 3261 9.2).
func (a *Agent) cancel(in *Incoming) {
	invite := in.Clone()
	invite.CSeq().MethodName = sip.INVITE
	key, _ := sip.ServerTxKeyMake(invite)
	a.mu.Lock()
	tx := a.servers[key]
	a.mu.Unlock()
	if tx == nil {
		in.Refuse(mcsip.NoSuchDialog)
		return
	}
	in.Respond(mcsip.OK(in.Request))
	_ = tx.Receive(in.Request)
}

// Respond sends the final response. It reports false if that is too late:
// the request was cancelled, or its connection is gone.
func (in *Incoming) Respond(res *sip.Response) bool {
	if in.tx.Err() != nil {
		return false
	}
	var acked chan struct{}
	if in.IsInvite() && res.IsSuccess() && !in.Peer.TCP {
		acked = in.agent.expectAck(dialogID(res))
	}
	err := in.tx.Respond(res)
	if acked != nil {
		in.agent.repeatUntilAck(in, res, acked)
	} else if err == nil && !in.IsInvite() && !res.IsProvisional() && !in.Peer.TCP {
		in.agent.complete(in.tx, res)
	}
	return err == nil
}

func (a *Agent) complete(tx *sip.ServerTx, res *sip.Response) {
	a.mu.Lock()
	a.answered.add(time.Now(), tx.Key(), []byte(res.String()))
	a.mu.Unlock()
	tx.Terminate()
}

// Refuse responds with a refusal.
func (in *Incoming) Refuse(r *mcsip.Refusal) {
	in.Respond(r.Response(in.Request, in.agent.Addr().Addr().String()))
}

func (a *Agent) expectAck(dialog string) chan struct{} {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.unacked[dialog] = make(chan struct{})
	return a.unacked[dialog]
}

// repeatUntilAck is the user agent's own duty for a 2xx (RFC 3261 13.3.1.4).
func (a *Agent) repeatUntilAck(in *Incoming, res *sip.Response, acked chan struct{}) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.closed {
		return
	}
	dialog := dialogID(res)
	a.running.Go(func() {
		for wait := sip.T1; ; wait = min(2*wait, sip.T2) {
			select {
			case <-time.After(wait):
				_ = link{a, in.Peer}.WriteMsg(res) // the next repeat may do better
			case <-acked:
				return
			case <-in.tx.Done():
				a.mu.Lock()
				defer a.mu.Unlock()
				delete(a.unacked, dialog)
				return
			}
		}
	})
}
