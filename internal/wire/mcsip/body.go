// Package mcsip builds and reads the SIP messages of TS 24.379: their
// service headers and their multipart bodies.
package mcsip

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"mime"
	"mime/multipart"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/wire/amrwb"
	"github.com/mbmslab/mbmslab/internal/wire/mcxml"
	"github.com/mbmslab/mbmslab/internal/wire/sdp"
)

const (
	sdpType    = "application/sdp"
	maxNesting = 4

	// ReferralID is the Content-ID by which a Refer-To header names the Referral part.
	ReferralID = "referral@mbmslab.invalid"
)

// Body holds the parts of a message, each nil if absent.
type Body struct {
	SDP      *sdp.Session
	Usage    *mcxml.Usage
	Info     *mcxml.Info
	Location *mcxml.Location
	Presence *mcxml.Presence
	Settings *mcxml.Settings
	Referral *mcxml.Referral

	Coordination *mcxml.Coordination
}

type part struct {
	mediaType string
	headers   string // further header lines, each ending in CRLF
	content   []byte
}

// parts lists the parts with the SDP first (TS 24.379 6.5).
func (b Body) parts(s mc.Service) []part {
	var parts []part
	if b.SDP != nil {
		p := part{mediaType: sdpType, content: b.SDP.Encode()}
		if b.Usage != nil {
			p.headers = "Content-Disposition: render\r\n" // an announcement is no offer (14.2.2.2)
		}
		parts = append(parts, p)
	}
	if b.Usage != nil {
		parts = append(parts, part{mediaType: mcxml.UsageType(s), content: b.Usage.Encode(s)})
	}
	if b.Info != nil {
		parts = append(parts, part{mediaType: mcxml.InfoType(s), content: b.Info.Encode(s)})
	}
	if b.Location != nil {
		parts = append(parts, part{mediaType: mcxml.LocationType(s), content: b.Location.Encode(s)})
	}
	if b.Presence != nil {
		parts = append(parts, part{mediaType: mcxml.PresenceType, content: b.Presence.Encode(s)})
	}
	if b.Settings != nil {
		parts = append(parts, part{mediaType: mcxml.SettingsType, content: b.Settings.Encode()})
	}
	if b.Coordination != nil {
		parts = append(parts, part{mediaType: mcxml.CoordinationType, content: b.Coordination.Encode()})
	}
	if b.Referral != nil {
		parts = append(parts, part{mcxml.ResourceListType, "Content-ID: <" + ReferralID + ">\r\nContent-Disposition: recipient-list\r\n", b.Referral.Encode(s)})
	}
	return parts
}

// Attach makes b the body of msg, in place of any that it had.
func (b Body) Attach(s mc.Service, msg sip.Message) {
	parts := b.parts(s)
	if len(parts) == 0 {
		msg.SetBody(nil)
		return
	}
	whole := parts[0]
	if len(parts) > 1 || whole.headers != "" {
		// No line of a part can start with a dash: XML has its line ends
		// escaped, and SDP lines start with a letter.
		const boundary = "mbmslab"
		whole = part{mediaType: "multipart/mixed;boundary=" + boundary}
		for _, p := range parts {
			whole.content = fmt.Appendf(whole.content, "--%s\r\nContent-Type: %s\r\n%s\r\n%s\r\n", boundary, p.mediaType, p.headers, p.content)
		}
		whole.content = fmt.Appendf(whole.content, "--%s--\r\n", boundary)
	}
	header := sip.ContentTypeHeader(whole.mediaType)
	if old := contentType(msg); old != nil {
		*old = header
	} else {
		msg.AppendHeader(&header)
	}
	msg.SetBody(whole.content)
}

func contentType(msg sip.Message) *sip.ContentTypeHeader {
	for _, h := range msg.GetHeaders("Content-Type") {
		if header, ok := h.(*sip.ContentTypeHeader); ok {
			return header
		}
	}
	return nil
}

// ReadBody finds the parts of msg by their types, in any order, and skips
// unknown ones. With an error it still returns the parts that could be read.
func ReadBody(s mc.Service, msg sip.Message) (Body, error) {
	var b Body
	header := contentType(msg)
	if len(msg.Body()) == 0 {
		return b, nil
	} else if header == nil {
		return b, errors.New("a body without Content-Type")
	}
	mediaType, params, err := mime.ParseMediaType(header.Value())
	if err != nil {
		return b, fmt.Errorf("Content-Type %q: %w", header.Value(), err)
	}
	err = b.readEntity(s, mediaType, params["boundary"], msg.Body(), 0)
	return b, err
}

// readEntity goes into multiparts within multiparts too (RFC 5621 4.3).
func (b *Body) readEntity(s mc.Service, mediaType, boundary string, entity []byte, depth int) error {
	if !strings.HasPrefix(mediaType, "multipart/") {
		return b.read(s, mediaType, entity)
	} else if depth == maxNesting {
		return fmt.Errorf("multipart body: it nests deeper than %d", maxNesting)
	}
	var errs []error
	reader := multipart.NewReader(bytes.NewReader(entity), boundary)
	for n := 1; ; n++ {
		p, err := reader.NextPart()
		if err == io.EOF && n > 1 { //nolint:errorlint // a wrapped EOF means that the closing boundary is missing
			return errors.Join(errs...)
		}
		var content []byte
		if err == nil {
			content, err = io.ReadAll(p)
		}
		if err != nil {
			return errors.Join(append(errs, fmt.Errorf("multipart body, part %d: %w", n, err))...)
		}
		mediaType, params, _ := mime.ParseMediaType(p.Header.Get("Content-Type"))
		errs = append(errs, b.readEntity(s, mediaType, params["boundary"], content, depth+1))
	}
}

func (b *Body) read(s mc.Service, mediaType string, content []byte) (err error) {
	switch mediaType {
	case sdpType:
		b.SDP, err = sdp.Parse(content)
	case mcxml.UsageType(s):
		b.Usage, err = mcxml.ParseUsage(s, content)
	case mcxml.InfoType(s):
		b.Info, err = mcxml.ParseInfo(s, content)
	case mcxml.LocationType(s):
		b.Location, err = mcxml.ParseLocation(s, content)
	case mcxml.PresenceType:
		b.Presence, err = mcxml.ParsePresence(content)
	case mcxml.SettingsType:
		b.Settings, err = mcxml.ParseSettings(content)
	case mcxml.CoordinationType:
		b.Coordination, err = mcxml.ParseCoordination(content)
	case mcxml.ResourceListType:
		b.Referral, err = mcxml.ParseReferral(s, content)
	}
	return err
}

// ListeningStatus returns the listening report, or nil.
func (b Body) ListeningStatus() *mcxml.ListeningStatus {
	if b.Usage == nil {
		return nil
	}
	return b.Usage.Listening
}

// Announcements returns the bearer announcements, if any.
func (b Body) Announcements() []mcxml.Announcement {
	if b.Usage == nil {
		return nil
	}
	return b.Usage.Announcements
}

// Streams returns the streams of the offer or answer.
func (b Body) Streams(s mc.Service) (sdp.Streams, error) {
	return b.PackedStreams(s, amrwb.BandwidthEfficient)
}

// PackedStreams is Streams for a side whose speech has the given packing.
func (b Body) PackedStreams(s mc.Service, packing amrwb.Packing) (sdp.Streams, error) {
	if b.SDP == nil {
		return sdp.Streams{}, errors.New("no SDP")
	}
	return b.SDP.PackedStreams(s, packing)
}
