package mcsip

import (
	"bytes"
	"net/netip"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"github.com/emiago/sipgo/sip"
	"pgregory.net/rapid"

	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/wire/mcxml"
	"github.com/mbmslab/mbmslab/internal/wire/sdp"
	"github.com/mbmslab/mbmslab/internal/wire/wiretest"
)

const ann, fire, clientID = "sip:ann@mc.example", "sip:fire1@mc.example", "urn:uuid:6f1c2a90-4b7e-4d21-9c55-0a1b2c3d4e5f"

var tmgi = mbms.TMGI{ServiceID: 1, PLMN: mbms.TestPLMN}

func examples() map[string]Body {
	speech := sdp.RTPLine(mc.MCPTT, mc.Audio, netip.MustParseAddrPort("0.0.0.0:9"), 96)
	speech.Title = ""
	speech.Attributes = append(speech.Attributes, sdp.Attribute{Name: "rtcp-mux"}, sdp.Attribute{Name: "rtcp", Value: "9"})
	return map[string]Body{
		"announcement.sip": {
			SDP:   &sdp.Session{Origin: netip.MustParseAddr("192.0.2.10"), Media: []sdp.Media{speech, sdp.Control(mc.MCPTT, netip.MustParseAddrPort("239.1.1.1:5100"))}},
			Usage: &mcxml.Usage{Announcements: []mcxml.Announcement{{TMGI: tmgi, QCI: new(uint8(65)), Areas: []mbms.ServiceArea{101}, GPMS: new(uint8(2)), ReportSuspension: new(true)}}},
			Info:  &mcxml.Info{RequestURI: ann},
		},
		"listening.sip": {
			Usage: &mcxml.Usage{Listening: &mcxml.ListeningStatus{Listening: true, GeneralPurpose: new(true), TMGIs: []mbms.TMGI{tmgi}, Quality: new(uint8(4))}},
			Info:  &mcxml.Info{RequestURI: ann},
		},
		"location.sip": {Location: &mcxml.Location{Report: &mcxml.LocationReport{
			Trigger: "sa", ECGI: mcxml.ECGI(mbms.Cell{PLMN: mbms.PLMN{0x13, 0x00, 0x62}, ID: 0x101}), Area: new(mbms.ServiceArea(101)), MBSFNArea: new(uint8(1)),
		}}},
		"affiliation.sip": {
			Info:     &mcxml.Info{RequestURI: ann},
			Presence: &mcxml.Presence{User: ann, ClientID: clientID, Affiliations: []mcxml.Affiliation{{Group: fire}}, PublishID: "6f1c2a90-1"},
		},
		"chatjoin.sip": {
			SDP: sdp.Streams{
				RTP:     [2]sdp.RTP{{Addr: netip.MustParseAddrPort("192.0.2.20:40000"), PayloadType: 96}},
				Control: netip.MustParseAddrPort("192.0.2.20:40002"), Queueing: true, Priority: 5,
			}.Offer(mc.MCPTT),
			Info: &mcxml.Info{SessionType: mc.Chat, RequestURI: fire, ClientID: clientID},
		},
	}
}

func parse(tb testing.TB, b []byte) sip.Message {
	tb.Helper()
	msg, err := Parse(b)
	if err != nil {
		tb.Fatal(err)
	}
	return msg
}

func TestExampleMessages(t *testing.T) {
	// The examples leave out the XML declaration and have another boundary.
	declaration := regexp.MustCompile(`<\?xml.*?>\r\n`)
	for name, want := range examples() {
		golden := parse(t, wiretest.Golden(t, name))
		if got, err := ReadBody(mc.MCPTT, golden); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: read %+v, %v", name, got, err)
		}
		ours := sip.NewRequest(sip.MESSAGE, sip.Uri{})
		want.Attach(mc.MCPTT, ours)
		got := bytes.ReplaceAll(declaration.ReplaceAll(ours.Body(), nil), []byte("--mbmslab"), []byte("--b1"))
		if !bytes.Equal(bytes.TrimSpace(got), bytes.TrimSpace(golden.Body())) {
			t.Errorf("%s: wrote\n%s\nwant\n%s", name, got, golden.Body())
		}
	}
}

func withBody(contentType string, body []byte) sip.Message {
	req := sip.NewRequest(sip.MESSAGE, sip.Uri{})
	req.AppendHeader(new(sip.ContentTypeHeader(contentType)))
	req.SetBody(body)
	return req
}

func TestPartsAreFoundInAnyOrder(t *testing.T) {
	parts := strings.Split(string(parse(t, wiretest.Golden(t, "announcement.sip")).Body()), "--b1")
	unknown := "\r\nContent-Type: text/plain\r\n\r\nhello\r\n"
	body := strings.Join([]string{"", parts[3], unknown, parts[2], parts[1], parts[4]}, "--b1")
	got, err := ReadBody(mc.MCPTT, withBody(`Multipart/Mixed; boundary="b1"`, []byte(body)))
	if err != nil || !reflect.DeepEqual(got, examples()["announcement.sip"]) {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestDamagedBodies(t *testing.T) {
	body := parse(t, wiretest.Golden(t, "announcement.sip")).Body()
	got, err := ReadBody(mc.MCPTT, withBody("multipart/mixed;boundary=b1", bytes.Replace(body, []byte("00f110"), []byte("00f11"), 1)))
	if err == nil || !strings.Contains(err.Error(), "00000100f11") || got.SDP == nil || got.Info == nil {
		t.Errorf("a bad TMGI: got %+v, %v; want the other parts and the value named", got, err)
	}
	for name, msg := range map[string]sip.Message{
		"cut short":      withBody("multipart/mixed;boundary=b1", body[:len(body)-10]),
		"wrong boundary": withBody("multipart/mixed;boundary=b2", body),
		"no boundary":    withBody("multipart/mixed", body),
	} {
		if _, err := ReadBody(mc.MCPTT, msg); err == nil {
			t.Errorf("%s: no error", name)
		}
	}
}

func TestTextStaysText(t *testing.T) {
	wiretest.Property(t, func(t *rapid.T) {
		pieces := rapid.SliceOf(rapid.SampledFrom([]string{"<", ">", "&", `"`, "'", "]]>", "\r\n--mbmslab--\r\n", "%41", "+", " ", "é", "?"}))
		text := "x" + strings.Join(pieces.Draw(t, "text"), "") + "x"
		info := &mcxml.Info{RequestURI: text, ClientID: text}
		want := Body{Info: info, Presence: &mcxml.Presence{User: text}, Settings: &mcxml.Settings{ClientID: text, AutoAnswer: true}, Referral: &mcxml.Referral{Group: fire, Info: info}}
		req := sip.NewRequest(sip.MESSAGE, sip.Uri{Scheme: "sip", Host: "mc.example"})
		Add(req, "Subject", text)
		want.Attach(mc.MCPTT, req)
		back, err := Parse([]byte(req.String()))
		if err != nil {
			t.Fatal(err)
		}
		if got, err := ReadBody(mc.MCPTT, back); err != nil || !reflect.DeepEqual(got, want) {
			t.Fatalf("got %+v, %v", got, err)
		}
	})
}

func TestHeaders(t *testing.T) {
	msg := parse(t, bytes.ReplaceAll(wiretest.Golden(t, "listening.sip"), []byte("Accept-Contact:"), []byte("a:")))
	if got := Values(msg, "Accept-Contact"); len(got) != 2 || got[1] != "*;"+mc.MCPTT.ICSITag()+";require;explicit" {
		t.Errorf("compact Accept-Contact: got %q", got)
	}
	req := msg.(*sip.Request)
	if got := RefusalIn(NotAMember.Response(req, "mc.example")); *got != *NotAMember {
		t.Errorf("got %+v", got)
	}
	for _, bad := range []string{"", "ann", "tel:1", "sip:a@x\r\nVia: y", "sip:a>@x", "sip:" + strings.Repeat("a", 250) + "@x"} {
		if _, err := ParseURI(bad); err == nil {
			t.Errorf("%q was accepted", bad)
		}
	}
}

func FuzzReadBody(f *testing.F) {
	for name := range examples() {
		msg := parse(f, wiretest.Golden(f, name))
		f.Add(Value(msg, "Content-Type")+";boundary=b1", msg.Body())
	}
	f.Fuzz(func(t *testing.T, contentType string, content []byte) {
		msg := withBody(contentType, content)
		body, _ := ReadBody(mc.MCPTT, msg)
		body.Attach(mc.MCPTT, msg)
		if _, err := ReadBody(mc.MCPTT, msg); err != nil {
			t.Fatalf("cannot read what was written for %+v: %v", body, err)
		}
	})
}
