package capture

import (
	"encoding/binary"
	"fmt"
	"io"
	"iter"
	"math/bits"
	"time"
)

// A block is: type, total length, body, total length again.
const (
	sectionMagic   = "\x0a\x0d\x0d\x0a"
	byteOrderMagic = 0x1a2b3c4d
	pcapngVersion  = 1
	blockOverhead  = 12
	maxBlock       = 2 * maxFrame // of those that are read; others are skipped at any size
	maxInterfaces  = 1 << 16

	blockSection    = 0x0a0d0d0a
	blockInterface  = 1
	blockOldPacket  = 2
	blockSimple     = 3
	blockStatistics = 5
	blockEnhanced   = 6

	optionResolution    = 9  // of an interface
	optionTimeOffset    = 14 // of an interface
	optionInterfaceDrop = 5  // of statistics
	optionSystemDrop    = 7  // of statistics
)

// fixedLen is the part of a body before its data and options, for each block that is read.
var fixedLen = map[uint32]int{blockSection: 16, blockInterface: 8, blockOldPacket: 20, blockSimple: 4, blockStatistics: 12, blockEnhanced: 20}

// numbered lists the blocks that hold no packet, and to which Wireshark gives a
// frame number all the same: journal entries, system calls and custom blocks.
var numbered = map[uint32]bool{9: true, 0x204: true, 0x216: true, 0x221: true, 0xbad: true, 0x40000bad: true}

type captureInterface struct {
	link           LinkType
	snapLength     uint32
	ticksPerSecond uint64
	offset         int64 // in seconds
	dropped        uint64
}

type pcapng struct {
	*Reader
	order      binary.ByteOrder
	interfaces []captureInterface
}

func (r *Reader) openPcapng() error {
	p := &pcapng{Reader: r}
	r.next = p.record
	_, body, err := p.block()
	if err != nil {
		return err
	}
	return p.section(body)
}

func (p *pcapng) record() (Frame, error) {
	for {
		kind, body, err := p.block()
		switch {
		case err != nil:
		case kind == blockEnhanced || kind == blockOldPacket:
			return p.packet(kind, body)
		case kind == blockSimple:
			return p.simplePacket(body)
		case kind == blockSection:
			err = p.section(body)
		case kind == blockInterface:
			err = p.addInterface(body)
		case kind == blockStatistics:
			p.statistics(body)
		case numbered[kind]:
			return Frame{}, nil
		}
		if err != nil {
			return Frame{}, err
		}
	}
}

// block returns the next block, with its body if it is of a kind that is read.
func (p *pcapng) block() (kind uint32, body []byte, err error) {
	if err := p.more(); err != nil {
		return 0, nil, err
	}
	head, err := p.in.Peek(blockOverhead)
	if err != nil {
		return 0, nil, cutShort(err)
	}
	if string(head[:4]) == sectionMagic {
		if p.order = binary.ByteOrder(binary.LittleEndian); p.order.Uint32(head[8:]) != byteOrderMagic {
			p.order = binary.BigEndian
		}
		if p.order.Uint32(head[8:]) != byteOrderMagic {
			return 0, nil, fmt.Errorf("%w: a section's byte order mark is %x", ErrDamaged, head[8:])
		}
	}
	kind, total := p.order.Uint32(head), p.order.Uint32(head[4:])
	fixed, wanted := fixedLen[kind]
	size := (int64(total) + 3) &^ 3 // some writers leave the padding out of the length
	if size < int64(blockOverhead+fixed) || wanted && size > maxBlock {
		return 0, nil, fmt.Errorf("%w: a block of type %#x claims %d octets", ErrDamaged, kind, total)
	}
	if !wanted {
		if _, err := io.CopyN(io.Discard, p.in, size-4); err != nil {
			return 0, nil, cutShort(err)
		}
		size = 4
	}
	b, err := p.read(int(size))
	if err != nil {
		return 0, nil, err
	}
	if again := p.order.Uint32(b[size-4:]); (again+3)&^3 != (total+3)&^3 {
		return 0, nil, fmt.Errorf("%w: a block's length is %d at its start and %d at its end", ErrDamaged, total, again)
	}
	if wanted {
		body = b[8 : size-4]
	}
	return kind, body, nil
}

func (p *pcapng) section(body []byte) error {
	if version := p.order.Uint16(body[4:]); version != pcapngVersion {
		return fmt.Errorf("%w: pcapng version %d, need %d", ErrDamaged, version, pcapngVersion)
	}
	p.interfaces = p.interfaces[:0]
	return nil
}

func (p *pcapng) addInterface(body []byte) error {
	if len(p.interfaces) == maxInterfaces {
		return fmt.Errorf("%w: over %d interfaces in one section", ErrDamaged, maxInterfaces)
	}
	i := captureInterface{link: LinkType(p.order.Uint16(body)), snapLength: p.order.Uint32(body[4:]), ticksPerSecond: 1e6}
	for code, value := range p.options(body[fixedLen[blockInterface]:]) {
		switch {
		case code == optionResolution && len(value) == 1:
			i.ticksPerSecond = ticksPerSecond(value[0])
		case code == optionTimeOffset && len(value) == 8:
			i.offset = int64(p.order.Uint64(value))
		}
	}
	p.interfaces = append(p.interfaces, i)
	return nil
}

// ticksPerSecond reads a negative power of 10, or with the top bit set of 2.
func ticksPerSecond(resolution uint8) uint64 {
	const binaryBit, maxDecimal = 0x80, 19
	if resolution&binaryBit != 0 {
		return 1 << min(resolution&^binaryBit, 63)
	}
	ticks := uint64(1)
	for range min(resolution, maxDecimal) {
		ticks *= 10
	}
	return ticks
}

func (i captureInterface) time(ticks uint64) time.Time {
	high, low := bits.Mul64(ticks%i.ticksPerSecond, uint64(time.Second))
	nanoseconds, _ := bits.Div64(high, low, i.ticksPerSecond)
	return time.Unix(int64(ticks/i.ticksPerSecond)+i.offset, int64(nanoseconds))
}

// packet reads: interface, time (two words), captured length, length on the wire, the packet.
func (p *pcapng) packet(kind uint32, body []byte) (Frame, error) {
	id := p.order.Uint32(body)
	if kind == blockOldPacket {
		id = uint32(p.order.Uint16(body))
	}
	f, err := p.frame(id, body[fixedLen[kind]:], p.order.Uint32(body[12:]), p.order.Uint32(body[16:]))
	if err == nil {
		f.Time = p.interfaces[id].time(uint64(p.order.Uint32(body[4:]))<<32 | uint64(p.order.Uint32(body[8:])))
	}
	return f, err
}

func (p *pcapng) simplePacket(body []byte) (Frame, error) {
	length := p.order.Uint32(body)
	captured := length
	if len(p.interfaces) > 0 && p.interfaces[0].snapLength != 0 {
		captured = min(length, p.interfaces[0].snapLength)
	}
	return p.frame(0, body[fixedLen[blockSimple]:], captured, length)
}

func (p *pcapng) frame(id uint32, data []byte, captured, length uint32) (Frame, error) {
	switch {
	case id >= uint32(len(p.interfaces)):
		return Frame{}, fmt.Errorf("%w: a packet of interface %d, but its section describes %d", ErrDamaged, id, len(p.interfaces))
	case captured > uint32(len(data)):
		return Frame{}, fmt.Errorf("%w: a packet of %d octets in a block with room for %d", ErrDamaged, captured, len(data))
	}
	return Frame{Interface: id, Link: p.interfaces[id].link, Data: data[:captured], Length: int(min(length, maxFrame))}, nil
}

// statistics takes running totals, so an interface's latest block replaces those before it.
func (p *pcapng) statistics(body []byte) {
	id := p.order.Uint32(body)
	if id >= uint32(len(p.interfaces)) {
		return
	}
	var dropped uint64
	for code, value := range p.options(body[fixedLen[blockStatistics]:]) {
		if (code == optionInterfaceDrop || code == optionSystemDrop) && len(value) == 8 {
			dropped += p.order.Uint64(value)
		}
	}
	if i := &p.interfaces[id]; dropped > i.dropped {
		p.dropped, i.dropped = p.dropped+dropped-i.dropped, dropped
	}
}

// options stops at one that overruns the block: none is needed to find the packets.
func (p *pcapng) options(b []byte) iter.Seq2[uint16, []byte] {
	return func(yield func(uint16, []byte) bool) {
		for len(b) >= 4 {
			code, end := p.order.Uint16(b), 4+int(p.order.Uint16(b[2:]))
			if code == 0 || end > len(b) || !yield(code, b[4:end]) {
				return
			}
			b = b[min((end+3)&^3, len(b)):]
		}
	}
}
