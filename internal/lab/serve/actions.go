package serve

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/mbmslab/mbmslab/internal/control"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/target"
	"github.com/mbmslab/mbmslab/reference/client"
)

var errNoSuchAction = errors.New("no such action")

func (p *Process) running() (*client.Client, *modem) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.client, p.modem
}

func (p *Process) do(ctx context.Context, a control.Action) error {
	c, modem := p.running()
	switch {
	case a.Name == control.Reset:
		return p.reset(ctx, a.Setup)
	case a.Name == control.Stop:
		p.stop()
		return nil
	case p.Role != target.Client:
		return fmt.Errorf("%w for a %s", errNoSuchAction, p.Role)
	case c == nil:
		return errors.New("the client is stopped; reset it")
	}
	switch a.Name {
	case control.Register:
		return c.Register(ctx)
	case control.Affiliate:
		return c.Affiliate(ctx, a.Groups...)
	case control.PreEstablish:
		return c.PreEstablish(ctx)
	case control.Join:
		if a.Emergency {
			return c.JoinInEmergency(ctx, a.Group)
		}
		return c.JoinChat(ctx, a.Group)
	case control.Call:
		return c.CallGroup(ctx, a.Group)
	case control.Leave:
		return c.Leave(ctx, a.Group)
	case control.Press:
		return c.PressToTalk(a.Group, a.Priority)
	case control.Release:
		return c.Release(a.Group)
	case control.Speak:
		return c.Speak(a.Group, a.Payload)
	case control.SendPicture:
		return c.SendPicture(a.Group, a.Payload)
	case control.AcceptVideo:
		return c.AcceptVideo(a.Group)
	case control.ChangeCell, control.Bearers:
		return modem.tell(a.Cell)
	default:
		return errNoSuchAction
	}
}

func (p *Process) indicate(i mc.Indication) {
	if i.Kind != mc.MediaRendered {
		p.Log.Info("shown", "event", i.Kind, "group", i.Group, "user", i.User)
	}
	p.events.send(control.Event{Kind: i.Kind, Group: i.Group, User: i.User, Payload: i.Payload})
}

// backlog is how far a reader of events may fall behind. Then it is cut off, so that it knows.
const backlog = 4096

type broadcaster struct {
	mu      sync.Mutex
	readers []chan control.Event
}

func (b *broadcaster) send(e control.Event) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.readers = slices.DeleteFunc(b.readers, func(r chan control.Event) bool {
		select {
		case r <- e:
			return false
		default:
			close(r)
			return true
		}
	})
}

func (b *broadcaster) subscribe() (events <-chan control.Event, cancel func()) {
	b.mu.Lock()
	defer b.mu.Unlock()
	own := make(chan control.Event, backlog)
	b.readers = append(b.readers, own)
	return own, func() {
		b.mu.Lock()
		defer b.mu.Unlock()
		b.readers = slices.DeleteFunc(b.readers, func(r chan control.Event) bool { return r == own })
	}
}
