// Package textframe cuts a stream into SIP or HTTP messages, which both end
// their headers with an empty line and give their body's size in Content-Length.
package textframe

import (
	"bytes"
	"errors"
	"fmt"
	"strconv"
)

const maxMessageLen = 65535

// ErrFraming says that a stream cannot be cut into messages.
var ErrFraming = errors.New("bad framing")

// Split is a bufio.SplitFunc (RFC 3261 18.3).
func Split(b []byte, _ bool) (advance int, message []byte, err error) {
	skipped := len(b) - len(bytes.TrimLeft(b, "\r\n")) // keep-alives
	b = b[skipped:]
	head, _, complete := bytes.Cut(b, []byte("\r\n\r\n"))
	size := len(head) + 4
	for line := range bytes.Lines(Unfold(head)) {
		name, value, _ := bytes.Cut(line, []byte(":"))
		if name = bytes.TrimSpace(name); complete && (bytes.EqualFold(name, []byte("Content-Length")) || bytes.EqualFold(name, []byte("l"))) {
			length, err := strconv.ParseUint(string(bytes.TrimSpace(value)), 10, 16)
			if err != nil {
				return 0, nil, fmt.Errorf("%w: Content-Length %.20q, need 0 to %d", ErrFraming, value, maxMessageLen)
			}
			size += int(length)
			break
		}
	}
	switch {
	case size > maxMessageLen:
		return 0, nil, fmt.Errorf("%w: a message of over %d octets", ErrFraming, maxMessageLen)
	case size > len(b):
		return skipped, nil, nil
	}
	return skipped + size, b[:size], nil
}

// Unfold joins each header that goes on over several lines into one (RFC 3261 7.3.1). It may return head itself.
func Unfold(head []byte) []byte {
	for _, fold := range [][]byte{[]byte("\r\n "), []byte("\r\n\t")} {
		if bytes.Contains(head, fold) {
			head = bytes.ReplaceAll(head, fold, []byte(" "))
		}
	}
	return head
}
