// Package mc is the vocabulary of a mission-critical service: its names, its
// users and groups, its timers, and what a client tells its user.
package mc

import "strings"

// Service is the word from which a service's wire names are made: TS 24.281
// repeats those of TS 24.379 with "mcvideo" for "mcptt".
type Service string

// MCPTT is mission-critical push to talk.
const MCPTT Service = "mcptt"

// ICSI returns the IMS communication service identifier.
func (s Service) ICSI() string { return "urn:urn-7:3gpp-service.ims.icsi." + string(s) }

// FeatureTag returns the service's own media feature tag.
func (s Service) FeatureTag() string { return "+g.3gpp." + string(s) }

// ICSITag returns the feature tag that carries the ICSI.
func (s Service) ICSITag() string {
	return `+g.3gpp.icsi-ref="` + strings.ReplaceAll(s.ICSI(), ":", "%3A") + `"`
}

// ControlFormat returns the format of the SDP line for media control.
func (s Service) ControlFormat() string { return strings.ToUpper(string(s)) }
