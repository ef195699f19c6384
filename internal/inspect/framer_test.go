package inspect

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/mbmslab/mbmslab/internal/capture/capturetest"
	"github.com/mbmslab/mbmslab/internal/wire/wiretest"
)

type named struct {
	name  string
	bytes []byte
}

// drawStream returns a stream of SIP or of MB2-C, its messages, and where each ends.
func drawStream(t *rapid.T, kinds [][]named) (stream []byte, names []string, ends []int) {
	for _, m := range rapid.SliceOfN(rapid.SampledFrom(rapid.SampledFrom(kinds).Draw(t, "protocol")), 2, 6).Draw(t, "messages") {
		stream = append(stream, m.bytes...)
		names, ends = append(names, m.name), append(ends, len(stream))
	}
	return stream, names, ends
}

func streamKinds(t *testing.T) [][]named {
	return [][]named{
		{{"INVITE", edited(t, "chatjoin.sip")}, {"200", []byte(okResponse)}, {"MESSAGE", edited(t, "location.sip", "</location-info>\r\n", "</location-info>")}},
		{{"GAR", diameter(t, garHeader, request)}, {"GAA", diameter(t, gaaHeader, answer)}},
	}
}

func TestAMessageIsInTheFrameThatCompletesIt(t *testing.T) {
	kinds := streamKinds(t)
	wiretest.Property(t, func(t *rapid.T) {
		stream, names, ends := drawStream(t, kinds)
		size := rapid.IntRange(1, 3000).Draw(t, "size")
		packets := connection(toServer6, slices.Collect(slices.Chunk(stream, size))...)
		order := rapid.Permutation(span(1, int64(len(packets)))).Draw(t, "order")
		if len(order) > 1000 { // more than may wait
			slices.Sort(order)
		}
		sent, want := packets[:1:1], "pass"
		for _, i := range order {
			sent = append(sent, packets[i], packets[i])
		}
		for i, name := range names {
			var last int
			for place, segment := range order {
				if int(segment-1)*size < ends[i] {
					last = place
				}
			}
			want += fmt.Sprintf(" %s@%d", name, 2+2*last)
		}
		inspectPackets(t, sent...).expect(t, "", want)
	})
}

func TestAStreamJoinedAnywhereGivesEveryWholeMessage(t *testing.T) {
	kinds := streamKinds(t)
	wiretest.Property(t, func(t *rapid.T) {
		stream, names, ends := drawStream(t, kinds)
		from := rapid.IntRange(1, ends[0]).Draw(t, "from")
		r := inspectPackets(t, connection(toServer, slices.Collect(slices.Chunk(stream[from:], rapid.IntRange(1, 3000).Draw(t, "size")))...)[1:]...)
		var got []string
		for _, m := range r.messages {
			got = append(got, m.Type)
		}
		if !slices.Equal(got, names[1:]) || len(r.Inspection.Findings) > 0 {
			t.Fatalf("got %v, want %v\n%v", r, names[1:], r.Inspection.Findings)
		}
	})
}

func TestAGapCostsOnlyTheMessagesInIt(t *testing.T) {
	kinds := streamKinds(t)
	wiretest.Property(t, func(t *rapid.T) {
		stream, names, ends := drawStream(t, kinds)
		from := rapid.IntRange(ends[0], len(stream)-2).Draw(t, "from")
		to := rapid.IntRange(from+1, len(stream)-1).Draw(t, "to")
		want := "pass"
		for i, name := range names {
			if ends[i] <= from {
				want += " " + name + "@2"
			} else if ends[i-1] >= to {
				want += " " + name + "@3"
			}
		}
		packets := slices.Delete(connection(toServer, stream[:from], stream[from:to], stream[to:]), 2, 3)
		inspectPackets(t, packets...).expect(t, "", want+" warning@3")
	})
}

func TestSIPOnTCP(t *testing.T) {
	invite, ok := edited(t, "chatjoin.sip"), []byte(okResponse)
	length := func(text string) []byte { return contentLength.ReplaceAll(invite, []byte("Content-Length: "+text)) }
	padded := func(n int) []byte { return edited(t, "chatjoin.sip", "i=speech", "i="+strings.Repeat("x", n)) }
	chunks := func(b ...[]byte) [][]byte { return slices.Collect(slices.Chunk(slices.Concat(b...), 30000)) }
	play(t, []scenario{
		{"keep-alives", connection(toServer, []byte("\r\n\r\n"), invite, []byte("\r\n"), slices.Concat([]byte("\r\n"), ok), []byte("\r\n")), "pass INVITE@3 200@5"},
		{"a large body", connection(toServer, chunks(padded(60000))...), "pass INVITE@4"},
		{"more than is read", connection(toServer, chunks(padded(70000), ok)...), "pass 200@4 warning@2"},
		{"the first segment missing", slices.Delete(connection(toServer, invite, ok), 1, 2), "pass 200@2 warning@2"},
		{"the capture ends in a message", connection(toServer, ok, invite[:99]), "pass 200@2 warning@3"},
		{"the sender closes in one", append(connection(toServer, invite[:99]), toServer.TCP(100, 0, capturetest.FIN, nil)), "fail error@2"},
		{"Content-Length too small", connection(toServer, length("0"), ok), "fail INVITE@2 200@3 error@2"},
		{"Content-Length too large", connection(toServer, length("670"), ok, ok), "fail INVITE@3 200@4 error@3"},
		{"Content-Length no number", connection(toServer, length("-1"), ok), "fail 200@3 error@2"},
		{"LF alone", connection(toServer, bytes.ReplaceAll(ok, []byte("\r"), nil), ok), "fail 200@3 error@2"},
		{"joined in a body that holds SIP", connection(toServer, slices.Concat([]byte("message/sip\r\n\r\n"), ok, []byte("\r\n--b--\r\n")), invite)[1:], "pass 200@1 INVITE@2"},
	})
}

func TestMB2C(t *testing.T) {
	gar, dwr := diameter(t, garHeader, request), diameter(t, dwrHeader, origin)
	cer := diameter(t, cerHeader, origin+"00000104 40000020 0000010a 4000000c 000028af 00000102 4000000c 01000077")
	sctp := func(flags byte, b []byte) []byte {
		const acknowledgement = "03000010 00000001 00010000 00000000"
		return toBMSC.IP(132, append(wiretest.Hex(t, fmt.Sprintf("a7f8abe0 00000001 00000000 %s 00%02x%04x 00000001 00000000 0000002e", acknowledgement, flags, 16+len(b))), b...))
	}
	play(t, []scenario{
		{"the base protocol", connection(toBMSC, cer, dwr, gar), "pass CER@2 DWR@3 GAR@4"},
		{"beside another application", connection(toBMSC, gar, diameter(t, "c0000110 01000016", "ffffffff"), dwr), "pass GAR@2 DWR@4"},
		{"another application in the header", connection(toBMSC, diameter(t, "c0800036 00000000", request)), "fail GAR@2 error@2"},
		{"not proxiable", connection(toBMSC, diameter(t, "80800036 01000077", request)), "fail GAR@2 error@2"},
		{"an AVP too long", connection(toBMSC, diameter(t, garHeader, request+"00000107 400000ff"), gar), "fail GAR@2 GAR@3 error@2"},
		{"another version", connection(toBMSC, patched(gar, 0, 2), gar), "fail GAR@3 error@2"},
		{"a length below the header's", connection(toBMSC, slices.Concat(patched(gar, 2, 0, 4), gar)), "fail GAR@2 error@2"},
		{"the capture ends in it", connection(toBMSC, gar[:40]), "inconclusive warning@2"},
		{"on SCTP", [][]byte{sctp(3, cer), sctp(3, gar), sctp(2, gar[:40]), sctp(1, gar[40:])}, "pass CER@1 GAR@2 warning@3"},
	})
}
