package endurance

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/rules"
	"github.com/mbmslab/mbmslab/internal/trace"
	"github.com/mbmslab/mbmslab/internal/wire/mcxml"
)

const most = 1600

func withBody(mediaType, body string) []byte {
	return fmt.Appendf(nil, "MESSAGE sip:a@x SIP/2.0\r\nVia: SIP/2.0/UDP x\r\nFrom: <sip:b@x>\r\nTo: <sip:a@x>\r\nCall-ID: c\r\nCSeq: 1 MESSAGE\r\n"+
		"Content-Type: %s\r\nContent-Length: %d\r\n\r\n%s", mediaType, len(body), body)
}

func usage(content string) []byte {
	return withBody(mcxml.UsageType(mc.MCPTT), "<mcptt-mbms-usage-info>"+content+"</mcptt-mbms-usage-info>")
}

func gar(avp string, n int) []byte {
	b := slices.Concat([]byte("\x00\x00\x00\x00\xc0\x80\x00\x36\x01\x00\x00\x77hop end "), bytes.Repeat([]byte(avp), n))
	binary.BigEndian.PutUint32(b, 1<<24|uint32(len(b)))
	return b
}

// shapes are messages that repeat one thing n times, and are within the size limit for n up to most.
var shapes = []struct {
	name  string
	iface edge.Interface
	with  func(n int) []byte
}{
	{"SIP headers", edge.SIP, func(n int) []byte {
		return []byte("BYE sip:a@x SIP/2.0\r\n" + strings.Repeat("Via: SIP/2.0/UDP x\r\n", n) + "\r\n")
	}},
	{"folds", edge.SIP, func(n int) []byte {
		return []byte("BYE sip:a@x SIP/2.0\r\nTo: a" + strings.Repeat("\r\n b", n) + "\r\n\r\n")
	}},
	{"URI parameters", edge.SIP, func(n int) []byte { return []byte("BYE sip:a@x" + strings.Repeat(";a=b", n) + " SIP/2.0\r\n\r\n") }},
	{"body parts", edge.SIP, func(n int) []byte {
		return withBody("multipart/mixed;boundary=b", strings.Repeat("--b\r\n\r\nx\r\n", n)+"--b--")
	}},
	{"SDP lines", edge.SIP, func(n int) []byte {
		return withBody("application/sdp", "v=0\r\n"+strings.Repeat("m=audio 9 RTP/AVP 0\r\na=x\r\n", n))
	}},
	{"XML elements", edge.SIP, func(n int) []byte { return usage(strings.Repeat("<a b='c'>d</a>", n)) }},
	{"XML depth", edge.SIP, func(n int) []byte { return usage(strings.Repeat("<a>", n)) }},
	{"TMGIs", edge.SIP, func(n int) []byte {
		return usage("<mbms-listening-status><mbms-listening-status>listening</mbms-listening-status>" + strings.Repeat("<TMGI>00000100F110</TMGI>", n) + "</mbms-listening-status>")
	}},
	{"bearer requests", edge.MB2C, func(n int) []byte { return gar("\x00\x00\x0d\xb0\xc0\x00\x00\x0c\x00\x00\x28\xaf", n) }},
	{"bad AVPs", edge.MB2C, func(n int) []byte { return gar("\x00\x00\x01\x0a\x40\x00\x00\x08", n) }},
	{"control messages", edge.Control, func(n int) []byte { return bytes.Repeat([]byte("\x80\xcc\x00\x02ssrcMCPT"), n) }},
	{"HTTP headers", edge.HTTP, func(n int) []byte { return []byte("GET / HTTP/1.1\r\n" + strings.Repeat("A: b\r\n", n) + "\r\n") }},
}

func judge(m edge.Message) (findings int) {
	for _, e := range trace.Decode(m) {
		findings += len(rules.Check(e))
	}
	return findings
}

// It is not parallel, since it counts what the whole process allocates. A square would give 16 times as much for each octet.
func TestCostGrowsNoFasterThanTheMessage(t *testing.T) {
	for _, shape := range shapes {
		perOctet := func(n int) float64 {
			m := edge.Message{Interface: shape.iface, Bytes: shape.with(n)}
			var before, after runtime.MemStats
			runtime.ReadMemStats(&before)
			judge(m)
			runtime.ReadMemStats(&after)
			return float64(after.TotalAlloc-before.TotalAlloc) / float64(len(m.Bytes))
		}
		perOctet(1) // which fills caches
		if small, large := perOctet(most/16), perOctet(most); large > 2*small {
			t.Errorf("%s: %.0f octets are allocated for each of a small message, and %.0f of a large one", shape.name, small, large)
		}
	}
}

func BenchmarkJudging(b *testing.B) {
	for _, shape := range shapes {
		for _, n := range []int{most / 16, most} {
			b.Run(fmt.Sprint(shape.name, "/", n), func(b *testing.B) {
				m := edge.Message{Interface: shape.iface, Bytes: shape.with(n)}
				b.SetBytes(int64(len(m.Bytes)))
				for b.Loop() {
					judge(m)
				}
			})
		}
	}
}
