// Package frames builds whole Ethernet frames around UDP payloads, and sends
// them on an interface past the kernel's IP stack, or writes them to a pcap file.
package frames

import (
	"encoding/binary"
	"fmt"
	"net"
	"net/netip"

	"github.com/mbmslab/mbmslab/internal/wire/mb2u"
)

const (
	macLen       = 6
	ethernetLen  = 2*macLen + 2
	typeIPv4     = 0x0800
	typeIPv6     = 0x86dd
	maxFrameSize = 2048
)

// Flow is the addresses that all frames have.
type Flow struct {
	FromMAC, ToMAC net.HardwareAddr
	From, To       netip.AddrPort
}

// GroupMAC returns the Ethernet address of a multicast group (RFC 1112 6.4, RFC 2464 section 7).
func GroupMAC(group netip.Addr) net.HardwareAddr {
	b := group.As16()
	if group.Is4() {
		return net.HardwareAddr{0x01, 0x00, 0x5e, b[13] & 0x7f, b[14], b[15]}
	}
	return net.HardwareAddr{0x33, 0x33, b[12], b[13], b[14], b[15]}
}

// device is where frames go. All that it has lent since the last send are filled by then.
type device interface {
	lend(size int) []byte // nil if it needs a send first
	send(frames [][]byte) error
	close() error
}

// Writer gathers the frames of one flow. It serves one goroutine.
type Writer struct {
	device   device
	ethernet [ethernetLen]byte
	ip       *mb2u.Template // which is just an IP and a UDP header
	frames   [][]byte
	spare    [maxFrameSize]byte
	err      error
}

func newWriter(flow Flow, open func() (device, error)) (w *Writer, err error) {
	if len(flow.FromMAC) != macLen || len(flow.ToMAC) != macLen {
		return nil, fmt.Errorf("frames from %q to %q: need two Ethernet addresses", flow.FromMAC, flow.ToMAC)
	}
	w = &Writer{}
	if w.ip, err = mb2u.NewTemplate(flow.From, flow.To); err != nil {
		return nil, fmt.Errorf("frames from %v to %v: need two addresses of one IP version", flow.From, flow.To)
	}
	copy(w.ethernet[:], flow.ToMAC)
	copy(w.ethernet[macLen:], flow.FromMAC)
	binary.BigEndian.PutUint16(w.ethernet[2*macLen:], typeIPv6)
	if flow.To.Addr().Is4() {
		binary.BigEndian.PutUint16(w.ethernet[2*macLen:], typeIPv4)
	}
	if w.device, err = open(); err != nil {
		return nil, err
	}
	return w, nil
}

// Next queues a frame and returns its UDP payload, to be filled before the next call.
// It goes to the flow's address, whatever the first argument.
func (w *Writer) Next(_ netip.AddrPort, size int) []byte {
	headers := ethernetLen + w.ip.Len()
	frame := w.device.lend(headers + size)
	if frame == nil {
		w.Flush()
		frame = w.device.lend(headers + size)
	}
	if frame == nil { // the device has failed
		return w.spare[:size]
	}
	w.frames = append(w.frames, frame)
	return frame[headers:]
}

// Flush sends what waits.
func (w *Writer) Flush() {
	for _, frame := range w.frames {
		*(*[ethernetLen]byte)(frame) = w.ethernet
		w.ip.Seal(frame[ethernetLen:])
	}
	if w.err == nil && len(w.frames) > 0 {
		w.err = w.device.send(w.frames)
	}
	w.frames = w.frames[:0]
}

// Err returns the first failure. From then on nothing is sent.
func (w *Writer) Err() error { return w.err }

// Close ends the writer.
func (w *Writer) Close() error { return w.device.close() }

// arena lends the memory for frames that the kernel or a file will copy.
type arena struct {
	bytes [batch * maxFrameSize]byte
	used  int
	count int
}

// batch is the most frames that an arena holds.
const batch = 64

func (a *arena) lend(size int) []byte {
	if a.count == batch {
		return nil
	}
	a.used, a.count = a.used+size, a.count+1
	return a.bytes[a.used-size : a.used]
}

func (a *arena) reset() { a.used, a.count = 0, 0 }
