package inspect

import (
	"bytes"
	"encoding/binary"

	"github.com/mbmslab/mbmslab/internal/wire/mb2c"
	"github.com/mbmslab/mbmslab/internal/wire/mediactl"
)

// A signature asks less than a decoder, so that a broken message is still known for one of ours.

const (
	sipVersion   = "SIP/2.0"
	maxStartLine = 1024
	lineEnds     = "\r\n"

	diameterHeaderLen = 20
	rtpHeaderLen      = 12
	appHeaderLen      = 12
	rtcpAPP           = 204
)

func hasPrefixFold(b []byte, prefix string) bool {
	return len(b) >= len(prefix) && bytes.EqualFold(b[:len(prefix)], []byte(prefix))
}

// tokenLen returns the length of the token (RFC 3261 25.1) that b starts with.
func tokenLen(b []byte) int {
	for i, c := range b {
		if (c|0x20 < 'a' || c|0x20 > 'z') && (c < '0' || c > '9') && bytes.IndexByte([]byte("-.!%*_+`'~"), c) < 0 {
			return i
		}
	}
	return len(b)
}

// startsSIP takes a status line, or a method with a SIP URI or with the version at the end of its line.
func startsSIP(b []byte) bool {
	n := tokenLen(b)
	if n == 0 || n == len(b) {
		return false
	} else if hasPrefixFold(b, "SIP/") {
		return len(b) > 4 && b[4] >= '0' && b[4] <= '9'
	}
	if b[n] != ' ' {
		return false
	}
	line, _, _ := bytes.Cut(b[n:min(len(b), n+maxStartLine)], []byte("\n"))
	words := bytes.Fields(line)
	if len(words) == 0 {
		return false
	}
	last := words[len(words)-1]
	return len(words) <= 3 && hasPrefixFold(last, "SIP/") && len(last) == len(sipVersion) ||
		(hasPrefixFold(words[0], "sip:") || hasPrefixFold(words[0], "sips:")) && bytes.Equal(b[:n], bytes.ToUpper(b[:n])) && !hasPrefixFold(last, "HTTP/")
}

// A Diameter header is: version, length (3 octets), flags, command (3), application (4), two identifiers (4 each).
func diameterFields(b []byte) (length int, command mb2c.Command, application uint32) {
	const low24 = 1<<24 - 1
	return int(binary.BigEndian.Uint32(b) & low24), mb2c.Command(binary.BigEndian.Uint32(b[4:]) & low24), binary.BigEndian.Uint32(b[8:])
}

// startsDiameter takes a sound header of any application.
func startsDiameter(b []byte) bool {
	const reservedFlags = 0x0f
	if len(b) < diameterHeaderLen {
		return false
	}
	length, _, _ := diameterFields(b)
	return b[0] == 1 && length >= diameterHeaderLen && length <= mb2c.MaxMessageLen && length%4 == 0 && b[4]&reservedFlags == 0
}

// startsMB2C takes a header in which two of the version, the command and the application are right.
func startsMB2C(b []byte) bool {
	if len(b) < 12 {
		return false
	}
	_, command, application := diameterFields(b)
	ours := application == mb2c.ApplicationID
	return command.IsMB2() && ours || b[0] == 1 && (command.IsMB2() || ours)
}

// rtcpLen returns the length that the first packet's header gives, or 0 if b is no RTCP.
func rtcpLen(b []byte) int {
	if len(b) < 4 || b[0]>>6 != 2 || !mediactl.IsRTCP(b) {
		return 0
	}
	return (int(binary.BigEndian.Uint16(b[2:])) + 1) * 4
}

// holdsControl looks for an APP packet with one of our names, alone or after other RTCP.
func holdsControl(b []byte) bool {
	for len(b) >= 8 {
		if b[1] == rtcpAPP {
			// The codec is shown the header alone, with the version and the length put right.
			var header [appHeaderLen]byte
			copy(header[:], b)
			header[0], header[2], header[3] = 0x80|b[0]&0x1f, 0, appHeaderLen/4-1
			var m mediactl.Message
			if _, _ = m.Decode(header[:]); m.Type != 0 {
				return true
			}
		}
		size := rtcpLen(b)
		if size == 0 {
			return false
		}
		b = b[min(size, len(b)):]
	}
	return false
}

func startsRTP(b []byte) bool { return len(b) >= rtpHeaderLen && b[0]>>6 == 2 && !mediactl.IsRTCP(b) }

// sharesPorts takes what may stand beside our protocols on their own ports:
// keep-alives, STUN, ZRTP and DTLS (RFC 7983).
func sharesPorts(b []byte) bool {
	const stunCookie, dtlsMajor = "\x21\x12\xa4\x42", 0xfe
	switch {
	case len(bytes.Trim(b, lineEnds+" \x00")) == 0, len(b) <= 4 && b[0]>>6 != 2:
		return true
	case len(b) < 8:
		return false
	}
	return string(b[4:8]) == stunCookie || string(b[4:8]) == "ZRTP" || b[0] >= 20 && b[0] <= 25 && b[1] == dtlsMajor
}
