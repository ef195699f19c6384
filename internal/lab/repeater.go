package lab

import (
	"net/netip"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/target"
	"github.com/mbmslab/mbmslab/internal/wire/gtpu"
	"github.com/mbmslab/mbmslab/internal/wire/mb2u"
)

// Repeater takes bearers' packets out of this process's radio. They go to one
// address in GTP-U, with the service ID as tunnel, or as plain IP multicast.
type Repeater struct {
	socket *edge.Socket
	to     netip.AddrPort // zero for multicast
}

// OpenRepeater sends on the multicast interface if one is named, and else from and to the addresses.
func OpenRepeater(site target.Lab, from netip.Addr, to netip.AddrPort) (*Repeater, error) {
	if site.Multicast.IsValid() {
		from, to = site.Multicast, netip.AddrPort{}
	}
	socket, err := (&edge.Host{Addr: from}).ListenUDP(edge.M1, 0)
	return &Repeater{socket, to}, err
}

// Repeat sends one IP packet. One that cannot be sent is lost, as on a radio.
func (r *Repeater) Repeat(bearer mbms.TMGI, packet []byte) {
	var inner mb2u.Packet
	if r.to.IsValid() {
		b := append(make([]byte, gtpu.HeaderLen, gtpu.HeaderLen+len(packet)), packet...)
		gtpu.Seal(b, bearer.ServiceID)
		_ = r.socket.Send(b, r.to)
	} else if inner.Decode(packet) == nil && inner.Dst.Addr().IsMulticast() {
		_ = r.socket.Send(inner.Payload, inner.Dst)
	}
}

// Close closes the socket.
func (r *Repeater) Close() { r.socket.Close() }
