package inspect

import (
	"bytes"
	"regexp"

	"github.com/mbmslab/mbmslab/internal/wire/mb2c"
)

// unknown is the protocol of a stream that has shown none.
const unknown = ofCapture

// protocolOf tells what a stream that starts with b carries.
func protocolOf(b []byte) subject {
	switch {
	case startsSIP(bytes.TrimLeft(b, lineEnds)):
		return ofSIP
	case startsMB2C(b) || startsDiameter(b):
		return ofMB2C
	}
	return unknown
}

// resumes is protocolOf for a segment that may start anywhere in a message, and so asks for more.
func resumes(b []byte) subject {
	switch protocolOf(b) {
	case ofSIP:
		if segmentStart.Match(b) {
			return ofSIP
		}
	case ofMB2C:
		length, command, application := diameterFields(b)
		if command.IsMB2() && application == mb2c.ApplicationID || startsDiameter(b) && (length == len(b) || length < len(b) && startsDiameter(b[length:])) {
			return ofMB2C
		}
	default:
	}
	return unknown
}

func holdsStart(b []byte) bool {
	if resumes(b) != unknown || isTLSOrHTTP(b) {
		return true
	}
	start, _ := findStart(b, unknown)
	return start >= 0
}

func isTLSOrHTTP(b []byte) bool {
	const firstRecordType, lastRecordType, major = 20, 23, 3
	line, _, _ := bytes.Cut(b[:min(len(b), maxStartLine)], []byte("\r\n"))
	return len(b) > 2 && b[0] >= firstRecordType && b[0] <= lastRecordType && b[1] == major && b[2] <= 4 ||
		bytes.HasPrefix(line, []byte("HTTP/1.")) || bytes.HasSuffix(line, []byte(" HTTP/1.1")) || bytes.HasSuffix(line, []byte(" HTTP/2.0"))
}

// findStart returns where in b the first message starts, or -1. If the protocol is unknown, either will do.
func findStart(b []byte, protocol subject) (int, subject) {
	if protocol != ofSIP {
		for i := 0; ; i++ {
			skip := bytes.IndexByte(b[i:], 1) // the version
			if skip < 0 {
				break
			}
			if i += skip; startsDiameter(b[i:]) && startsMB2C(b[i:]) {
				return i, ofMB2C
			}
		}
	}
	if protocol != ofMB2C && bytes.Contains(b, []byte(sipVersion)) {
		if found := startLine.FindIndex(b); found != nil {
			return found[0], ofSIP
		}
	}
	return -1, protocol
}

const (
	// The methods are named, since what stands before one need not end its line, and a gap may end inside one.
	method     = `(ACK|BYE|CANCEL|INFO|INVITE|MESSAGE|NOTIFY|OPTIONS|PRACK|PUBLISH|REFER|REGISTER|SUBSCRIBE|UPDATE) `
	statusLine = `SIP/2\.0 \d{3} [^\r\n]*`
	// The status line in the body of a NOTIFY has no header after it.
	headerName = `\r\n[\w-]+[ \t]*:`
)

var (
	startLine    = regexp.MustCompile(`(` + method + `\S+ SIP/2\.0|` + statusLine + `)` + headerName)
	segmentStart = regexp.MustCompile(`^[\r\n]*(` + method + `|` + statusLine + `($|` + headerName + `))`)
)
