// Package radio is the medium between a BM-SC and its UEs: which cells lie in
// which service areas, and so who hears which bearer.
//
// A bearer's packets travel over sockets, in GTP-U. Only what a cell would
// broadcast about itself, its areas and its TMGIs, is shared in memory.
package radio

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/mbmslab/mbmslab/internal/air"
	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/wire/gtpu"
)

// ServiceArea is an MBMS service area identity.
type ServiceArea = mbms.ServiceArea

// Cell has a PLMN, an ID, the service Areas that it lies in, and an MBSFNArea.
type Cell = mbms.Cell

// Config describes a network.
type Config struct {
	// Multicast sends each bearer to an IP multicast group that modems join.
	// Otherwise each modem that listens gets a unicast copy.
	Multicast bool
}

// Network is a radio network.
type Network struct {
	config Config

	mu         sync.RWMutex // guards the broadcasts and the modems too
	broadcasts []*broadcast
	modems     []*Modem
}

// New returns a network with nothing on the air.
func New(config Config) *Network { return &Network{config: config} }

// tunnels numbers the bearers of all networks, so that two labs in one process share no group.
var tunnels atomic.Uint32

type broadcast struct {
	network      *Network
	tmgi         mbms.TMGI
	tunnel       uint32
	areas        []ServiceArea
	destinations atomic.Pointer[[]netip.AddrPort]
}

// Broadcast puts a bearer on the air. It is for the BM-SC.
func (n *Network) Broadcast(tmgi mbms.TMGI, areas []ServiceArea) air.Broadcast {
	b := &broadcast{network: n, tmgi: tmgi, tunnel: tunnels.Add(1)}
	n.change(func() { b.areas, n.broadcasts = slices.Clone(areas), append(n.broadcasts, b) })
	return b
}

func (b *broadcast) Tunnel() uint32 { return b.tunnel }

func (b *broadcast) Destinations() []netip.AddrPort { return *b.destinations.Load() }

func (b *broadcast) SetAreas(areas []ServiceArea) {
	b.network.change(func() { b.areas = slices.Clone(areas) })
}

func (b *broadcast) Stop() {
	n := b.network
	n.change(func() {
		n.broadcasts = slices.DeleteFunc(n.broadcasts, func(other *broadcast) bool { return other == b })
	})
}

// group returns an address in 239.192.0.0/14, the organisation-local scope.
func (b *broadcast) group() netip.AddrPort {
	var addr [4]byte
	binary.BigEndian.PutUint32(addr[:], 239<<24|192<<16|b.tunnel&(1<<18-1))
	return netip.AddrPortFrom(netip.AddrFrom4(addr), gtpu.Port)
}

func (b *broadcast) covers(cell Cell) bool {
	return slices.ContainsFunc(cell.Areas, func(a ServiceArea) bool { return slices.Contains(b.areas, a) })
}

// change applies a change of what is on the air, and tells every modem.
func (n *Network) change(apply func()) {
	n.mu.Lock()
	defer n.mu.Unlock()
	apply()
	for _, m := range n.modems {
		m.retune()
		m.signal()
	}
	n.route()
}

func (n *Network) route() {
	for _, b := range n.broadcasts {
		destinations := []netip.AddrPort{b.group()}
		if !n.config.Multicast {
			destinations = nil
			for _, m := range n.modems {
				if m.tuned[b.tunnel] != nil {
					destinations = append(destinations, m.socket.Addr())
				}
			}
		}
		b.destinations.Store(&destinations)
	}
}
