package endurance

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/lab"
	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/mc"
)

const (
	ann, bob, cy     edge.Role = "ann", "bob", "cy"
	one, two, lender edge.Role = "one", "two", "lender"
)

var (
	members = []edge.Role{ann, bob, cy}
	areas   = []mbms.ServiceArea{1, 2}
	group   = lab.GroupID("fire")
)

// kind is a kind of call between Ann, Bob and Cy.
type kind struct {
	name           string
	service        mc.Service
	session        mc.SessionType
	preEstablished bool
	remote         edge.Role // is on a second server, and both borrow the bearers of a third
}

var kinds = []kind{
	{name: "chat", service: mc.MCPTT, session: mc.Chat},
	{name: "pre-arranged", service: mc.MCPTT, session: mc.Prearranged},
	{name: "pre-established", service: mc.MCPTT, session: mc.Prearranged, preEstablished: true},
	{name: "video", service: mc.MCVideo, session: mc.Chat},
	{name: "remote-talker", service: mc.MCPTT, session: mc.Chat, remote: ann},
	{name: "remote-listener", service: mc.MCPTT, session: mc.Prearranged, remote: cy},
}

func (k kind) plan() lab.Plan {
	first := lab.Server{Role: one, Service: k.service, MBMS: lab.MBMS{Threshold: 1}}
	p := lab.Plan{Servers: []lab.Server{first}, Groups: []lab.Group{{ID: group, Type: k.session, Members: members}}, Areas: areas}
	if k.remote != "" {
		first.NoBMSC, first.Controllers = true, []edge.Role{lender}
		second := first
		second.Role = two
		p.Servers = []lab.Server{first, second, {Role: lender, Service: k.service, MBMS: lab.MBMS{DynamicAreas: areas}}}
	}
	for _, role := range members {
		c := lab.Client{Role: role, Cell: lab.Cell(1, areas[0])}
		if role == k.remote {
			c.Server = two
		}
		p.Clients = append(p.Clients, c)
	}
	return p
}

// eachMember works all clients at once.
func eachMember(l *lab.Lab, act func(lab.Controls) error) error {
	var acting sync.WaitGroup
	errs := make([]error, len(members))
	for i, role := range members {
		acting.Go(func() {
			if err := act(l.Client(role)); err != nil {
				errs[i] = fmt.Errorf("%s: %w", role, err)
			}
		})
	}
	acting.Wait()
	return errors.Join(errs...)
}

func (k kind) logIn(ctx context.Context, l *lab.Lab) error {
	return eachMember(l, func(c lab.Controls) error {
		err := errors.Join(c.Register(ctx), c.Affiliate(ctx, group))
		if err == nil && k.preEstablished {
			return c.PreEstablish(ctx)
		}
		return err
	})
}

func (k kind) connect(ctx context.Context, l *lab.Lab) error {
	if k.session == mc.Prearranged {
		return l.Client(ann).CallGroup(ctx, group)
	}
	return eachMember(l, func(c lab.Controls) error { return c.JoinChat(ctx, group) })
}

func (k kind) talk(c lab.Controls) error {
	if k.service == mc.MCVideo {
		return c.SendPicture(group, []byte("\x00\x00\x00\x01\x65picture"))
	}
	return c.Speak(group, []byte("speech"))
}
