package mediactl

import (
	"encoding/binary"
	"fmt"
	"math"
	"net/netip"

	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/mc"
)

// The fields of MBMS subchannel control (TS 24.380 8.4.3, TS 24.581 9.3.3).
var (
	MBMSSubchannel  = Definition[Subchannel]{speechChannel, 0, "MBMS Subchannel", format[Subchannel]{Subchannel.speechBytes, decodeSpeechSubchannel}}
	VideoSubchannel = Definition[Subchannel]{videoChannel, 0, "MBMS Subchannel", format[Subchannel]{Subchannel.videoBytes, decodeVideoSubchannel}}
	TMGI            = Definition[mbms.TMGI]{subchannelControl, 1, "TMGI", format[mbms.TMGI]{mbms.TMGI.Bytes, mbms.DecodeTMGI}}
	GroupID         = Definition[string]{subchannelControl, 2, "Group ID", text}
)

// Subchannel is where on a bearer a group's call is sent.
type Subchannel struct {
	Address netip.Addr
	RTP     [mc.Media]Line
	Control Line // with no number, control shares the port of the main medium
	FEC     Line // MCVideo only
}

// Line is a port, and the number of its m-line in the SDP of the bearer
// announcement. Numbers count from 1, and 0 means that there is no such stream.
type Line struct {
	Number uint8
	Port   uint16
}

// Media returns the destination of one medium.
func (s Subchannel) Media(m mc.Medium) netip.AddrPort {
	return netip.AddrPortFrom(s.Address, s.RTP[m].Port)
}

// Has reports whether the subchannel carries the medium.
func (s Subchannel) Has(m mc.Medium) bool { return s.RTP[m] != Line{} }

// Floor returns the destination of the call's control messages.
func (s Subchannel) Floor() netip.AddrPort {
	switch {
	case s.Control.Number != 0:
		return netip.AddrPortFrom(s.Address, s.Control.Port)
	case s.Has(mc.Video):
		return s.Media(mc.Video)
	}
	return s.Media(mc.Audio)
}

func (s Subchannel) String() string {
	text := s.Address.String()
	for m, line := range s.RTP {
		if s.Has(mc.Medium(m)) {
			text += fmt.Sprintf(", %v line %d on port %d", mc.Medium(m), line.Number, line.Port)
		}
	}
	return text + fmt.Sprintf(", control line %d on port %d", s.Control.Number, s.Floor().Port())
}

// speechBytes lays the value out as:
//
//	audio line (4 bits), floor line (4), IP version (4), spare (4),
//	floor port (32; absent if its line is 0), audio port (32), address
func (s Subchannel) speechBytes() []byte {
	return s.appendTail([]byte{s.RTP[mc.Audio].Number<<4 | s.Control.Number&0xf, s.version()}, s.ports(mc.Audio))
}

// videoBytes lays the value out as:
//
//	video line (4 bits), audio line (4), control line (4), FEC line (4), IP version (4), spare (28),
//	control, video, audio and FEC port (32 each; all but video absent if their line is 0), address
func (s Subchannel) videoBytes() []byte {
	head := []byte{s.RTP[mc.Video].Number<<4 | s.RTP[mc.Audio].Number&0xf, s.Control.Number<<4 | s.FEC.Number&0xf, s.version(), 0, 0, 0}
	return s.appendTail(head, s.ports(mc.Video))
}

func (s Subchannel) version() byte {
	if s.Address.Is6() {
		return 1 << 4
	}
	return 0
}

// ports returns the lines that have a port on the wire, in their order there.
func (s *Subchannel) ports(main mc.Medium) (lines []*Line) {
	for _, line := range []*Line{&s.Control, &s.RTP[mc.Video], &s.RTP[mc.Audio], &s.FEC} {
		if line.Number != 0 || line == &s.RTP[main] {
			lines = append(lines, line)
		}
	}
	return lines
}

func (s Subchannel) appendTail(b []byte, lines []*Line) []byte {
	for _, line := range lines {
		b = binary.BigEndian.AppendUint32(b, uint32(line.Port))
	}
	return append(b, s.Address.AsSlice()...)
}

func decodeSpeechSubchannel(b []byte) (s Subchannel, err error) {
	if len(b) < 2 {
		return s, fmt.Errorf("%d octets in place of 10 or more", len(b))
	}
	s.RTP[mc.Audio].Number, s.Control.Number = b[0]>>4, b[0]&0xf
	err = s.decodeTail(b, 2, b[1]>>4, s.ports(mc.Audio))
	return s, err
}

func decodeVideoSubchannel(b []byte) (s Subchannel, err error) {
	if len(b) < 6 {
		return s, fmt.Errorf("%d octets in place of 14 or more", len(b))
	}
	s.RTP[mc.Video].Number, s.RTP[mc.Audio].Number, s.Control.Number, s.FEC.Number = b[0]>>4, b[0]&0xf, b[1]>>4, b[1]&0xf
	err = s.decodeTail(b, 6, b[2]>>4, s.ports(mc.Video))
	return s, err
}

func (s *Subchannel) decodeTail(b []byte, start int, version byte, lines []*Line) error {
	if version > 1 {
		return fmt.Errorf("IP version code %d in place of 0 or 1", version)
	}
	if want := start + 4*len(lines) + 4 + 12*int(version); len(b) != want {
		return fmt.Errorf("%d octets in place of %d", len(b), want)
	}
	b = b[start:]
	for _, line := range lines {
		n := binary.BigEndian.Uint32(b)
		if n > math.MaxUint16 {
			return fmt.Errorf("port %d is over 65535", n)
		}
		line.Port, b = uint16(n), b[4:]
	}
	s.Address, _ = netip.AddrFromSlice(b)
	return nil
}
