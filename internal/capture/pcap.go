package capture

import (
	"encoding/binary"
	"fmt"
	"time"
)

// The file header is: magic, version (2+2 octets), 8 unused octets, snap length, link type.
// A record is: seconds, fraction, captured length, length on the wire, the packet.
const (
	pcapHeaderLen = 24
	pcapVersion   = 2
)

type pcapVariant struct {
	tick      time.Duration
	recordLen int
}

var pcapVariants = map[uint32]pcapVariant{
	0xa1b2c3d4: {time.Microsecond, 16},
	0xa1b23c4d: {time.Nanosecond, 16},
	0xa1b2cd34: {time.Microsecond, 24}, // "modified" pcap, which some routers write
}

type pcap struct {
	*Reader
	pcapVariant
	order binary.ByteOrder
	link  LinkType
}

func (r *Reader) openPcap(magic [4]byte) error {
	for _, order := range []binary.ByteOrder{binary.LittleEndian, binary.BigEndian} {
		variant, ok := pcapVariants[order.Uint32(magic[:])]
		if !ok {
			continue
		}
		header, err := r.read(pcapHeaderLen)
		if err != nil {
			return err
		}
		if version := order.Uint16(header[4:]); version != pcapVersion {
			return fmt.Errorf("%w: pcap version %d, need %d", ErrNotCapture, version, pcapVersion)
		}
		// The upper half of the link type says whether frames end in a checksum.
		r.next = (&pcap{r, variant, order, LinkType(order.Uint32(header[20:]))}).record
		return nil
	}
	return notCapture(magic)
}

func (p *pcap) record() (Frame, error) {
	if err := p.more(); err != nil {
		return Frame{}, err
	}
	header, err := p.read(p.recordLen)
	if err != nil {
		return Frame{}, err
	}
	f := Frame{
		Time: time.Unix(int64(p.order.Uint32(header)), int64(p.order.Uint32(header[4:]))*int64(p.tick)),
		Link: p.link, Length: int(min(p.order.Uint32(header[12:]), maxFrame)),
	}
	captured := p.order.Uint32(header[8:])
	if captured > maxFrame {
		return Frame{}, fmt.Errorf("%w: a packet of %d octets, at most %d are possible", ErrDamaged, captured, maxFrame)
	}
	f.Data, err = p.read(int(captured))
	return f, err
}
