package bmsc

import (
	"net/netip"

	"github.com/mbmslab/mbmslab/internal/air"
	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/udp"
	"github.com/mbmslab/mbmslab/internal/wire/gtpu"
)

// forwarder takes one bearer's MB2-U and sends it into the radio. Like a real
// BM-SC it does not look into the packets. It does not police their rate either.
type forwarder struct {
	in        *edge.Socket
	out       *edge.Writer
	broadcast air.Broadcast
}

func (b *BMSC) openForwarder(tmgi mbms.TMGI, areas []mbms.ServiceArea) (userPlane, error) {
	in, err := b.host.ListenUDP(edge.MB2U, 0)
	if err != nil {
		return nil, err
	}
	f := &forwarder{in, b.toRadio.NewWriter(), b.radio.Broadcast(tmgi, areas)}
	in.Serve(f.forward)
	return f, nil
}

func (f *forwarder) forward(batch udp.Batch) {
	tunnel := f.broadcast.Tunnel()
	for _, to := range f.broadcast.Destinations() {
		for i := range batch {
			for packet := range batch[i].Packets {
				b := f.out.Next(to, gtpu.HeaderLen+len(packet))
				copy(b[gtpu.HeaderLen:], packet)
				gtpu.Seal(b, tunnel)
			}
		}
	}
	f.out.Flush()
}

func (f *forwarder) addr() netip.AddrPort { return f.in.Addr() }

func (f *forwarder) setAreas(areas []mbms.ServiceArea) { f.broadcast.SetAreas(areas) }

func (f *forwarder) close() {
	f.in.Close()
	f.broadcast.Stop()
}
