package server

import (
	"context"
	"errors"
	"slices"

	"github.com/emiago/sipgo/sip"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/sipua"
	"github.com/mbmslab/mbmslab/internal/wire/mcsip"
)

// outbox is the requests for one client or peer. Each is sent once those before
// it are answered, so that a cancellation cannot overtake its announcement.
type outbox struct {
	waiting []outgoing
	sending *sip.Request
	abandon func() // that one; nil while no goroutine is sending
}

// clear is for a client that has gone: waiting for its answer would hold up its successor.
func (box *outbox) clear() {
	if box.waiting = nil; box.abandon != nil {
		box.abandon()
	}
}

func (box *outbox) withdraw(req *sip.Request) {
	box.waiting = slices.DeleteFunc(box.waiting, func(out outgoing) bool { return out.request == req })
	if box.sending == req {
		box.abandon()
	}
}

type outgoing struct {
	request *sip.Request
	to      edge.Endpoint
	done    func(*mcsip.Refusal) // called under the lock; may be nil
}

func (s *Server) newRequest(service mc.Service, method sip.RequestMethod, to sip.Uri, body mcsip.Body) *sip.Request {
	req := sipua.NewRequest(method, to, s.psi, to)
	mcsip.FromServer(service, req)
	body.Attach(service, req)
	return req
}

func (s *Server) post(box *outbox, out outgoing) {
	if box.waiting = append(box.waiting, out); box.abandon != nil {
		return
	}
	box.abandon = func() {}
	s.mon.Go(func(ctx context.Context) {
		s.mon.Lock()
		defer s.mon.Unlock()
		for len(box.waiting) > 0 && ctx.Err() == nil {
			next := box.waiting[0]
			sending, abandon := context.WithCancel(ctx)
			box.waiting, box.sending, box.abandon = box.waiting[1:], next.request, abandon
			var refusal *mcsip.Refusal
			s.mon.Unlocked(func() { refusal = s.send(sending, next.request, next.to) })
			if abandon(); next.done != nil {
				next.done(refusal)
			}
		}
		box.sending, box.abandon = nil, nil
	})
}

func (s *Server) send(ctx context.Context, req *sip.Request, to edge.Endpoint) *mcsip.Refusal {
	_, err := s.sip.Do(ctx, req, to)
	if err != nil && ctx.Err() == nil {
		s.log.Warn("a request was not taken", "error", err)
	}
	return asRefusal(err)
}

// endDialog does not wait: the dialog has ended, whatever the answer.
func (s *Server) endDialog(dialog *sipua.Dialog) {
	s.mon.Go(func(ctx context.Context) { _ = s.send(ctx, dialog.NewRequest(sip.BYE), dialog.Peer) })
}

// asRefusal words a failed request for whoever waits on it.
func asRefusal(err error) *mcsip.Refusal {
	if refusal, ok := errors.AsType[*mcsip.Refusal](err); ok || err == nil {
		return refusal
	}
	return &mcsip.Refusal{Status: sip.StatusTemporarilyUnavailable, Warning: err.Error()}
}
