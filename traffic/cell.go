package traffic

import (
	"net/netip"
	"slices"
	"sync"

	"github.com/mbmslab/mbmslab/internal/air"
	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/wire/mediactl"
)

// cell lets many clients share one modem. It reads each Map once, and passes it
// to the members of its group alone, where each UE would read and drop the others'.
type cell struct {
	modem air.Modem

	mu     sync.Mutex
	joined map[subchannel]*audience
}

type subchannel struct {
	bearer mbms.TMGI
	group  netip.AddrPort
}

// audience is who has joined a subchannel. The slices are never changed in place.
type audience struct {
	byGroup map[string][]*func([]byte)
	leave   func()
	message mediactl.Message // scratch
}

func newCell(modem air.Modem) *cell { return &cell{modem: modem, joined: map[subchannel]*audience{}} }

// seat is the modem of the members of one group.
type seat struct {
	air.Modem
	cell  *cell
	group string
}

func (c *cell) seatOf(group string) air.Modem { return &seat{c.modem, c, group} }

func (s *seat) Join(bearer mbms.TMGI, address netip.AddrPort, handle func([]byte)) (leave func()) {
	c, key := s.cell, subchannel{bearer, address}
	c.mu.Lock()
	defer c.mu.Unlock()
	a := c.joined[key]
	if a == nil {
		a = &audience{byGroup: map[string][]*func([]byte){}}
		c.joined[key], a.leave = a, c.modem.Join(bearer, address, func(payload []byte) {
			for _, handle := range c.addressees(a, payload) {
				(*handle)(payload)
			}
		})
	}
	a.byGroup[s.group] = append(slices.Clip(a.byGroup[s.group]), &handle)
	return sync.OnceFunc(func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		if a.byGroup[s.group] = slices.DeleteFunc(slices.Clone(a.byGroup[s.group]), func(h *func([]byte)) bool { return h == &handle }); len(a.byGroup[s.group]) == 0 {
			delete(a.byGroup, s.group)
		}
		if len(a.byGroup) == 0 {
			delete(c.joined, key)
			a.leave()
		}
	})
}

func (c *cell) addressees(a *audience, payload []byte) (handlers []*func([]byte)) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if rest, _ := a.message.Decode(payload); a.message.Type.IsMap() && len(rest) == 0 {
		group, _ := mediactl.GroupID.Raw(a.message)
		return a.byGroup[string(group)]
	}
	for _, members := range a.byGroup {
		handlers = append(handlers, members...)
	}
	return handlers
}
