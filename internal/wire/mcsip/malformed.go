package mcsip

import (
	"bytes"
	"errors"
	"fmt"
	"hash/crc32"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/mbmslab/mbmslab/internal/wire/textframe"
)

// Malformed returns the refusal that is due for what Parse or the framing gave, or nil (RFC 3261 8.1.1, 21.4.1, 21.5).
func Malformed(msg sip.Message, err error) *Refusal {
	switch req, _ := msg.(*sip.Request); {
	case errors.Is(err, textframe.ErrTooLong), errors.Is(err, ErrTooManyHeaders), errors.Is(err, sip.ErrMessageTooLarge):
		return TooLarge(err)
	case err != nil:
		return BadRequest(err)
	case msg.Via() == nil || msg.From() == nil || msg.To() == nil || msg.CallID() == nil || msg.CSeq() == nil:
		return BadRequest(errors.New("one of Via, From, To, Call-ID and CSeq is missing"))
	case req == nil:
	case !strings.EqualFold(req.SipVersion, "SIP/2.0"):
		return WrongVersion
	case !strings.EqualFold(string(req.CSeq().MethodName), string(req.Method)):
		return BadRequest(errors.New("CSeq names another method"))
	}
	return nil
}

// echoed names the headers that a response repeats (RFC 3261 8.2.6.2).
var echoed = []string{"via", "v", "from", "f", "to", "t", "call-id", "i", "cseq"}

// Stateless is Response for a request that may not parse: it copies header
// lines as text. It returns nil for a response, an ACK, and what has no Via.
func (r *Refusal) Stateless(request []byte, host string) []byte {
	head, _, _ := bytes.Cut(request, []byte("\r\n\r\n"))
	start, headers, _ := strings.Cut(string(textframe.Unfold(bytes.TrimLeft(head, "\r\n"))), "\r\n")
	if start = strings.ToUpper(start); strings.HasPrefix(start, "SIP/") || strings.HasPrefix(start, "ACK ") {
		return nil
	}
	b, routed := fmt.Appendf(nil, "SIP/2.0 %d %s\r\n", r.Status, reasons[r.Status]), false
	var copied []string
	for line := range strings.SplitSeq(headers, "\r\n") {
		name, value, _ := strings.Cut(strings.ToLower(line), ":")
		name = strings.TrimSpace(name)
		via := name == "via" || name == "v"
		if !slices.Contains(echoed, name) || slices.Contains(copied, name) || value == "" || strings.ContainsAny(line, "\r\n") || line[0] <= ' ' {
			continue
		} else if routed = routed || via; !via {
			copied = append(copied, name)
		}
		if b = append(b, line...); (name == "to" || name == "t") && !strings.Contains(value, "tag=") {
			b = fmt.Appendf(b, ";tag=%x", crc32.ChecksumIEEE(head)) // the same for each repeat
		}
		b = append(b, "\r\n"...)
	}
	if !routed {
		return nil
	} else if r.Warning != "" {
		b = fmt.Appendf(b, "Warning: %s\r\n", r.warning(host))
	}
	return append(b, "Content-Length: 0\r\n\r\n"...)
}
