package lab

import (
	"context"
	"fmt"
	"slices"
	"sync"

	"github.com/mbmslab/mbmslab/fakes/radio"
	"github.com/mbmslab/mbmslab/internal/control"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/target"
)

// remote is the Controls of an external client. A modem in the lab's radio stands in for its own.
type remote struct {
	driver control.Driver
	modem  Modem
	ctx    context.Context // ends with the lab

	telling sync.Mutex // so that the latest state of the cell is told last
	mu      sync.Mutex
	trouble error
}

func (l *Lab) attachClient(start context.Context) error {
	p, role := l.Plan.Product, l.Plan.External
	repeater, err := OpenRepeater(p.Lab, p.Lab.Address, p.Address)
	if err != nil {
		return err
	}
	l.closers = append(l.closers, repeater.Close)
	cell := l.Plan.Clients[slices.IndexFunc(l.Plan.Clients, func(c Client) bool { return c.Role == role })].Cell
	modem, err := l.attachModem(role, radio.ModemConfig{Cell: cell, Repeat: repeater.Repeat})
	if err != nil {
		return err
	}
	ctx, cancel := context.WithCancel(context.Background())
	defer context.AfterFunc(start, cancel)()
	r := &remote{driver: p.driver, modem: modem, ctx: ctx}
	var running sync.WaitGroup
	l.clients[role], l.remote, l.closers = r, r, append(l.closers, running.Wait, cancel)
	running.Go(r.followRadio)
	if !p.Claims(target.Indications) && !p.Claims(target.Rendering) {
		return nil
	}
	events, err := p.driver.Events(ctx)
	if err != nil {
		return fmt.Errorf("%w: could not get the events of %v: %w", ErrUnreachable, p, err)
	}
	running.Go(func() {
		r.note("its events stopped", control.ReadEvents(events, func(e control.Event) {
			l.indicate(role, mc.Indication{Kind: e.Kind, Group: e.Group, User: e.User, Payload: e.Payload})
		}))
	})
	l.closers = append(l.closers, func() { _ = events.Close() }) // which ends the reading
	return nil
}

func (r *remote) followRadio() {
	for {
		changed := r.modem.Changed()
		r.note("it was not told of the bearers", r.tellCell(r.ctx, control.Bearers))
		select {
		case <-changed:
		case <-r.ctx.Done():
			return
		}
	}
}

func (r *remote) tellCell(ctx context.Context, name control.Name) error {
	r.telling.Lock()
	defer r.telling.Unlock()
	cell := control.CellOf(r.modem.Cell())
	for _, tmgi := range r.modem.OnAir() {
		cell.Bearers = append(cell.Bearers, control.Bearer{TMGI: tmgi, Quality: r.modem.Quality(tmgi), Suspending: r.modem.Suspending(tmgi)})
	}
	return r.driver.Do(ctx, control.Action{Name: name, Cell: cell})
}

func (r *remote) note(what string, err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if err != nil && r.trouble == nil {
		r.trouble = fmt.Errorf("%s: %w", what, err)
	}
}

// Trouble returns what has gone wrong in the background with an external client's control.
func (l *Lab) Trouble() error {
	if l.remote == nil {
		return nil
	}
	l.remote.mu.Lock()
	defer l.remote.mu.Unlock()
	return l.remote.trouble
}

func (r *remote) Register(ctx context.Context) error {
	return r.driver.Do(ctx, control.Action{Name: control.Register})
}

func (r *remote) Affiliate(ctx context.Context, groups ...string) error {
	return r.driver.Do(ctx, control.Action{Name: control.Affiliate, Groups: groups})
}

func (r *remote) PreEstablish(ctx context.Context) error {
	return r.driver.Do(ctx, control.Action{Name: control.PreEstablish})
}

func (r *remote) JoinChat(ctx context.Context, group string) error {
	return r.driver.Do(ctx, control.Action{Name: control.Join, Group: group})
}

func (r *remote) JoinInEmergency(ctx context.Context, group string) error {
	return r.driver.Do(ctx, control.Action{Name: control.Join, Group: group, Emergency: true})
}

func (r *remote) CallGroup(ctx context.Context, group string) error {
	return r.driver.Do(ctx, control.Action{Name: control.Call, Group: group})
}

func (r *remote) Leave(ctx context.Context, group string) error {
	return r.driver.Do(ctx, control.Action{Name: control.Leave, Group: group})
}

func (r *remote) PressToTalk(group string, priority uint8) error {
	return r.driver.Do(r.ctx, control.Action{Name: control.Press, Group: group, Priority: priority})
}

func (r *remote) Speak(group string, payload []byte) error {
	return r.driver.Do(r.ctx, control.Action{Name: control.Speak, Group: group, Payload: payload})
}

func (r *remote) SendPicture(group string, picture []byte) error {
	return r.driver.Do(r.ctx, control.Action{Name: control.SendPicture, Group: group, Payload: picture})
}

func (r *remote) AcceptVideo(group string) error {
	return r.driver.Do(r.ctx, control.Action{Name: control.AcceptVideo, Group: group})
}

func (r *remote) Release(group string) error {
	return r.driver.Do(r.ctx, control.Action{Name: control.Release, Group: group})
}
