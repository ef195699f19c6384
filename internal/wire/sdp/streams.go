package sdp

import (
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/wire/amrwb"
)

// PayloadTypes are the dynamic RTP payload types that the lab offers for AMR-WB and H.264.
var PayloadTypes = [mc.Media]uint8{96, 97}

// Streams is what one side of a call takes: its media and their control
// (TS 24.379 6.2.1, TS 24.380 clause 14, TS 24.281 6.2.1).
type Streams struct {
	RTP         [mc.Media]RTP
	Control     netip.AddrPort
	ControlLine int   // as RTP.Line
	Queueing    bool  // mc_queueing
	Priority    uint8 // mc_priority; 0 if not given
	Packing     amrwb.Packing
}

// RTP is one medium. It is absent if Addr is zero.
type RTP struct {
	Addr        netip.AddrPort
	PayloadType uint8
	Line        int // the number of its m-line, from 1. Set only by Session.Streams
}

// Streams finds the media and control lines of an offer or answer.
func (s *Session) Streams(service mc.Service) (Streams, error) {
	return s.PackedStreams(service, amrwb.BandwidthEfficient)
}

// PackedStreams is Streams for a side whose speech has the given packing.
func (s *Session) PackedStreams(service mc.Service, packing amrwb.Packing) (Streams, error) {
	st := Streams{Packing: packing}
	for i, m := range s.Media {
		if m.Port == 0 || !m.Address.IsValid() {
			continue
		}
		for medium := range mc.Media {
			if pt, ok := m.packedPayloadType(medium, packing); ok && service.Has(medium) && st.RTP[medium].Line == 0 {
				st.RTP[medium] = RTP{m.AddrPort(), pt, i + 1}
			}
		}
		if m.IsControl(service) && st.ControlLine == 0 {
			st.Control, st.ControlLine = m.AddrPort(), i+1
			_, st.Queueing = m.parameter(service.ControlFormat(), "mc_queueing")
			text, _ := m.parameter(service.ControlFormat(), "mc_priority")
			if priority, err := strconv.ParseUint(text, 10, 8); err == nil {
				st.Priority = uint8(priority)
			}
		}
	}
	switch main := service.Main(); {
	case st.RTP[main].Line == 0 && main == mc.Audio:
		return st, fmt.Errorf("no %v line with an IP address and %v %s", main, packing, codecs[main].words)
	case st.RTP[main].Line == 0:
		return st, fmt.Errorf("no %v line with an IP address and %s", main, codecs[main].words)
	case st.ControlLine == 0:
		return st, fmt.Errorf("no line m=application PORT udp %s with an IP address", service.ControlFormat())
	}
	return st, nil
}

// Offer returns the description that offers st.
func (st Streams) Offer(service mc.Service) *Session {
	offer := &Session{Origin: st.Control.Addr()}
	for medium := range mc.Media {
		if stream := st.RTP[medium]; stream.Addr.IsValid() {
			offer.Media = append(offer.Media, RTPLine(service, medium, stream.Addr, stream.PayloadType).Packed(st.Packing))
		}
	}
	offer.Media = append(offer.Media, st.control(service))
	return offer
}

// Answer returns the description that answers offer with st, on the lines
// where Session.Streams found offered. Other lines are refused (RFC 3264 section 6).
func (st Streams) Answer(service mc.Service, offer *Session, offered Streams) *Session {
	answer := &Session{Origin: st.Control.Addr()}
	for _, m := range offer.Media {
		answer.Media = append(answer.Media, Media{Kind: m.Kind, Protocol: m.Protocol, Formats: m.Formats, Address: st.Control.Addr()})
	}
	for medium := range mc.Media {
		if theirs, ours := offered.RTP[medium], st.RTP[medium]; theirs.Line != 0 && ours.Addr.IsValid() {
			answer.Media[theirs.Line-1] = RTPLine(service, medium, ours.Addr, theirs.PayloadType).Packed(st.Packing)
		}
	}
	st.Queueing = st.Queueing && offered.Queueing
	st.Priority = min(st.Priority, offered.Priority)
	answer.Media[offered.ControlLine-1] = st.control(service)
	return answer
}

func (st Streams) control(service mc.Service) Media {
	var parameters []string
	if st.Queueing {
		parameters = append(parameters, "mc_queueing")
	}
	if st.Priority != 0 {
		parameters = append(parameters, fmt.Sprint("mc_priority=", st.Priority))
	}
	m := Control(service, st.Control)
	if parameters != nil {
		m.Attributes = []Attribute{{"fmtp", service.ControlFormat() + " " + strings.Join(parameters, ";")}}
	}
	return m
}

var codecs = [mc.Media]struct{ encoding, rtpmap, fmtp, words string }{
	mc.Audio: {"AMR-WB/16000", "AMR-WB/16000/1", "", "AMR-WB"},
	mc.Video: {"H264/90000", "H264/90000", "profile-level-id=42e01f;packetization-mode=1", "H.264"},
}

// RTPLine returns a line for AMR-WB or for H.264.
func RTPLine(service mc.Service, medium mc.Medium, at netip.AddrPort, payloadType uint8) Media {
	format, codec := strconv.Itoa(int(payloadType)), codecs[medium]
	m := Media{
		Kind: medium.String(), Port: at.Port(), Protocol: "RTP/AVP", Formats: []string{format}, Title: "speech", Address: at.Addr(),
		Attributes: []Attribute{{"rtpmap", format + " " + codec.rtpmap}},
	}
	if service == mc.MCVideo {
		m.Title = m.Kind + " component of MCVideo"
	}
	if codec.fmtp != "" {
		m.Attributes = append(m.Attributes, Attribute{"fmtp", format + " " + codec.fmtp})
	}
	return m
}

// Packed returns a line from RTPLine that names the packing, if it is one for speech.
func (m Media) Packed(packing amrwb.Packing) Media {
	if m.Kind == mc.Audio.String() && packing == amrwb.OctetAligned {
		m.Attributes = append(slices.Clip(m.Attributes), Attribute{"fmtp", m.Formats[0] + " octet-align=1"})
	}
	return m
}

// Control returns a media control line.
func Control(service mc.Service, at netip.AddrPort) Media {
	return Media{Kind: "application", Port: at.Port(), Protocol: "udp", Formats: []string{service.ControlFormat()}, Address: at.Addr()}
}

// IsControl reports whether m is a media control line of the service.
func (m Media) IsControl(service mc.Service) bool {
	return m.Kind == "application" && strings.EqualFold(m.Protocol, "udp") &&
		slices.ContainsFunc(m.Formats, func(f string) bool { return strings.EqualFold(f, service.ControlFormat()) })
}

// PayloadType returns the line's first payload type for the medium's codec:
// bandwidth-efficient AMR-WB, or H.264.
func (m Media) PayloadType(medium mc.Medium) (uint8, bool) {
	return m.packedPayloadType(medium, amrwb.BandwidthEfficient)
}

func (m Media) packedPayloadType(medium mc.Medium, packing amrwb.Packing) (uint8, bool) {
	wantAligned := medium == mc.Audio && packing == amrwb.OctetAligned
	for _, format := range m.Formats {
		pt, err := strconv.ParseUint(format, 10, 7)
		encoding := strings.ToUpper(m.formatAttribute("rtpmap", format))
		if m.Kind == medium.String() && err == nil && strings.HasPrefix(encoding, codecs[medium].encoding) && m.hasPacking(format, wantAligned) {
			return uint8(pt), true
		}
	}
	return 0, false
}

// hasPacking refuses the three options that imply octet alignment and change the layout further (RFC 4867 8.1).
func (m Media) hasPacking(format string, octetAligned bool) bool {
	isSet := func(name string) bool {
		value, _ := m.parameter(format, name)
		return value == "1"
	}
	_, interleaved := m.parameter(format, "interleaving")
	return !interleaved && !isSet("crc") && !isSet("robust-sorting") && isSet("octet-align") == octetAligned
}

// GeneralPurpose returns the general purpose subchannel of an announcement. The
// base of its line number is not specified, so a line that cannot be it gives way to one that can.
func (s *Session) GeneralPurpose(service mc.Service, line uint8) (netip.AddrPort, bool) {
	named, _ := s.Line(int(line))
	for _, m := range append([]Media{named}, s.Media...) {
		if m.IsControl(service) && m.Address.IsMulticast() && m.Port != 0 {
			return m.AddrPort(), true
		}
	}
	return netip.AddrPort{}, false
}

// Has reports whether m has the attribute.
func (m Media) Has(name string) bool {
	return slices.ContainsFunc(m.Attributes, func(a Attribute) bool { return a.Name == name })
}

// formatAttribute returns what follows the format in "a=name:format ...".
func (m Media) formatAttribute(name, format string) string {
	for _, a := range m.Attributes {
		if first, rest, _ := strings.Cut(a.Value, " "); a.Name == name && strings.EqualFold(first, format) {
			return strings.TrimSpace(rest)
		}
	}
	return ""
}

func (m Media) parameter(format, name string) (string, bool) {
	for p := range strings.SplitSeq(m.formatAttribute("fmtp", format), ";") {
		if key, value, _ := strings.Cut(strings.TrimSpace(p), "="); strings.EqualFold(key, name) {
			return value, true
		}
	}
	return "", false
}
