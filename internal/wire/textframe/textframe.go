// Package textframe cuts a stream into SIP or HTTP messages, which both end
// their headers with an empty line and give their body's size in Content-Length.
package textframe

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"strconv"
)

const (
	maxMessageLen = 65535
	endOfHead     = "\r\n\r\n"
)

var (
	// ErrFraming says that a stream cannot be cut into messages.
	ErrFraming = errors.New("bad framing")
	// ErrTooLong is the ErrFraming of a message that is over the limit.
	ErrTooLong = fmt.Errorf("%w: a message of over %d octets", ErrFraming, maxMessageLen)
)

// Split is a bufio.SplitFunc (RFC 3261 18.3).
func Split(b []byte, atEOF bool) (advance int, message []byte, err error) {
	return new(splitter).split(b, atEOF)
}

// NewSplit returns a Split for one stream. It reads each octet once, however small the pieces that arrive.
func NewSplit() bufio.SplitFunc { return new(splitter).split }

// splitter is what is known of the message under way.
type splitter struct {
	searched int // octets in which its head does not end
	size     int // once the head has ended
}

func (s *splitter) split(b []byte, _ bool) (advance int, message []byte, err error) {
	skipped := len(b) - len(bytes.TrimLeft(b, "\r\n")) // keep-alives
	if b = b[skipped:]; s.size == 0 {
		if end := bytes.Index(b[s.searched:], []byte(endOfHead)); end < 0 {
			s.searched = max(len(b)-len(endOfHead), 0)
		} else if s.size, err = sizeOf(b[:s.searched+end]); err != nil {
			return 0, nil, err
		}
	}
	switch size := s.size; {
	case size > maxMessageLen, size == 0 && len(b) >= maxMessageLen:
		return 0, nil, ErrTooLong
	case size == 0, size > len(b):
		return skipped, nil, nil
	default:
		*s = splitter{}
		return skipped + size, b[:size], nil
	}
}

func sizeOf(head []byte) (int, error) {
	size := len(head) + len(endOfHead)
	for line := range bytes.Lines(Unfold(head)) {
		name, value, _ := bytes.Cut(line, []byte(":"))
		if name = bytes.TrimSpace(name); !bytes.EqualFold(name, []byte("Content-Length")) && !bytes.EqualFold(name, []byte("l")) {
			continue
		}
		length, err := strconv.ParseUint(string(bytes.TrimSpace(value)), 10, 16)
		if errors.Is(err, strconv.ErrRange) {
			return 0, ErrTooLong
		} else if err != nil {
			return 0, fmt.Errorf("%w: Content-Length %.20q, need 0 to %d", ErrFraming, value, maxMessageLen)
		}
		return size + int(length), nil
	}
	return size, nil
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
