package mcxml

import (
	"bytes"
	"errors"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/wire/wiretest"
)

// The bodies of whole example messages are tested in package mcsip.

var tmgi = mbms.TMGI{ServiceID: 1, PLMN: mbms.TestPLMN}

func wantDocument(t *testing.T, name string, got []byte) {
	t.Helper()
	if want := bytes.TrimSpace(wiretest.Golden(t, name)); !bytes.HasSuffix(got, want) {
		t.Errorf("%s: wrote\n%s\nwant\n%s", name, got, want)
	}
}

func TestExampleBodies(t *testing.T) {
	for name, want := range map[string]*Usage{
		"cancel.xml":  {Announcements: []Announcement{{TMGI: tmgi}}},
		"suspend.xml": {Suspension: &SuspensionStatus{Suspending: true, Suspended: []mbms.TMGI{tmgi}}},
	} {
		wantDocument(t, name, want.Encode(mc.MCPTT))
		if got, err := ParseUsage(mc.MCPTT, wiretest.Golden(t, name)); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: read %+v, %v", name, got, err)
		}
	}
	want := &Location{Configuration: &LocationConfiguration{MinimumInterval: 1, OnAreaChange: "sa"}}
	wantDocument(t, "locconfig.xml", want.Encode(mc.MCPTT))
	if got, err := ParseLocation(mc.MCPTT, wiretest.Golden(t, "locconfig.xml")); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("locconfig.xml: read %+v, %v", got, err)
	}
}

func announcement(inside, after string) []byte {
	return []byte(`<u:mcptt-mbms-usage-info xmlns:u="urn:3gpp:ns:mcpttMbmsUsage:1.0"><u:announcement><u:TMGI> 00000100F110 </u:TMGI>` +
		inside + `</u:announcement>` + after + `</u:mcptt-mbms-usage-info>`)
}

func TestOtherFormsAreAccepted(t *testing.T) {
	for _, areas := range []string{
		"<mbms-service-area-id>0001</mbms-service-area-id><mbms-service-area-id>1234</mbms-service-area-id>",
		"<mbms-service-area-id>0100011234</mbms-service-area-id>",
		"0100011234",
	} {
		u, err := ParseUsage(mc.MCPTT, announcement("<mbms-service-areas>"+areas+"</mbms-service-areas><extra/>", "<GPMS>2</GPMS>"))
		if err != nil {
			t.Fatal(err)
		}
		if a := u.Announcements[0]; a.TMGI != tmgi || !slices.Equal(a.Areas, []mbms.ServiceArea{1, 4660}) || *a.GPMS != 2 {
			t.Errorf("%s: got %+v", areas, a)
		}
	}
	if l, err := ParseLocation(mc.MCPTT, []byte(`<location-info><Request RequestID="7"/></location-info>`)); err != nil || l.RequestID != "7" {
		t.Errorf("got %+v, %v", l, err)
	}
}

func TestErrorsNameTheElement(t *testing.T) {
	for want, document := range map[string][]byte{
		`<QCI> is "256"`:       announcement("<QCI>256</QCI>", ""),
		"<report-suspension>":  announcement("<report-suspension>yes</report-suspension>", ""),
		"<mbms-service-areas>": announcement("<mbms-service-areas>101</mbms-service-areas>", ""),
		"deeper than 32":       announcement(strings.Repeat("<a>", 40), ""),
		"line 1":               announcement("<a>", ""),
		"one root element":     []byte("<other/>"),
	} {
		if _, err := ParseUsage(mc.MCPTT, document); !errors.Is(err, ErrSyntax) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q in it", err, want)
		}
	}
}

func FuzzParseUsage(f *testing.F) {
	f.Add(wiretest.Golden(f, "suspend.xml"))
	f.Add(announcement("<mbms-service-areas>0100011234</mbms-service-areas>", "<GPMS>2</GPMS>"))
	f.Fuzz(func(t *testing.T, b []byte) {
		u, err := ParseUsage(mc.MCPTT, b)
		if err != nil {
			return
		}
		if again, err := ParseUsage(mc.MCPTT, u.Encode(mc.MCPTT)); err != nil || !reflect.DeepEqual(again, u) {
			t.Fatalf("%+v came back as %+v, %v", u, again, err)
		}
	})
}

func TestAVendorsNamesAreNotTakenForOurs(t *testing.T) {
	got, err := ParsePresence([]byte(`<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:entity="urn:example:a" xmlns:v="urn:example:v" v:entity="theirs" entity="ours">
		<tuple id="c"><status><v:affiliation group="theirs"/><affiliation xmlns="urn:3gpp:ns:mcpttPresInfo:1.0" group="ours"/></status></tuple>
		<p-id xmlns="http://vendor.example/ns">theirs</p-id><undeclared:p-id>ours</undeclared:p-id></presence>`))
	if want := (&Presence{User: "ours", ClientID: "c", Affiliations: []Affiliation{{Group: "ours"}}, PublishID: "ours"}); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestDeclaredEncodings(t *testing.T) {
	for encoding, id := range map[string]string{"utf-8": "\xc3\xa9", "iso-8859-1": "\xe9", "US-ASCII": "&#233;"} {
		got, err := ParseSettings([]byte(`<?xml version="1.0" encoding="` + encoding + `"?><poc-settings><entity id="` + id + `"/></poc-settings>`))
		if err != nil || got.ClientID != "é" {
			t.Errorf("%s: got %+v, %v", encoding, got, err)
		}
	}
	if _, err := ParseSettings([]byte(`<?xml version="1.0" encoding="EBCDIC"?><poc-settings/>`)); err == nil || !strings.Contains(err.Error(), "EBCDIC") {
		t.Errorf("got %v", err)
	}
}
