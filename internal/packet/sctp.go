package packet

import (
	"encoding/binary"
	"iter"
)

// Chunks yields each SCTP DATA chunk that starts a message. One that does not
// also end it has octets missing: the rest is not looked for.
func (p IP) Chunks() iter.Seq[Datagram] {
	const commonLen, dataLen, typeData, flagEnds, flagBegins = 12, 16, 0, 0x01, 0x02
	return func(yield func(Datagram) bool) {
		if p.Protocol != ProtocolSCTP || p.Offset > 0 || len(p.Payload) < commonLen {
			return
		}
		for b := p.Payload[commonLen:]; len(b) >= dataLen; {
			size := max(int(binary.BigEndian.Uint16(b[2:])), 4)
			if b[0] == typeData && b[1]&flagBegins != 0 && size >= dataLen {
				d := Datagram{p.flow(), b[dataLen:min(size, len(b))], max(size-len(b), 0)}
				if b[1]&flagEnds == 0 {
					d.Missing++
				}
				if !yield(d) {
					return
				}
			}
			b = b[min((size+3)&^3, len(b)):]
		}
	}
}
