// Package backhaul takes bearers from the one BM-SC of a sharded load to the
// cells that other machines play. It needs no multicast between them: a far
// cell keeps telling the hub its service area, and gets that area's bearers in GTP-U.
package backhaul

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"sync"

	"github.com/mbmslab/mbmslab/internal/air"
	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/mbms"
)

// A claim is this prefix and a service area of 16 bits.
const claimPrefix = "mbmslab cell "

// Hub is an air.Network that serves some areas by far cells, and leaves the rest to Near.
type Hub struct {
	Near   air.Network
	socket *edge.Socket

	mu    sync.RWMutex
	cells map[mbms.ServiceArea][]netip.AddrPort // of the far areas; nil until one is claimed
}

// OpenHub takes claims for the far areas at a port of the host. The first for each stands.
func OpenHub(host *edge.Host, port uint16, far []mbms.ServiceArea) (h *Hub, err error) {
	h = &Hub{cells: map[mbms.ServiceArea][]netip.AddrPort{}}
	for _, area := range far {
		h.cells[area] = nil
	}
	host.Ports = map[edge.Interface]uint16{edge.M1: port}
	if h.socket, err = host.ListenUDP(edge.M1, port); err != nil {
		return nil, err
	}
	h.socket.ServeEach(h.claim)
	return h, nil
}

func (h *Hub) claim(b []byte, from netip.AddrPort) {
	if len(b) != len(claimPrefix)+2 || string(b[:len(claimPrefix)]) != claimPrefix {
		return
	}
	area := mbms.ServiceArea(binary.BigEndian.Uint16(b[len(claimPrefix):]))
	h.mu.Lock()
	defer h.mu.Unlock()
	if cell, far := h.cells[area]; far && cell == nil {
		h.cells[area] = []netip.AddrPort{from}
	}
}

// Broadcast sends a bearer to the first far area that it has, if it has any.
func (h *Hub) Broadcast(tmgi mbms.TMGI, areas []mbms.ServiceArea) air.Broadcast {
	h.mu.RLock()
	i := slices.IndexFunc(areas, func(area mbms.ServiceArea) bool { _, far := h.cells[area]; return far })
	h.mu.RUnlock()
	if i < 0 {
		return h.Near.Broadcast(tmgi, areas)
	}
	return farBroadcast{h, tmgi, areas[i]}
}

// Close takes no more claims.
func (h *Hub) Close() { h.socket.Close() }

// farBroadcast stays in its area. Its tunnel is the TMGI's service ID.
type farBroadcast struct {
	hub  *Hub
	tmgi mbms.TMGI
	area mbms.ServiceArea
}

func (b farBroadcast) Tunnel() uint32 { return b.tmgi.ServiceID }

func (b farBroadcast) Destinations() []netip.AddrPort {
	b.hub.mu.RLock()
	defer b.hub.mu.RUnlock()
	return b.hub.cells[b.area]
}

func (farBroadcast) SetAreas([]mbms.ServiceArea) {}

func (farBroadcast) Stop() {}
