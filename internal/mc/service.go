// Package mc is the vocabulary of a mission-critical service: its names, its
// users and groups, its timers, and what a client tells its user.
package mc

import "strings"

// Service is the word from which a service's wire names are made: TS 24.281
// repeats those of TS 24.379 with "mcvideo" for "mcptt".
type Service string

// The services.
const (
	MCPTT   Service = "mcptt"
	MCVideo Service = "mcvideo"
)

// Services lists them all.
var Services = []Service{MCPTT, MCVideo}

// Medium is one of a call's RTP streams.
type Medium int

// The media. An array with an element for each has the length Media.
const (
	Audio Medium = iota
	Video
	Media
)

func (m Medium) String() string { return [...]string{"audio", "video"}[m] }

// Main returns the medium that every call of the service has.
func (s Service) Main() Medium {
	if s == MCVideo {
		return Video
	}
	return Audio
}

// QCI returns the QoS class of the service's bearers (TS 23.203 6.1.7).
func (s Service) QCI() uint8 {
	if s == MCVideo {
		return 67
	}
	return 65
}

// Has reports whether calls of the service can have the medium.
func (s Service) Has(m Medium) bool { return m == Audio || s == MCVideo }

// ICSI returns the IMS communication service identifier.
func (s Service) ICSI() string { return "urn:urn-7:3gpp-service.ims.icsi." + string(s) }

// FeatureTag returns the service's own media feature tag.
func (s Service) FeatureTag() string { return "+g.3gpp." + string(s) }

// ICSITag returns the feature tag that carries the ICSI.
func (s Service) ICSITag() string {
	return `+g.3gpp.icsi-ref="` + strings.ReplaceAll(s.ICSI(), ":", "%3A") + `"`
}

// ControlFormat returns the format of the SDP line for media control.
func (s Service) ControlFormat() string {
	if s == MCVideo {
		return "MCVideo"
	}
	return "MCPTT"
}
