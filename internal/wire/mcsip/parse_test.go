package mcsip

import (
	"fmt"
	"reflect"
	"strings"
	"testing"

	"github.com/emiago/sipgo/sip"

	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/wire/wiretest"
)

const oddlySpelt = "REFER sip:pf@mc.example SIP/2.0\r\n" +
	"v : SIP / 2.0 / UDP\r\n 192.0.2.20 : 5070 ; BRANCH = z9hG4bKAb , SIP/2.0/TCP b.example;branch=z9hG4bKc\r\n" +
	"F: \"A ; B = \\\"C\\\"\" <sip:Ann@ims.example;X=Y> ;\tTag = Ab\r\n" +
	"t: sip:pf@mc.example ; TAG=Cd\r\n" +
	"i: 1\r\n" +
	"cseq: 7 \t REFER\r\n" +
	"m: <sip:ann@192.0.2.20> ; IsFocus\r\n" +
	"R: <sip:call@mc.example;method=BYE>\r\n" +
	"p-asserted-identity: \"Smith, Ann\" <tel:+15550100>,\r\n\t<sip:asserted@ims.example>\r\n" +
	"k: path,\ttimer\r\n" +
	"x: 90 ; refresher=uac\r\n" +
	"l:\r\n 2\r\n\r\nhi"

func TestEverySpellingOfAHeaderIsRead(t *testing.T) {
	req := parse(t, []byte(oddlySpelt)).(*sip.Request)
	res := OK(req)
	AcceptSessionTimer(req, res, "uas")
	for _, c := range [][2]string{
		{req.Via().Value(), "SIP/2.0/UDP 192.0.2.20:5070;branch=z9hG4bKAb"},
		{req.From().Value(), `"A ; B = \"C\"" <sip:Ann@ims.example;X=Y>;tag=Ab`},
		{req.To().Value(), "<sip:pf@mc.example>;tag=Cd"},
		{req.CSeq().Value(), "7 REFER"},
		{req.Contact().Value(), "<sip:ann@192.0.2.20>;isfocus"},
		{Value(req, "Refer-To"), "<sip:call@mc.example"},
		{Identity(Sender(req)), "sip:asserted@ims.example"},
		{Value(res, "Session-Expires"), "90"},
		{string(req.Body()), "hi"},
	} {
		if c[0] != c[1] {
			t.Errorf("got %q, want %q", c[0], c[1])
		}
	}
}

func TestEveryOrderAndNestingOfPartsIsRead(t *testing.T) {
	parts := strings.Split(string(parse(t, wiretest.Golden(t, "announcement.sip")).Body()), "--b1")[1:4]
	multipart := func(boundary string, parts ...string) string {
		return "--" + boundary + strings.Join(parts, "--"+boundary) + "--" + boundary + "--\r\n"
	}
	nested := func(boundary string, parts ...string) string {
		return "\r\nContent-Type: multipart/related;boundary=" + boundary + "\r\n\r\n" + multipart(boundary, parts...)
	}
	for _, order := range [][3]int{{0, 1, 2}, {0, 2, 1}, {1, 0, 2}, {1, 2, 0}, {2, 0, 1}, {2, 1, 0}} {
		a, b, c := parts[order[0]], parts[order[1]], parts[order[2]]
		for _, body := range []string{multipart("x", a, b, c), multipart("x", nested("y", a, nested("z", b)), c)} {
			if got, err := ReadBody(mc.MCPTT, withBody("multipart/mixed;boundary=x", []byte(body))); err != nil || !reflect.DeepEqual(got, examples()["announcement.sip"]) {
				t.Errorf("order %v: got %+v, %v", order, got, err)
			}
		}
	}
	deep := parts[0]
	for level := range maxNesting {
		deep = nested(fmt.Sprint("level", level), deep)
	}
	if _, err := ReadBody(mc.MCPTT, withBody("multipart/mixed;boundary=x", []byte(multipart("x", deep)))); err == nil || !strings.Contains(err.Error(), "nests deeper") {
		t.Errorf("nesting without end: got %v", err)
	}
}

func TestTheServiceIsFoundInAnyLetterCase(t *testing.T) {
	if got := ServiceOf(withBody("Application/Vnd.3GPP.MCVideo-Info+XML", []byte("<mcvideoinfo/>"))); got != mc.MCVideo {
		t.Errorf("got %s", got)
	}
}

// FuzzParse wants the body to come through as it was, whatever is done to the headers.
func FuzzParse(f *testing.F) {
	f.Add([]byte(oddlySpelt))
	f.Add([]byte("SIP/2.0 200 OK\r\n\r\n"))
	f.Add(wiretest.Golden(f, "chatjoin.sip"))
	f.Fuzz(func(t *testing.T, b []byte) {
		msg, err := Parse(b)
		if _, body, _ := strings.Cut(string(b), "\r\n\r\n"); err == nil && !strings.HasPrefix(body, string(msg.Body())) {
			t.Fatalf("the body %q became %q", body, msg.Body())
		}
	})
}
