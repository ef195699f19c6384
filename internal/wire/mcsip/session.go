package mcsip

import (
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/emiago/sipgo/sip"

	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/wire/sdp"
)

const sessionSeconds = 1800

// OfferSessionTimer asks for the session timer of RFC 4028.
func OfferSessionTimer(req *sip.Request) {
	Add(req, "Supported", "timer")
	Add(req, "Session-Expires", strconv.Itoa(sessionSeconds))
}

// AcceptSessionTimer grants the timer that req asks for, if it does. refresher is "uac" or "uas".
func AcceptSessionTimer(req *sip.Request, res *sip.Response, refresher string) {
	if seconds, ok := Seconds(req, "Session-Expires"); ok && slices.Contains(items(req, "Supported"), "timer") {
		Add(res, "Require", "timer")
		Add(res, "Session-Expires", fmt.Sprintf("%d;refresher=%s", seconds, refresher))
	}
}

// CheckRefresh refuses a request within a session unless it only keeps that alive.
func CheckRefresh(s mc.Service, req *sip.Request, body Body, agreed sdp.Streams) *Refusal {
	if req.Method != sip.INVITE && req.Method != sip.UPDATE {
		return NotAllowed
	} else if req.Method == sip.UPDATE && body.SDP == nil {
		return nil
	}
	if streams, err := body.PackedStreams(s, agreed.Packing); err != nil {
		return BadMedia(err)
	} else if streams != agreed {
		return BadMedia(errors.New("the streams of a session cannot be changed"))
	}
	return nil
}

// RegistrationSeconds returns the life of a registration as a REGISTER or its response gives it.
func RegistrationSeconds(msg sip.Message, otherwise uint32) uint32 {
	for _, h := range msg.GetHeaders("Contact") {
		if contact, ok := h.(*sip.ContactHeader); ok {
			if n, err := strconv.ParseUint(contact.Params.GetOr("expires", ""), 10, 32); err == nil {
				return uint32(n)
			}
		}
	}
	if seconds, ok := Seconds(msg, "Expires"); ok {
		return seconds
	}
	return otherwise
}
