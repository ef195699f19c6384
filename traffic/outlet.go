package traffic

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"time"

	"github.com/mbmslab/mbmslab/internal/atomicfile"
	"github.com/mbmslab/mbmslab/internal/frames"
	"github.com/mbmslab/mbmslab/internal/generator"
	"github.com/mbmslab/mbmslab/internal/synth"
	"github.com/mbmslab/mbmslab/internal/udp"
)

// Frames have these where nothing else is known. The MAC addresses are locally administered.
var (
	placeholderMACs = [2]net.HardwareAddr{{2, 0, 0, 0, 0, 1}, {2, 0, 0, 0, 0, 2}}
	placeholderIPv6 = netip.MustParseAddr("2001:db8::1")
)

const framePort = 20000

// outlet is where a generator that runs alone sends: a socket, or a writer of frames.
type outlet struct {
	via    string
	sink   generator.Sink
	socket *udp.Conn
	frames *frames.Writer
}

// withOutlet opens the outlet for the time of use.
func (c SendConfig) withOutlet(g *generator.Generator, use func(outlet)) error {
	useFrames := func(via string, w *frames.Writer, err error) error {
		if err != nil {
			return err
		}
		use(outlet{via: via, sink: w, frames: w})
		return errors.Join(w.Err(), w.Close())
	}
	switch {
	case c.Pcap != "":
		// The generator's time passes only while it sleeps, so the file is written at once.
		now := g.Now()
		g.Now, g.Sleep = func() int64 { return now }, func(d time.Duration) { now += int64(d) }
		return atomicfile.Write(c.Pcap, func(file io.Writer) error {
			w, err := frames.ToPcap(file, c.flow(placeholderMACs[0], placeholderMACs[1], netip.Addr{}), func(frame []byte) time.Time {
				return time.Unix(0, synth.StampOf(frame).Due())
			})
			return useFrames("pcap", w, err)
		})
	case c.Interface != "":
		link, flow, err := c.flowOnInterface()
		if err != nil {
			return err
		}
		via, open := "AF_PACKET", frames.ToPacketSocket
		if c.XDP {
			via, open = "AF_XDP", frames.ToXDPSocket
		}
		w, err := open(link, flow)
		return useFrames(via, w, err)
	}
	socket, err := udp.Listen(cmp.Or(c.From, netip.AddrPortFrom(anyAddressLike(c.To), 0)), netip.Addr{}, udp.Options{Bulk: true, Offload: !c.NoOffload, Peer: c.To})
	if err != nil {
		return err
	}
	defer socket.Close()
	use(outlet{via: "UDP", sink: socket.NewWriter(), socket: socket})
	return nil
}

func anyAddressLike(other netip.AddrPort) netip.Addr {
	if other.Addr().Is4() {
		return netip.IPv4Unspecified()
	}
	return netip.IPv6Unspecified()
}

// flow fills in what the configuration leaves open.
func (c SendConfig) flow(fromMAC, toMAC net.HardwareAddr, from netip.Addr) frames.Flow {
	switch to := c.To.Addr(); {
	case c.ToMAC != nil:
		toMAC = c.ToMAC
	case to.IsMulticast():
		toMAC = frames.GroupMAC(to)
	}
	if c.To.Addr().Is4() {
		from = cmp.Or(from, innerSource)
	}
	return frames.Flow{FromMAC: fromMAC, ToMAC: toMAC, From: cmp.Or(c.From, netip.AddrPortFrom(cmp.Or(from, placeholderIPv6), framePort)), To: c.To}
}

func (c SendConfig) flowOnInterface() (link *net.Interface, flow frames.Flow, err error) {
	if link, err = net.InterfaceByName(c.Interface); err != nil {
		return nil, flow, fmt.Errorf("interface %q: %w", c.Interface, errors.Unwrap(err))
	}
	var own netip.Addr
	addrs, _ := link.Addrs() // with none, a placeholder is the source
	for _, a := range addrs {
		if prefix, err := netip.ParsePrefix(a.String()); err == nil && prefix.Addr().Is4() == c.To.Addr().Is4() {
			own = cmp.Or(own, prefix.Addr())
		}
	}
	flow = c.flow(link.HardwareAddr, nil, own)
	need := c.largestPacket()
	switch {
	case len(link.HardwareAddr) != len(placeholderMACs[0]):
		err = fmt.Errorf("interface %s is not Ethernet", link.Name)
	case link.Flags&net.FlagUp == 0:
		err = fmt.Errorf("interface %s is down", link.Name)
	case link.MTU < need:
		err = fmt.Errorf("interface %s has an MTU of %d, need %d", link.Name, link.MTU, need)
	case flow.ToMAC == nil:
		err = fmt.Errorf("frames to %v need the MAC address of the next hop, which `ip neighbour` shows", c.To.Addr())
	}
	return link, flow, err
}

// largestPacket is in octets, from the IP header on.
func (c SendConfig) largestPacket() int {
	const ipv4AndUDP, ipv6AndUDP = 28, 48
	size := newMix(c.Profile, c.OctetAligned).largest().PacketLen
	if c.MB2U {
		size += ipv4AndUDP
	}
	if c.To.Addr().Is4() {
		return size + ipv4AndUDP
	}
	return size + ipv6AndUDP
}

// stopOnFailure ends a run whose frames no longer leave.
type stopOnFailure struct {
	*frames.Writer
	stop func()
}

func (s stopOnFailure) Flush() {
	if s.Writer.Flush(); s.Err() != nil {
		s.stop()
	}
}
