package textframe

import (
	"bufio"
	"bytes"
	"errors"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/mbmslab/mbmslab/internal/wire/wiretest"
)

func TestSplit(t *testing.T) {
	first, second := string(wiretest.Golden(t, "chatjoin.sip")), "BYE sip:a@x SIP/2.0\r\nl : 2\r\n\r\nhi"
	scanner := bufio.NewScanner(iotest.OneByteReader(strings.NewReader("\r\n\r\n" + first + "\r\n" + second + "X\r\nContent-Length: -1\r\n\r\n")))
	scanner.Split(Split)
	var got []string
	for scanner.Scan() {
		got = append(got, scanner.Text())
	}
	if !slices.Equal(got, []string{first, second}) || !errors.Is(scanner.Err(), ErrFraming) {
		t.Errorf("got %q, %v", got, scanner.Err())
	}
	if _, _, err := Split(bytes.Repeat([]byte("x"), maxMessageLen), false); !errors.Is(err, ErrFraming) {
		t.Errorf("headers without end: %v", err)
	}
}

func FuzzSplit(f *testing.F) {
	f.Add(wiretest.Golden(f, "location.sip"))
	f.Fuzz(func(t *testing.T, b []byte) {
		if advance, message, _ := Split(b, false); advance > len(b) || !bytes.HasSuffix(b[:advance], message) {
			t.Fatalf("advanced %d of %d, with %q", advance, len(b), message)
		}
	})
}

func TestAFoldNeitherHidesNorForgesALength(t *testing.T) {
	const message = "BYE sip:a@x SIP/2.0\r\nSubject: see\r\n l: 9\r\nContent-Length:\r\n\t2\r\n\r\nhi"
	if _, got, err := Split([]byte(message+"ACK sip:a@x"), false); string(got) != message || err != nil {
		t.Errorf("got %q, %v", got, err)
	}
}
