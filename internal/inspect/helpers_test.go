package inspect

import (
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/mbmslab/mbmslab/internal/capture"
	"github.com/mbmslab/mbmslab/internal/capture/capturetest"
	"github.com/mbmslab/mbmslab/internal/wire/wiretest"
	"github.com/mbmslab/mbmslab/reports"
)

// No link has a port that would give its protocol away.
var (
	toServer  = capturetest.From("192.0.2.20:41000", "192.0.2.10:42000")
	toServer6 = capturetest.From("[2001:db8::20]:41000", "[2001:db8::10]:42000")
	toBMSC    = capturetest.From("192.0.2.10:43000", "192.0.2.30:44000")
	toRadio   = capturetest.From("192.0.2.30:45000", "239.192.0.1:45000")
	toGroup   = capturetest.From("192.0.2.10:5004", "239.1.1.1:5004")
)

// Media control as TS 24.380 and TS 24.581 lay it out.
const (
	floorRequest   = "80cc0004 11111111 4d435054 00020500 0d028000"
	floorGranted   = "91cc0007 22222222 4d435054 0102001e 0e06a0a0 a0a00000 00020500 0d028000"
	floorTaken     = "82cc000b 22222222 4d435054 040b7369 703a6140 782e6f72 67000000 05020001 08020007 0d028000 0e06a0a0 a0a00000"
	mapGroup       = "80cc000c 22222222 4d434d43 020b7369 703a6740 782e6f72 67000000 01060000 0100f110 000e1200 0000138a 00001388 ef010203"
	oldMapGroup    = "80cc000c 22222222 4d434350 030b7369 703a6740 782e6f72 67000000 01060000 0100f110 000e1200 0000138a 00001388 ef010203"
	notification   = "86cc000c 22222222 4d435631 040b7369 703a6140 782e6f72 67000000 0e06a0a0 a0a00000 05020001 16020001 1706b0b0 b0b00000"
	receiverReport = "80c90001 22222222 81ca0002 22222222 01017800"
)

// The AVPs of TS 29.468.
const (
	origin   = "00000108 40000009 61000000  00000128 40000009 72000000"
	session  = "00000107 40000009 73000000  00000102 4000000c 01000077  00000115 4000000c 00000001" + origin
	features = "00000274 80000038 000028af  0000010a 4000000c 000028af  00000275 80000010 000028af 00000001  00000276 80000010 000028af 00000000"
	request  = session + "0000011b 40000009 72000000" + features + "00000db5 c000001c 000028af 00000dbc c0000010 000028af 00000002"
	// An activated bearer: TMGI 00000100f110 at 192.0.2.30, port 44000.
	answer = session + "0000010c 4000000c 000007d1" + features +
		"00000db1 c0000044 000028af  00000384 c0000012 000028af 00000100 f1100000  00000dac c0000012 000028af 0001c000 021e0000  00000dad c0000010 000028af 0000abe0"

	garHeader, gaaHeader = "c0800036 01000077", "40800036 01000077"
	cerHeader, dwrHeader = "80000101 00000000", "80000118 00000000"
)

// diameter takes the header's flags, command and application.
func diameter(tb testing.TB, header, avps string) []byte {
	b := wiretest.Hex(tb, "00000000"+header+"00000001 00000002"+avps)
	binary.BigEndian.PutUint32(b, 1<<24|uint32(len(b)))
	return b
}

var contentLength = regexp.MustCompile(`Content-Length: \d+`)

// edited returns a golden message with replacements, and its Content-Length put right.
func edited(tb testing.TB, name string, oldAndNew ...string) []byte {
	text := string(wiretest.Golden(tb, name))
	for pair := range slices.Chunk(oldAndNew, 2) {
		if !strings.Contains(text, pair[0]) {
			tb.Fatalf("%s has no %q", name, pair[0])
		}
		text = strings.Replace(text, pair[0], pair[1], 1)
	}
	_, body, _ := strings.Cut(text, "\r\n\r\n")
	return []byte(contentLength.ReplaceAllString(text, fmt.Sprint("Content-Length: ", len(body))))
}

const okResponse = "SIP/2.0 200 OK\r\nv: SIP/2.0/TCP 192.0.2.20;branch=z9hG4bKl1\r\nf: <sip:a@x.org>;tag=1\r\nt: <sip:b@x.org>\r\ni: 1\r\nCSeq: 1 MESSAGE\r\nl: 0\r\n\r\n"

// connection returns a SYN and a segment for each part.
func connection(link capturetest.Link, parts ...[]byte) [][]byte {
	packets, seq := [][]byte{link.TCP(0, 0, capturetest.SYN, nil)}, uint32(1)
	for _, part := range parts {
		packets = append(packets, link.TCP(seq, 0, capturetest.ACK, part))
		seq += uint32(len(part))
	}
	return packets
}

type result struct {
	*reports.Report
	messages []reports.Message
}

func inspectFile(tb rapid.TB, file []byte) (r result) {
	tb.Helper()
	frames, err := capture.Open(bytes.NewReader(file))
	if err == nil {
		r.Report, err = Run(context.Background(), frames, func(m reports.Message) { r.messages = append(r.messages, m) })
	}
	if err != nil {
		tb.Fatal(err)
	}
	return r
}

func inspectPackets(tb rapid.TB, packets ...[]byte) result {
	tb.Helper()
	return inspectFile(tb, capturetest.Raw(packets...))
}

// String gives the verdict, each message and finding with its frame, and each stream as received/lost/duplicates/reordered.
func (r result) String() string {
	words := []string{string(r.Verdict)}
	for _, m := range r.messages {
		words = append(words, fmt.Sprintf("%s@%d", m.Type, m.Frame))
	}
	for _, s := range r.Inspection.Streams {
		words = append(words, fmt.Sprintf("%d/%d/%d/%d", s.Received, s.Lost, s.Duplicates, s.Reordered))
	}
	for _, f := range r.Inspection.Findings {
		words = append(words, fmt.Sprintf("%s@%d", f.Level, f.Frame))
	}
	return strings.Join(words, " ")
}

func (r result) expect(tb rapid.TB, name, want string) {
	tb.Helper()
	if got := r.String(); got != want {
		tb.Errorf("%s:\n got %.600s\nwant %.600s\n%.600s", name, got, want, fmt.Sprint(r.Inspection.Findings))
	}
}

type scenario struct {
	name    string
	packets [][]byte
	want    string
}

func play(t *testing.T, scenarios []scenario) {
	t.Helper()
	for _, s := range scenarios {
		inspectPackets(t, s.packets...).expect(t, s.name, s.want)
	}
}

// datagrams returns a packet for each payload.
func datagrams(link capturetest.Link, payloads ...[]byte) (packets [][]byte) {
	for _, b := range payloads {
		packets = append(packets, link.UDP(b))
	}
	return packets
}

func media(ssrc uint32, numbers ...int64) (payloads [][]byte) {
	for _, n := range numbers {
		payloads = append(payloads, capturetest.RTP(ssrc, n))
	}
	return payloads
}

func span(from, to int64) (numbers []int64) {
	for n := from; n < to; n++ {
		numbers = append(numbers, n)
	}
	return numbers
}

// patched returns a copy of b with other octets from an offset on.
func patched(b []byte, at int, octets ...byte) []byte {
	b = slices.Clone(b)
	copy(b[at:], octets)
	return b
}
