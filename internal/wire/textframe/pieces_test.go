package textframe

import (
	"bytes"
	"errors"
	"strings"
	"testing"

	"github.com/mbmslab/mbmslab/internal/wire/wiretest"
)

// inPieces offers b to a new splitter step octets more at a time, until it gives a message or an error.
func inPieces(b []byte, step int) (message []byte, err error) {
	split, start := NewSplit(), 0
	for end := 0; message == nil && err == nil && end < len(b); {
		var advance int
		end = min(end+step, len(b))
		advance, message, err = split(b[start:end], false)
		start += advance
	}
	return message, err
}

// Unfolding allocates, so the count shows how often the head is read.
func TestAHeadIsReadOnceHoweverItTrickles(t *testing.T) {
	b := []byte("BYE\r\n" + strings.Repeat("a: b\r\n c\r\n", 1000) + "l: 9000\r\n\r\n" + strings.Repeat("x", 9000))
	if n := testing.AllocsPerRun(1, func() {
		if message, err := inPieces(b, 1); len(message) != len(b) {
			t.Errorf("got %d octets, %v", len(message), err)
		}
	}); n > 20 {
		t.Errorf("%v allocations", n)
	}
}

func TestALengthOverTheLimitIsRefusedBeforeItsBody(t *testing.T) {
	for _, length := range []string{"65535", "65536", "99999999999999999999999"} {
		if _, _, err := Split([]byte("BYE\r\nl: "+length+"\r\n\r\n"), false); !errors.Is(err, ErrTooLong) {
			t.Errorf("%s: got %v", length, err)
		}
	}
}

func FuzzPieces(f *testing.F) {
	f.Add(wiretest.Golden(f, "location.sip"), uint8(0))
	f.Add([]byte("\r\n\rX\r\r\n\r\n"), uint8(2))
	f.Fuzz(func(t *testing.T, b []byte, step uint8) {
		_, want, wantErr := Split(b, false)
		if got, err := inPieces(b, int(step)+1); !bytes.Equal(got, want) || (err == nil) != (wantErr == nil) {
			t.Fatalf("in pieces %q, %v; whole %q, %v", got, err, want, wantErr)
		}
	})
}
