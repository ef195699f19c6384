package trace

import (
	"net/netip"
	"testing"

	"github.com/mbmslab/mbmslab/internal/edge"
)

func TestSecretsAreNotRecorded(t *testing.T) {
	for sent, want := range map[string]string{
		"Authorization: Digest username=\"a\", response=\"ab12\", nc=1\r\n":    "Authorization: Digest username=\"a\", response=\"0000\", nc=1\r\n",
		"proxy-authorization : DIGEST nc=1,\r\n\tRESPONSE = ab12\r\nTo: x\r\n": "proxy-authorization : DIGEST nc=1,\r\n\tRESPONSE = 0000\r\nTo: x\r\n",
		"Authorization: Bearer a.b\r\n c\r\nTo: x\r\n":                         "Authorization: Bearer 000\r\n 0\r\nTo: x\r\n",
		"Authentication-Info: rspauth=\"ab\"\r\n":                              "Authentication-Info: rspauth=\"00\"\r\n",
		"Subject: response=kept\r\n":                                           "Subject: response=kept\r\n",

		`<mcptt-access-token type="Normal"><mcpttString>a.b</mcpttString></mcptt-access-token><x>y</x>`: `<mcptt-access-token type="Normal"><mcpttString>000</mcpttString></mcptt-access-token><x>y</x>`,
		"<m:mcvideo-access-token>ab</m:mcvideo-access-token>":                                           "<m:mcvideo-access-token>00</m:mcvideo-access-token>",
		"<mcptt-access-token><mcpttString> <![CDATA[a<b]]></mcpttString></mcptt-access-token>":          "<mcptt-access-token><mcpttString> <![CDATA[000]]></mcpttString></mcptt-access-token>",
		"<mcptt-access-token/><session-type>chat</session-type>":                                        "<mcptt-access-token/><session-type>chat</session-type>",
	} {
		trace, b := New(), []byte(sent)
		trace.Sent("client-1", edge.Message{Interface: edge.SIP, Bytes: b})
		if got := string(trace.allFrames()[0].Bytes); got != want || string(b) != sent {
			t.Errorf("got %q, and sent %q\nwant %q", got, b, want)
		}
	}
}

func TestAPortThatTheLabHasClosedMayBeTheProducts(t *testing.T) {
	freed, kept := netip.MustParseAddrPort("127.0.0.1:1"), netip.MustParseAddrPort("127.0.0.1:2")
	trace := New()
	trace.External("server-1")
	trace.Opened("client-1", edge.Endpoint{Addr: freed})
	trace.Opened("client-2", edge.Endpoint{Addr: kept})
	last := edge.Message{Interface: edge.Media, Src: freed, Dst: kept, Bytes: []byte("ours")}
	trace.Sent("client-1", last)
	trace.Closed("client-1", edge.Endpoint{Addr: freed})
	trace.Received("client-2", last)
	last.Bytes = []byte("theirs")
	trace.Received("client-2", last)
	if all := trace.All(Message()); len(all) != 2 || all[0].From != "client-1" || all[1].From != "server-1" {
		t.Errorf("got %v", all)
	}
}
