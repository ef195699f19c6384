package sdp

import (
	"errors"
	"net/netip"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/wire/wiretest"
)

const offerText = `v=0
o=- 1 1 IN IP4 192.0.2.20
s=-
c=IN IP4 192.0.2.20
t=0 0
m=audio 40000 RTP/AVP 96
i=speech
a=rtpmap:96 AMR-WB/16000/1
m=application 40002 udp MCPTT
a=fmtp:MCPTT mc_queueing;mc_priority=5
`

var offered = Streams{
	RTP:     [2]RTP{{netip.MustParseAddrPort("192.0.2.20:40000"), 96, 1}},
	Control: netip.MustParseAddrPort("192.0.2.20:40002"), Queueing: true, Priority: 5,
	ControlLine: 2,
}

func crlf(s string) string { return strings.ReplaceAll(s, "\n", "\r\n") }

func TestOfferLayout(t *testing.T) {
	if got := string(offered.Offer(mc.MCPTT).Encode()); got != crlf(offerText) {
		t.Errorf("got\n%s", got)
	}
	for _, text := range []string{offerText, crlf(offerText), strings.Replace(offerText, "udp", "UDP", 1)} {
		s, err := Parse([]byte(text))
		if err != nil {
			t.Fatal(err)
		}
		if got, err := s.Streams(mc.MCPTT); err != nil || got != offered {
			t.Errorf("got %+v, %v", got, err)
		}
	}
}

func TestAnswerKeepsTheOffersLines(t *testing.T) {
	offer, err := Parse([]byte(`v=0
c=IN IP4 192.0.2.20
m=application 7 udp MCPTT
a=fmtp:MCPTT mc_priority=9; mc_granted
m=video 8 RTP/AVP 100
m=audio 9 RTP/AVP 0 98 99
a=rtpmap:98 AMR-WB/16000
a=fmtp:98 octet-align=1
a=rtpmap:99 amr-wb/16000
`))
	if err != nil {
		t.Fatal(err)
	}
	theirs, err := offer.Streams(mc.MCPTT)
	if err != nil {
		t.Fatal(err)
	}
	want := crlf(`m=application 40002 udp MCPTT
a=fmtp:MCPTT mc_priority=5
m=video 0 RTP/AVP 100
m=audio 40000 RTP/AVP 99
i=speech
a=rtpmap:99 AMR-WB/16000/1
`)
	if got := string(offered.Answer(mc.MCPTT, offer, theirs).Encode()); !strings.HasSuffix(got, want) {
		t.Errorf("got\n%s", got)
	}
}

func TestErrorsNameTheLine(t *testing.T) {
	for text, want := range map[string]string{
		"":                           "empty",
		"m=audio 1 RTP/AVP 0":        "line 1",
		"v=0\nm=audio 70000 udp 0":   "line 2",
		"v=0\ns=-\nc=IN IP4":         "line 3",
		"v=0\n\n\nthis is not SDP\n": "line 4",
	} {
		if _, err := Parse([]byte(text)); !errors.Is(err, ErrSyntax) || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q in it", text, err, want)
		}
	}
}

func TestStreamsSurviveTheWire(t *testing.T) {
	wiretest.Property(t, func(t *rapid.T) {
		end := func() netip.AddrPort {
			addr := rapid.SampledFrom([]string{"127.0.0.1", "239.1.1.1", "::1", "ff3e::1"}).Draw(t, "address")
			return netip.AddrPortFrom(netip.MustParseAddr(addr), rapid.Uint16Min(1).Draw(t, "port"))
		}
		want := Streams{[2]RTP{{end(), rapid.Uint8Range(96, 127).Draw(t, "type"), 1}, {end(), 97, 2}}, end(), 3, rapid.Bool().Draw(t, "queueing"), rapid.Uint8().Draw(t, "priority"), 0}
		s, err := Parse(want.Offer(mc.MCVideo).Encode())
		if err != nil {
			t.Fatal(err)
		}
		if got, err := s.Streams(mc.MCVideo); err != nil || got != want {
			t.Fatalf("got %+v, %v", got, err)
		}
	})
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(offerText))
	f.Fuzz(func(t *testing.T, b []byte) {
		s, err := Parse(b)
		if err != nil {
			return
		}
		if st, err := s.Streams(mc.MCPTT); err == nil {
			s = offered.Answer(mc.MCPTT, s, st)
		}
		if again, err := Parse(s.Encode()); err != nil || len(again.Media) != len(s.Media) {
			t.Fatalf("%+v came back as %+v, %v", s, again, err)
		}
	})
}
