package trace

import (
	"context"
	"net/netip"
	"slices"
	"testing"

	"github.com/emiago/sipgo/sip"

	"github.com/mbmslab/mbmslab/internal/edge"
)

func sendRequest(t *Trace, method sip.RequestMethod, callID string) {
	text := string(method) + " sip:b@x SIP/2.0\r\nv: SIP/2.0/UDP x;branch=z9hG4bK1\r\nf: <sip:a@x>;tag=1\r\nt: <sip:b@x>\r\ni: " + callID + "\r\nCSeq: 1 " + string(method) + "\r\n\r\n"
	t.Sent("a", edge.Message{Interface: edge.SIP, Src: netip.MustParseAddrPort("127.0.0.1:1"), Dst: netip.MustParseAddrPort("127.0.0.1:2"), Bytes: []byte(text)})
}

func TestWaitingForOneMessageDiscardsNoOther(t *testing.T) {
	methods := []sip.RequestMethod{sip.NOTIFY, sip.MESSAGE, sip.BYE}
	record := New()
	last := make(chan *Entry)
	go func() { last <- record.Await(t.Context(), Request(sip.BYE)) }()
	for _, method := range methods {
		sendRequest(record, method, "1")
	}
	if e := <-last; e.Index != 2 {
		t.Fatalf("the waiter got %v", e)
	}
	over, cancel := context.WithCancel(t.Context())
	if cancel(); record.Await(over, Request(sip.INVITE)) != nil {
		t.Error("a wait in vain found something")
	}
	for range 2 { // after a wait that passed over them, one in vain, and one that took them
		for i, method := range slices.Backward(methods) {
			if e := record.Await(over, Request(method)); e == nil || e.Index != i {
				t.Errorf("%s: got %v", method, e)
			}
		}
	}
}

func TestARetransmissionIsRecordedButIsNoNews(t *testing.T) {
	record := New()
	sendRequest(record, sip.MESSAGE, "old")
	mark := record.Now()
	for _, id := range []string{"old", "new", "new"} {
		sendRequest(record, sip.MESSAGE, id)
	}
	all, since := record.All(Request(sip.MESSAGE)), record.All(Request(sip.MESSAGE).Since(mark))
	if len(all) != 4 || !slices.Equal(since, all[2:]) || len(record.All(Request(sip.MESSAGE).After(all[2]))) > 0 {
		t.Errorf("got %v, and since the mark %v", all, since)
	}
}
