package mediactl

import (
	"encoding/binary"
	"fmt"
	"math"
	"net/netip"

	"github.com/mbmslab/mbmslab/internal/mbms"
)

// The fields of MBMS subchannel control (TS 24.380 8.4.3).
var (
	MBMSSubchannel = Definition[Subchannel]{subchannelControl, 0, "MBMS Subchannel", format[Subchannel]{Subchannel.bytes, decodeSubchannel}}
	TMGI           = Definition[mbms.TMGI]{subchannelControl, 1, "TMGI", format[mbms.TMGI]{mbms.TMGI.Bytes, mbms.DecodeTMGI}}
	GroupID        = Definition[string]{subchannelControl, 2, "MCPTT Group ID", text}
)

// Subchannel is where on a bearer a group's call is sent. Its m-line numbers
// count from 1 in the SDP of the bearer announcement.
type Subchannel struct {
	AudioLine uint8
	FloorLine uint8 // 0: floor control shares the media port
	Address   netip.Addr
	MediaPort uint16
	FloorPort uint16
}

// Media returns the destination of the call's RTP.
func (s Subchannel) Media() netip.AddrPort { return netip.AddrPortFrom(s.Address, s.MediaPort) }

// Floor returns the destination of the call's control messages.
func (s Subchannel) Floor() netip.AddrPort {
	if s.FloorLine == 0 {
		return s.Media()
	}
	return netip.AddrPortFrom(s.Address, s.FloorPort)
}

func (s Subchannel) String() string {
	return fmt.Sprintf("audio line %d at %v, floor control line %d at %v", s.AudioLine, s.Media(), s.FloorLine, s.Floor())
}

// bytes lays the value out as:
//
//	audio line (4 bits), floor line (4), IP version (4), spare (4),
//	floor port (32; absent if the floor line is 0), media port (32), address
func (s Subchannel) bytes() []byte {
	b := []byte{s.AudioLine<<4 | s.FloorLine&0xf, 0}
	if s.Address.Is6() {
		b[1] = 1 << 4
	}
	if s.FloorLine != 0 {
		b = binary.BigEndian.AppendUint32(b, uint32(s.FloorPort))
	}
	b = binary.BigEndian.AppendUint32(b, uint32(s.MediaPort))
	return append(b, s.Address.AsSlice()...)
}

func decodeSubchannel(b []byte) (Subchannel, error) {
	if len(b) < 2 {
		return Subchannel{}, fmt.Errorf("%d octets in place of 10 or more", len(b))
	}
	s := Subchannel{AudioLine: b[0] >> 4, FloorLine: b[0] & 0xf}
	ports := []*uint16{&s.FloorPort, &s.MediaPort}
	if s.FloorLine == 0 {
		ports = ports[1:]
	}
	version := int(b[1] >> 4)
	if version > 1 {
		return Subchannel{}, fmt.Errorf("IP version code %d in place of 0 or 1", version)
	}
	if want := 2 + 4*len(ports) + 4 + 12*version; len(b) != want {
		return Subchannel{}, fmt.Errorf("%d octets in place of %d", len(b), want)
	}
	b = b[2:]
	for _, port := range ports {
		n := binary.BigEndian.Uint32(b)
		if n > math.MaxUint16 {
			return Subchannel{}, fmt.Errorf("port %d is over 65535", n)
		}
		*port, b = uint16(n), b[4:]
	}
	s.Address, _ = netip.AddrFromSlice(b)
	return s, nil
}
