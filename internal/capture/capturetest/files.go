package capturetest

import (
	"encoding/binary"
	"slices"
	"time"
)

// Start is the time of the first frame that Pcap writes.
var Start = time.Unix(1_800_000_000, 0)

// Format is a variant of pcap.
type Format struct {
	Order       binary.AppendByteOrder // little-endian if nil
	Nanoseconds bool
	Link        uint32
	Snap        int           // none if 0
	Step        time.Duration // from one frame to the next
}

// Raw returns a pcap file of IP packets, a millisecond apart.
func Raw(packets ...[]byte) []byte { return Format{Link: 101, Step: time.Millisecond}.Pcap(packets...) }

// Pcap returns a file.
func (f Format) Pcap(frames ...[]byte) []byte {
	w, magic, tick := Writer{f.Order}, uint32(0xa1b2c3d4), 1000
	if f.Nanoseconds {
		magic, tick = 0xa1b23c4d, 1
	}
	if f.Snap == 0 {
		f.Snap = 262144
	}
	b := slices.Concat(w.Words(magic), w.halves(2, 4), w.Words(0, 0, uint32(f.Snap), f.Link))
	for i, frame := range frames {
		at, kept := Start.Add(time.Duration(i)*f.Step), min(len(frame), f.Snap)
		b = append(append(b, w.Words(uint32(at.Unix()), uint32(at.Nanosecond()/tick), uint32(kept), uint32(len(frame)))...), frame[:kept]...)
	}
	return b
}

// Writer makes the blocks of pcapng.
type Writer struct {
	Order binary.AppendByteOrder // little-endian if nil
}

func (w Writer) order() binary.AppendByteOrder {
	if w.Order == nil {
		return binary.LittleEndian
	}
	return w.Order
}

// Words returns 32-bit numbers.
func (w Writer) Words(words ...uint32) (b []byte) {
	for _, word := range words {
		b = w.order().AppendUint32(b, word)
	}
	return b
}

func (w Writer) halves(first, second uint16) []byte {
	return w.order().AppendUint16(w.order().AppendUint16(nil, first), second)
}

func padded(b []byte) []byte { return slices.Concat(b, make([]byte, -len(b)&3)) }

// Block returns a block of any type.
func (w Writer) Block(kind uint32, parts ...[]byte) []byte {
	body := padded(slices.Concat(parts...))
	return slices.Concat(w.Words(kind, uint32(len(body)+12)), body, w.Words(uint32(len(body)+12)))
}

// Option returns an option.
func (w Writer) Option(code uint16, value ...byte) []byte {
	return slices.Concat(w.halves(code, uint16(len(value))), padded(value))
}

// Section returns a section header.
func (w Writer) Section() []byte {
	return w.Block(0x0a0d0d0a, w.Words(0x1a2b3c4d), w.halves(1, 0), w.Words(0xffffffff, 0xffffffff), w.Option(4, []byte("a test")...), w.Option(0))
}

// Interface returns an interface description.
func (w Writer) Interface(link uint16, options ...[]byte) []byte {
	return w.Block(1, w.halves(link, 0), w.Words(0), slices.Concat(options...))
}

// Packet returns an enhanced packet block with a comment.
func (w Writer) Packet(device uint32, ticks uint64, frame []byte) []byte {
	size := uint32(len(frame))
	return w.Block(6, w.Words(device, uint32(ticks>>32), uint32(ticks), size, size), padded(frame), w.Option(1, 'h', 'i'), w.Option(0))
}

// Statistics returns a block that says how many packets an interface has dropped so far.
func (w Writer) Statistics(device uint32, dropped uint64) []byte {
	return w.Block(5, w.Words(device, 0, 0), w.Option(5, w.order().AppendUint64(nil, dropped)...), w.Option(0))
}
