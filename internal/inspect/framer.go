package inspect

import (
	"bytes"
	"fmt"
	"regexp"
	"slices"

	"github.com/mbmslab/mbmslab/internal/packet"
	"github.com/mbmslab/mbmslab/internal/wire/mb2c"
	"github.com/mbmslab/mbmslab/internal/wire/textframe"
	"github.com/mbmslab/mbmslab/reports"
)

// maxUnknown is how much of a connection is searched for a first message: two of the longest.
const maxUnknown = 2 << 16

// footing is how sure a framer is that its buffer starts with a message.
type footing uint8

const (
	lost    footing = iota // joined in mid-stream, or after a gap or a fault
	guessed                // found by searching, so perhaps inside a body
	sure
)

// framer cuts one direction of a TCP connection into SIP or Diameter messages.
type framer struct {
	in        *inspector
	hop       hop
	fromStart bool
	protocol  subject // ofMB2C stands for any Diameter
	footing   footing
	skipped   int // before the protocol was known
	deaf      bool

	buf []byte
	at  packet.Seen
}

func (in *inspector) newFramer(flow packet.Flow, fromStart bool) packet.Receiver {
	f := &framer{in: in, hop: hop{Flow: flow, link: overTCP}, fromStart: fromStart}
	if fromStart {
		f.footing = sure
	}
	return f
}

func (f *framer) Held() int { return cap(f.buf) }

func (f *framer) Deaf() bool { return f.deaf }

func (f *framer) Data(b []byte, at packet.Seen) {
	if f.deaf {
		return
	}
	if f.footing == lost {
		if p := resumes(b); p != unknown && (f.protocol == unknown || f.protocol == p) {
			f.buf, f.footing = nil, sure
		}
	}
	f.buf, f.at = append(f.buf, b...), at
	before := len(f.buf)
	for more := true; more && len(f.buf) > 0; {
		more = f.advance()
	}
	if len(f.buf) == 0 || f.deaf {
		f.buf = nil
	} else if len(f.buf) < before {
		f.buf = slices.Clone(f.buf) // or it would hold on to what went before
	}
}

func (f *framer) Gap(octets int, at packet.Seen) {
	if f.isOurs() {
		f.in.tally.incomplete(f.protocol, at.Frame, fmt.Sprintf("a gap of %d octets in a TCP stream: the snap length has cut a segment, or one is missing", octets))
	}
	f.skipped += octets
	f.buf, f.footing = nil, lost
}

func (f *framer) End(closed bool) {
	switch {
	case f.footing == lost || len(f.buf) == 0 || !f.isOurs():
	case closed:
		f.fault(fmt.Sprintf("the connection closed after %d octets of a message", len(f.buf)))
	default:
		f.in.tally.incomplete(f.protocol, f.at.Frame, fmt.Sprintf("only the first %d octets of a message on TCP", len(f.buf)))
	}
	f.buf = nil
}

func (f *framer) isOurs() bool {
	if f.protocol != ofMB2C {
		return f.protocol == ofSIP
	}
	if f.footing != lost && (startsMB2C(f.buf) || startsDiameter(f.buf)) {
		return f.in.isMB2C(f.hop, f.buf)
	}
	usual, _ := f.in.known.Get(f.hop)
	return usual == ofMB2C
}

// advance reports whether it has got anywhere without further data.
func (f *framer) advance() bool {
	switch {
	case f.footing == lost:
		return f.search()
	case f.protocol == ofSIP:
		return f.nextSIP()
	case f.protocol == ofMB2C:
		return f.nextDiameter()
	}
	return f.identify()
}

func (f *framer) identify() bool {
	if protocol := protocolOf(f.buf); protocol != unknown {
		f.adopt(protocol)
		return true
	}
	if f.buf = bytes.TrimLeft(f.buf, lineEnds); len(f.buf) < diameterHeaderLen || tokenLen(f.buf) > 0 && inFirstLine(f.buf) {
		return false
	}
	// A connection that starts as something else may quote SIP, so only the starts of its segments are tried.
	f.skip(len(f.buf))
	return false
}

func (f *framer) adopt(protocol subject) {
	first := f.protocol == unknown
	if f.protocol = protocol; first && f.fromStart && f.skipped > 0 && f.isOurs() {
		f.in.tally.incomplete(protocol, f.at.Frame, fmt.Sprintf("%d octets at the start of a TCP stream that are missing, or are no message", f.skipped))
	}
}

func (f *framer) skip(n int) {
	f.deaf = f.protocol == unknown && (f.skipped+n > maxUnknown || f.skipped == 0 && isTLSOrHTTP(f.buf))
	f.buf, f.skipped = f.buf[n:], f.skipped+n
}

func (f *framer) search() bool {
	start, protocol := findStart(f.buf, f.protocol)
	if start < 0 {
		f.skip(max(len(f.buf)-maxStartLine, 0)) // the rest may be the first half of a start
		return false
	}
	if f.skip(start); f.deaf {
		return false
	}
	f.footing = guessed
	f.adopt(protocol)
	return true
}

func inFirstLine(b []byte) bool { return len(b) < maxStartLine && bytes.IndexByte(b, '\n') < 0 }

var soundLength = regexp.MustCompile(`(?im)^(content-length|l)[ \t]*:[ \t]*\d{1,8}[ \t]*\r$`)

func (f *framer) nextSIP() bool {
	if f.buf = bytes.TrimLeft(f.buf, lineEnds); inFirstLine(f.buf) {
		return false
	}
	line, _, complete := bytes.Cut(f.buf, []byte("\n"))
	if !startsSIP(f.buf) {
		return f.fault("octets that start no message; the Content-Length before them may be wrong")
	} else if complete && !bytes.HasSuffix(line, []byte("\r")) {
		return f.fault("a line that ends in LF without CR")
	}
	n, message, err := textframe.Split(f.buf, false)
	if err == nil {
		if message != nil {
			f.in.judge(ofSIP, f.hop, message, f.at)
			f.take(n)
		}
		return message != nil
	}
	if head, _, _ := bytes.Cut(f.buf, []byte("\n\r\n")); !soundLength.Match(head) {
		return f.fault(unquoted(err.Error(), head))
	}
	f.in.tally.incomplete(ofSIP, f.at.Frame, "a message of over 65535 octets, which is more than is read")
	return f.loseFooting()
}

func (f *framer) nextDiameter() bool {
	if len(f.buf) < diameterHeaderLen {
		return false
	}
	n, message, err := mb2c.Split(f.buf, false)
	if err != nil && f.isOurs() {
		return f.fault(err.Error())
	} else if err != nil {
		return f.loseFooting()
	}
	if message != nil {
		if f.in.isMB2C(f.hop, message) {
			f.in.judge(ofMB2C, f.hop, message, f.at)
		}
		f.take(n)
	}
	return message != nil
}

// take drops a message. One that was found by searching is confirmed by what follows it.
func (f *framer) take(n int) {
	if f.buf = f.buf[n:]; len(f.buf) == 0 || protocolOf(f.buf) == f.protocol {
		f.footing = sure
	}
}

// fault reports a stream that cannot be cut into messages, unless the framer may be the one that is wrong.
func (f *framer) fault(got string) bool {
	if f.footing == sure {
		f.in.tally.checked[f.protocol]++
		f.in.tally.add(f.protocol, f.at.Frame, reports.Finding{Level: reports.Error, Want: "a TCP stream of well-formed " + checks[f.protocol].unit, Got: got})
	}
	return f.loseFooting()
}

// loseFooting steps into a message that cannot be read, so that the search does not find it again.
func (f *framer) loseFooting() bool {
	step := 1
	if startsSIP(f.buf) {
		step = max(bytes.IndexByte(f.buf, '\n'), 1)
	}
	f.buf, f.footing = f.buf[step:], lost
	return true
}
