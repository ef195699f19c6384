package trace

import (
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/emiago/sipgo/sip"
	"github.com/pion/rtp"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/httpx"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/wire/gtpu"
	"github.com/mbmslab/mbmslab/internal/wire/mb2c"
	"github.com/mbmslab/mbmslab/internal/wire/mb2u"
	"github.com/mbmslab/mbmslab/internal/wire/mcsip"
	"github.com/mbmslab/mbmslab/internal/wire/mediactl"
)

// Entry is one message, or one indication of a client. A datagram with several
// control messages gives an entry for each, with the same frame and bytes.
type Entry struct {
	edge.Message
	Index    int // its place in the trace
	Frame    int // in the capture, from 1; 0 for an indication
	Time     time.Time
	From, To edge.Role // empty for an address that no role has

	// The decoded value. Inner is set beside Control or RTP on a bearer.
	MB2C       *mb2c.Message
	HTTP       *httpx.Message
	Inner      *mb2u.Packet
	Control    *mediactl.Message
	RTP        *rtp.Packet
	Indication *mc.Indication

	err      error
	original *Entry // of a SIP retransmission
	// SIP is decoded on demand: a load run records much of it and reads none.
	sipOnce sync.Once
	sip     sip.Message
	body    mcsip.Body
}

func (e *Entry) decodeSIP() {
	if e.Interface != edge.SIP || e.IsKeepAlive() {
		return
	}
	e.sipOnce.Do(func() {
		msg, err := mcsip.Parse(e.Bytes)
		if err == nil && (msg.CallID() == nil || msg.CSeq() == nil || msg.From() == nil || msg.To() == nil || msg.Via() == nil) {
			err = errors.New("one of Via, From, To, Call-ID and CSeq is missing")
		}
		if e.err = err; err == nil {
			e.sip = msg
			e.body, e.err = mcsip.ReadBody(mcsip.ServiceOf(msg), msg)
		}
	})
}

// SIP returns the SIP message, or nil.
func (e *Entry) SIP() sip.Message {
	e.decodeSIP()
	return e.sip
}

// Request returns the SIP request, or nil.
func (e *Entry) Request() *sip.Request {
	req, _ := e.SIP().(*sip.Request)
	return req
}

// Response returns the SIP response, or nil.
func (e *Entry) Response() *sip.Response {
	res, _ := e.SIP().(*sip.Response)
	return res
}

// Body returns the parts of a SIP message that could be read.
func (e *Entry) Body() mcsip.Body {
	e.decodeSIP()
	return e.body
}

// Transaction is the same for a SIP request, its repeats and its responses.
func (e *Entry) Transaction() string {
	if e.SIP() == nil {
		return ""
	}
	return e.sip.CallID().Value() + " " + e.sip.CSeq().Value()
}

// Err says why the message, or a part of it, could not be decoded.
func (e *Entry) Err() error {
	e.decodeSIP()
	return e.err
}

// Decode returns one entry or more. They keep m.Bytes.
func Decode(m edge.Message) []*Entry {
	e := &Entry{Message: m}
	payload := m.Bytes
	switch m.Interface {
	case edge.SIP:
		return []*Entry{e}
	case edge.MB2C:
		e.MB2C, e.err = mb2c.Decode(m.Bytes)
		return []*Entry{e}
	case edge.HTTP:
		var message httpx.Message
		if message, e.err = httpx.Decode(m.Bytes); e.err == nil {
			e.HTTP = &message
		}
		return []*Entry{e}
	case edge.MB2U, edge.M1, edge.Radio:
		if m.Interface != edge.MB2U {
			_, payload, _ = gtpu.Open(payload)
		}
		inner := new(mb2u.Packet)
		if e.err = inner.Decode(payload); e.err != nil {
			return []*Entry{e}
		}
		e.Inner, payload = inner, inner.Payload
	case edge.Control, edge.Media:
		if e.IsKeepAlive() {
			return []*Entry{e}
		}
	}
	if m.Interface == edge.Control || mediactl.IsRTCP(payload) {
		return decodeControl(e, payload)
	}
	packet := new(rtp.Packet)
	if e.err = packet.Unmarshal(payload); e.err == nil && packet.Version != 2 {
		e.err = fmt.Errorf("RTP version %d", packet.Version)
	} else if e.err == nil {
		e.RTP = packet
	}
	return []*Entry{e}
}

func decodeControl(datagram *Entry, b []byte) (entries []*Entry) {
	for len(b) > 0 {
		e, message := &Entry{Message: datagram.Message, Inner: datagram.Inner}, new(mediactl.Message)
		if b, e.err = message.Decode(b); errors.Is(e.err, mediactl.ErrForeign) {
			continue // other RTCP is legal
		} else if message.Type != 0 {
			e.Control = message
		}
		entries = append(entries, e)
	}
	if entries == nil {
		return []*Entry{datagram}
	}
	return entries
}

// Name returns the kind of message, such as "INVITE", "200", "GAR" or "Floor Taken".
func (e *Entry) Name() string {
	switch {
	case e.Indication != nil:
		return string(e.Indication.Kind)
	case e.Request() != nil:
		return string(e.Request().Method)
	case e.Response() != nil:
		return fmt.Sprint(e.Response().StatusCode)
	case e.HTTP != nil && e.HTTP.Status != 0:
		return fmt.Sprint(e.HTTP.Status)
	case e.HTTP != nil:
		return e.HTTP.Method
	case e.MB2C != nil:
		return e.MB2C.Name()
	case e.Control != nil:
		return e.Control.Type.String()
	case e.RTP != nil:
		return "RTP"
	case e.IsKeepAlive():
		return "a keep-alive"
	case e.Err() == nil:
		return "RTCP"
	}
	return "an unreadable message"
}

func (e *Entry) String() string {
	if e.Indication != nil {
		return fmt.Sprintf("%s at %s", e.Name(), e.From)
	}
	to := string(e.To)
	if e.Inner != nil && e.Interface != edge.Radio {
		to = e.Inner.Dst.String()
	} else if to == "" {
		to = e.Dst.String()
	}
	name := e.Name()
	if m := e.Body().Coordination; m != nil {
		name = m.Name()
	}
	return fmt.Sprintf("%s to %s on %s (frame %d)", name, to, e.Interface, e.Frame)
}
