package sdp

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/mbmslab/mbmslab/internal/mc"
)

// SpeechPayloadType is the dynamic RTP payload type that the lab offers for AMR-WB.
const SpeechPayloadType = 96

// Streams is what one side of a call takes: speech and its floor control
// (TS 24.379 6.2.1, TS 24.380 clause 14).
type Streams struct {
	Speech      netip.AddrPort
	PayloadType uint8
	Control     netip.AddrPort
	Queueing    bool  // mc_queueing
	Priority    uint8 // mc_priority; 0 if not given

	// The m-line numbers, from 1. Set only by Session.Streams.
	SpeechLine, ControlLine int
}

// Streams finds the speech and control lines of an offer or answer.
func (s *Session) Streams(service mc.Service) (Streams, error) {
	var st Streams
	for i, m := range s.Media {
		if m.Port == 0 || !m.Address.IsValid() {
			continue
		}
		if pt, ok := m.AMRWB(); ok && st.SpeechLine == 0 {
			st.Speech, st.PayloadType, st.SpeechLine = m.AddrPort(), pt, i+1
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
	switch {
	case st.SpeechLine == 0:
		return st, errors.New("no audio line with an IP address and bandwidth-efficient AMR-WB")
	case st.ControlLine == 0:
		return st, fmt.Errorf("no line m=application PORT udp %s with an IP address", service.ControlFormat())
	}
	return st, nil
}

// Offer returns the description that offers st.
func (st Streams) Offer(service mc.Service) *Session {
	return &Session{Origin: st.Speech.Addr(), Media: []Media{Speech(st.Speech, st.PayloadType), st.control(service)}}
}

// Answer returns the description that answers offer with st, on the lines
// where Session.Streams found offered. Other lines are refused (RFC 3264 section 6).
func (st Streams) Answer(service mc.Service, offer *Session, offered Streams) *Session {
	answer := &Session{Origin: st.Speech.Addr()}
	for _, m := range offer.Media {
		answer.Media = append(answer.Media, Media{Kind: m.Kind, Protocol: m.Protocol, Formats: m.Formats, Address: st.Speech.Addr()})
	}
	answer.Media[offered.SpeechLine-1] = Speech(st.Speech, offered.PayloadType)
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

// Speech returns an AMR-WB audio line.
func Speech(at netip.AddrPort, payloadType uint8) Media {
	format := strconv.Itoa(int(payloadType))
	return Media{
		Kind: "audio", Port: at.Port(), Protocol: "RTP/AVP", Formats: []string{format}, Title: "speech", Address: at.Addr(),
		Attributes: []Attribute{{"rtpmap", format + " AMR-WB/16000/1"}},
	}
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

// AMRWB returns the first payload type of an audio line that is bandwidth-efficient AMR-WB.
func (m Media) AMRWB() (uint8, bool) {
	for _, format := range m.Formats {
		pt, err := strconv.ParseUint(format, 10, 7)
		aligned, _ := m.parameter(format, "octet-align")
		encoding := strings.ToUpper(m.formatAttribute("rtpmap", format))
		if m.Kind == "audio" && err == nil && strings.HasPrefix(encoding, "AMR-WB/16000") && aligned != "1" {
			return uint8(pt), true
		}
	}
	return 0, false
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
		if key, value, _ := strings.Cut(strings.TrimSpace(p), "="); key == name {
			return value, true
		}
	}
	return "", false
}
