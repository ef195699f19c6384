// Package air is what the BM-SC and a client need from the radio, so that
// neither imports it.
package air

import (
	"net/netip"

	"github.com/mbmslab/mbmslab/internal/mbms"
)

// Network puts bearers on the air.
type Network interface {
	Broadcast(mbms.TMGI, []mbms.ServiceArea) Broadcast
}

// Broadcast is one bearer on the air.
type Broadcast interface {
	// Tunnel is the GTP-U tunnel ID that the bearer's packets carry.
	Tunnel() uint32
	// Destinations is where they go: a multicast group, or each modem that
	// listens. The caller must not change it.
	Destinations() []netip.AddrPort
	SetAreas([]mbms.ServiceArea)
	Stop()
}

// Modem is a UE's MBMS receiver.
type Modem interface {
	Cell() mbms.Cell
	// Hears reports whether the cell broadcasts the TMGI.
	Hears(mbms.TMGI) bool
	// Quality is how well it does, from 0 to mbms.BestQuality.
	Quality(mbms.TMGI) uint8
	// Suspending reports whether the cell has warned that it is about to suspend the bearer.
	Suspending(mbms.TMGI) bool
	// Changed is closed at the next change of the cell, or of what it broadcasts.
	Changed() <-chan struct{}
	// Join passes on each UDP payload that is sent to group on the bearer, from
	// now on and whenever the cell has it. handle may call Join and leave, and
	// may be called once more after leave.
	Join(bearer mbms.TMGI, group netip.AddrPort, handle func(payload []byte)) (leave func())
}
