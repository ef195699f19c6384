// Package udp moves datagrams in batches. On Linux it uses recvmmsg and
// sendmmsg with UDP segmentation and receive offload; elsewhere, one call a
// packet. Nothing is allocated for a packet on either path.
package udp

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/mbmslab/mbmslab/internal/usage"
)

// MaxPayload is the most that one datagram holds.
const MaxPayload = 65507

// wantBuffer is the socket buffer asked for. Stats tells what the kernel gave.
const wantBuffer = 8 << 20

// Options say how a socket is used.
type Options struct {
	Bulk    bool // read many datagrams in one call
	Offload bool // segmentation and receive offload, where the kernel has them
	Timed   bool // count the CPU time of Serve and its handler
	// Peer is the only address that the socket sends to, if there is just one.
	// That spares the kernel a route look-up for each packet.
	Peer netip.AddrPort
}

// Conn is a UDP socket.
type Conn struct {
	conn    *net.UDPConn
	addr    netip.AddrPort
	options Options
	sys     socket
	busy    usage.Stopwatch

	maxSegments  atomic.Int32 // of one send; 1 without offload
	sendFailures atomic.Uint64
	unreachable  atomic.Bool
}

// Stats is what a socket lost, and how it is set up.
type Stats struct {
	ReceiveBuffer int    // bytes
	Drops         uint64 // for want of buffer. With receive offload one drop can be many packets
	SendFailures  uint64
	Offload       bool // asked for, and not refused by the kernel so far
	Unreachable   bool // Peer has answered that nothing listens
	CPU           time.Duration
}

// Plus adds the counters, and keeps the smaller buffer and the lesser offload.
func (s Stats) Plus(other Stats) Stats {
	if s.ReceiveBuffer == 0 || other.ReceiveBuffer != 0 && other.ReceiveBuffer < s.ReceiveBuffer {
		s.ReceiveBuffer = other.ReceiveBuffer
	}
	s.Drops, s.SendFailures, s.CPU = s.Drops+other.Drops, s.SendFailures+other.SendFailures, s.CPU+other.CPU
	s.Offload, s.Unreachable = s.Offload && other.Offload, s.Unreachable || other.Unreachable
	return s
}

// Listen opens a socket. If addr is a multicast group, it is joined on the
// interface with the address local.
func Listen(addr netip.AddrPort, local netip.Addr, options Options) (*Conn, error) {
	var conn *net.UDPConn
	var err error
	switch {
	case addr.Addr().IsMulticast():
		conn, err = listenGroup(addr, local)
	case options.Peer.IsValid():
		conn, err = dial(addr, options.Peer)
	default:
		conn, err = net.ListenUDP(network(addr), net.UDPAddrFromAddrPort(addr))
	}
	if err != nil {
		return nil, fmt.Errorf("open UDP socket: %w", err)
	}
	port := conn.LocalAddr().(*net.UDPAddr).AddrPort().Port()
	c := &Conn{conn: conn, addr: netip.AddrPortFrom(addr.Addr(), port), options: options}
	c.maxSegments.Store(1)
	if err := c.tune(); err != nil {
		return nil, errors.Join(fmt.Errorf("set up UDP socket %v: %w", c.addr, err), conn.Close())
	}
	return c, nil
}

// network keeps Go from making an IPv6 socket for 0.0.0.0.
func network(addr netip.AddrPort) string {
	if addr.Addr().Is4() {
		return "udp4"
	}
	return "udp"
}

// Addr returns the socket's own address.
func (c *Conn) Addr() netip.AddrPort { return c.addr }

// Send sends one datagram.
func (c *Conn) Send(b []byte, to netip.AddrPort) error {
	err := c.send(b, to)
	if err != nil {
		c.sendFailures.Add(1)
	}
	return err
}

// Stats returns the counters so far.
func (c *Conn) Stats() Stats {
	buffer, drops := c.kernelStats()
	return Stats{buffer, drops, c.sendFailures.Load(), c.maxSegments.Load() > 1, c.unreachable.Load(), c.busy.Total()}
}

// Settle waits until Serve has read all that has come, for at most the time limit.
// Where the system does not tell what waits, a pause stands in for that.
func (c *Conn) Settle(limit time.Duration) {
	for end := time.Now().Add(limit); time.Now().Before(end); {
		if time.Sleep(settlePause); !c.waiting() {
			return
		}
	}
}

// Batch is what one read returned. Its bytes are valid until the handler returns.
type Batch []Train

// Train is one or more datagrams from one sender, back to back.
type Train struct {
	From  netip.AddrPort
	Bytes []byte
	Size  int // of each datagram; the last may be shorter
}

// Packets yields each datagram with its sender.
func (b Batch) Packets(yield func([]byte, netip.AddrPort) bool) {
	for i := range b {
		for packet := range b[i].Packets {
			if !yield(packet, b[i].From) {
				return
			}
		}
	}
}

// Packets yields each datagram.
func (t *Train) Packets(yield func([]byte) bool) {
	for rest := t.Bytes; len(rest) > 0; {
		n := min(t.Size, len(rest))
		if !yield(rest[:n:n]) {
			return
		}
		rest = rest[n:]
	}
}
