package inspect

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode"

	"pgregory.net/rapid"

	"github.com/mbmslab/mbmslab/internal/capture"
	"github.com/mbmslab/mbmslab/internal/capture/capturetest"
	"github.com/mbmslab/mbmslab/internal/wire/wiretest"
	"github.com/mbmslab/mbmslab/reports"
)

// call has every protocol, and nothing wrong.
func call(tb testing.TB) [][]byte {
	return slices.Concat(
		connection(toBMSC, diameter(tb, garHeader, request), diameter(tb, gaaHeader, answer)),
		connection(toServer6, edited(tb, "chatjoin.sip"), []byte(okResponse)),
		toServer6.Fragments(1, 1232, edited(tb, "announcement.sip")),
		datagrams(toServer, wiretest.Hex(tb, floorRequest), capturetest.RTP(7, 1), capturetest.RTP(7, 2)),
		datagrams(toBMSC, toGroup.UDP(wiretest.Hex(tb, mapGroup+floorTaken)), toGroup.UDP(capturetest.RTP(7, 1))),
		datagrams(toRadio, capturetest.GTP(1, toGroup.UDP(capturetest.RTP(7, 1)))),
	)
}

const wholeCall = "GAR@2 GAA@3 INVITE@5 200@6 MESSAGE@8 floor-request@9 map-group-to-bearer@12 floor-taken@12 2/0/0/0 1/0/0/0 1/0/0/0"

func TestNoSnapLengthMakesAnError(t *testing.T) {
	packets := call(t)
	for snap := 1; snap <= 1500; snap += 1 + snap/200*10 {
		if r := inspectFile(t, capturetest.Format{Link: 101, Snap: snap}.Pcap(packets...)); r.Inspection.Errors > 0 {
			t.Errorf("at %d octets: %v", snap, r.Inspection.Findings)
		}
	}
	inspectPackets(t, packets...).expect(t, "whole", "pass "+wholeCall)
	inspectFile(t, capturetest.Format{Link: 101, Snap: 96}.Pcap(packets...)).expect(t, "headers only",
		"inconclusive floor-request@9 2/0/0/0 1/0/0/0 1/0/0/0 warning@2 warning@3 warning@5 warning@6 warning@8 warning@12")
	inspectFile(t, capturetest.Format{Link: 101, Snap: 68}.Pcap(packets[12], packets[9], packets[10])).expect(t, "RTP headers", "pass 1/0/0/0 2/0/0/0")
}

func TestNothingThatACaptureMissesOrRepeatsMakesAnError(t *testing.T) {
	kinds, rest := streamKinds(t), call(t)
	link := capturetest.From("192.0.2.21:41000", "192.0.2.10:42000")
	wiretest.Property(t, func(t *rapid.T) {
		stream, _, _ := drawStream(t, kinds)
		packets := connection(link, slices.Collect(slices.Chunk(stream, rapid.IntRange(20, 700).Draw(t, "size")))...)
		packets = slices.Concat(packets, [][]byte{link.TCP(uint32(1+len(stream)), 0, capturetest.FIN, nil)}, rest)
		var captured [][]byte
		for _, p := range packets {
			for range rapid.SampledFrom([]int{1, 1, 1, 0, 2}).Draw(t, "times") {
				captured = slices.Insert(captured, max(len(captured)-rapid.IntRange(0, 3).Draw(t, "overtakes"), 0), p)
			}
		}
		if r := inspectPackets(t, captured...); r.Inspection.Errors > 0 {
			t.Fatal(r.Inspection.Findings)
		}
	})
}

func TestSaysWhatIsWrongWithTheFile(t *testing.T) {
	file := capturetest.Raw(append(call(t), make([]byte, 50))...)
	r := inspectFile(t, file[:len(file)-1])
	if r.expect(t, "cut short", "pass "+wholeCall+" warning@15"); !r.Inspection.CutShort {
		t.Error("not marked as cut short")
	}

	var w capturetest.Writer
	request := toServer.UDP(wiretest.Hex(t, floorRequest))
	r = inspectFile(t, slices.Concat(w.Section(), w.Interface(127), w.Interface(101), w.Packet(0, 0, request), w.Packet(0, 0, request),
		w.Statistics(1, 3), w.Packet(1, 1<<63, request), w.Statistics(1, 5), w.Statistics(0, 1)))
	if r.expect(t, "another link type, and drops", "pass floor-request@3 warning@1 warning@3"); r.Inspection.OwnDrops != 6 {
		t.Errorf("%d drops", r.Inspection.OwnDrops)
	}
	r.outputs(t) // its time is beyond the year 9999
}

func TestAFileThatIsNotReadToItsEndIsNoPass(t *testing.T) {
	good := capturetest.Raw(call(t)...)
	damaged, _ := capture.Open(bytes.NewReader(slices.Concat(good, bytes.Repeat([]byte{0xff}, 99))))
	if r, err := Run(t.Context(), damaged, func(reports.Message) {}); !errors.Is(err, capture.ErrDamaged) || r.Verdict != reports.Inconclusive || len(r.Inspection.Streams) != 3 {
		t.Errorf("damaged: %s, %v", r.Verdict, err)
	}
	ctx, interrupt := context.WithCancel(t.Context())
	whole, _ := capture.Open(bytes.NewReader(good))
	if r, err := Run(ctx, whole, func(reports.Message) { interrupt() }); err != nil || r.Verdict != reports.Inconclusive || r.Inspection.Frames != 2 {
		t.Errorf("interrupted: %s after %d frames, %v", r.Verdict, r.Inspection.Frames, err)
	}
}

func TestAFloodOfOneFindingHidesNoOther(t *testing.T) {
	const flood = maxCasesOfRule + 50
	withoutSSRC := toServer.UDP(wiretest.Hex(t, "82cc0003 22222222 4d435054 08020007"))
	r := inspectPackets(t, append(slices.Repeat([][]byte{withoutSSRC}, flood), toServer.UDP(wiretest.Hex(t, "85cc0002 22222222 4d435054")))...)
	in := r.Inspection
	if last := in.Findings[len(in.Findings)-1]; r.Verdict != reports.Fail || in.Warnings != flood || in.FindingsOmitted != 50 || last.Frame != flood+1 {
		t.Errorf("%s, %+v, last %v", r.Verdict, in.CaptureTotals, last)
	}
}

// outputs returns what the terminal and --json show, after checking that both are plain text.
func (r result) outputs(tb rapid.TB) string {
	tb.Helper()
	var text, document bytes.Buffer
	terminal, j := reports.Terminal{Out: &text}, NewJSON(&document)
	for _, m := range r.messages {
		terminal.Message(m)
		j.Message(m)
	}
	if lines := strings.Count(text.String(), "\n"); lines != len(r.messages) {
		tb.Fatalf("%d lines for %d messages", lines, len(r.messages))
	}
	terminal.Inspection(r.Report)
	if err := j.Finish(r.Report); err != nil || !json.Valid(document.Bytes()) {
		tb.Fatalf("%v\n%s", err, &document)
	}
	all := text.String() + document.String()
	if i := strings.IndexFunc(all, func(r rune) bool { return r != '\n' && !unicode.IsPrint(r) }); i >= 0 {
		tb.Fatalf("not text: %q", all[i:])
	}
	return all
}

func TestAPeersTextStaysText(t *testing.T) {
	const hostile = "\x1b[2J\u009b\u202e\x7f\nPASS"
	field := append([]byte{4, byte(len(hostile))}, hostile...)
	taken := slices.Concat(wiretest.Hex(t, "82cc0008 22222222 4d435054 08020007"), field, make([]byte, 20-len(field)))
	r := inspectPackets(t, datagrams(toServer, taken, edited(t, "chatjoin.sip", "Supported: timer", hostile), edited(t, "announcement.sip", "ims.icsi.mcptt\r\n", "\x1b[2J\r\n"))...)
	if out := r.outputs(t); r.Inspection.Errors != 2 || !strings.Contains(out, `user \x1b[2J\u009b\u202e\x7f\nPASS`) {
		t.Error(out)
	}
}

func TestCredentialsNeverShow(t *testing.T) {
	secrets := []string{"6629fae49393a05397450978507c4ef1", "dcd98b7102dd2f0e", "ann-private", "hunter2"}
	digest := fmt.Sprintf(`Digest username="%s", nonce="%s", response="%s"`, secrets[2], secrets[1], secrets[0])
	var messages [][]byte
	for _, change := range [][]string{
		{"Supported: timer", "Authorization: " + digest},
		{"Supported: timer", "Proxy-Authorization " + digest},
		{"Supported: timer", "WWW-Authenticate: " + strings.ReplaceAll(digest, ", ", ",\r\n")},
		{"Supported: timer", "Authorization: " + strings.ReplaceAll(digest, "response=", "response=\r\n")},
		{"\r\nContent-Length", "\nAuthorization: " + digest + "\r\nContent-Length"},
		{"CSeq: 1 INVITE", "CSeq: 1 INVITE\r\n Authorization: " + digest},
		{"SIP/2.0\r\n", "SIP/2.0 " + digest + "\r\n"},
		{"i=speech", "a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:" + secrets[3]},
		{"<mcptt-Params>", "<mcptt-Params><mcptt-access-token>\r\n<mcpttString>" + secrets[3] + "</mcpttString></mcptt-access-token>"},
		{"i=speech", "Authorization: " + digest},
		{"sip:fire1@", "sip:fire1:" + secrets[3] + "@"},
	} {
		messages = append(messages, edited(t, "chatjoin.sip", change...))
	}
	check := func(tb rapid.TB, packets [][]byte) {
		r := inspectPackets(tb, packets...)
		report, _ := json.Marshal(r.Report)
		out := r.outputs(tb) + string(report)
		for _, row := range r.Inspection.Ladder.Rows {
			out += fmt.Sprint(row.Label, row.Gist, row.Remarks, row.Detail.Fields, string(row.Detail.Bytes))
		}
		for _, secret := range secrets {
			if strings.Contains(out, secret) {
				tb.Fatalf("%s shows:\n%s", secret, out)
			}
		}
	}
	check(t, slices.Concat(datagrams(toServer, messages...), connection(toServer6, messages...)))
	wiretest.Property(t, func(t *rapid.T) {
		b := messages[0]
		at := bytes.Index(b, []byte("Authorization")) + rapid.IntRange(-3, len(digest)+17).Draw(t, "at")
		b = patched(b, at, []byte(rapid.SampledFrom([]string{"\r\n", "\r", "\n", " ", ":", "\r\n\r\n"}).Draw(t, "damage"))...)
		check(t, append(connection(toServer6, b, b), toServer.UDP(b)))
	})
}

func FuzzPackets(f *testing.F) {
	packets := call(f)
	for i := range packets[1:] {
		f.Add(packets[i], packets[i+1])
	}
	f.Fuzz(func(t *testing.T, first, second []byte) {
		r := inspectPackets(t, first, second)
		if r.outputs(t); (r.Verdict == reports.Fail) != (r.Inspection.Errors > 0) {
			t.Fatal(r)
		}
	})
}

func FuzzStream(f *testing.F) {
	f.Add(slices.Concat(edited(f, "listening.sip"), []byte(okResponse)), uint8(40), true)
	f.Add(slices.Concat(diameter(f, garHeader, request), diameter(f, gaaHeader, answer)), uint8(7), false)
	f.Fuzz(func(t *testing.T, stream []byte, size uint8, fromStart bool) {
		packets := connection(toServer, slices.Collect(slices.Chunk(stream, 1+int(size)))...)
		if !fromStart {
			packets = packets[1:]
		}
		inspectPackets(t, packets...).outputs(t)
	})
}

func BenchmarkMedia(b *testing.B) {
	const packets = 100_000
	file := capturetest.Format{Link: 101, Step: time.Microsecond}.Pcap(datagrams(toBMSC, datagrams(toGroup, media(7, span(0, packets)...)...)...)...)
	for b.Loop() {
		inspectFile(b, file)
	}
	b.ReportMetric(float64(b.N)*packets/b.Elapsed().Seconds(), "packets/s")
}
