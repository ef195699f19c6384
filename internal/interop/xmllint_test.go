//go:build interop

package interop

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"testing"

	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/wire/mcxml"
)

const ownSchema = "../../docs/binding/bearer-coordination.xsd"

// schemas are by namespace. With none, a document need only be well-formed.
var schemas = map[string]string{
	"urn:3gpp:ns:mcpttInfo:1.0":              "validate-mcpttinfo.xsd",
	"urn:3gpp:ns:mcpttMbmsUsage:1.0":         "RECONSTRUCTED-mcptt-mbms-usage-info.xsd",
	"urn:3gpp:ns:mcpttLocationInfo:1.0":      "mcpttlocation.xsd",
	"urn:3gpp:ns:mcpttPresInfo:1.0":          "DERIVED-mcpttPresInfo.xsd",
	"urn:3gpp:ns:mcvideoInfo:1.0":            "validate-mcvideoinfo.xsd",
	"urn:3gpp:ns:mcvideoMbmsUsage:1.0":       "RECONSTRUCTED-mcvideo-mbms-usage-info.xsd",
	"urn:3gpp:ns:mcvideoPresInfo:1.0":        "mcvideoPresInfo.xsd",
	"urn:3gpp:ns:mcvideoLocationInfo:1.0":    "",
	"urn:mbmslab:bearer-coordination:1":      ownSchema,
	"urn:ietf:params:xml:ns:pidf":            "",
	"urn:ietf:params:xml:ns:resource-lists":  "",
	"urn:oma:params:xml:ns:poc:poc-settings": "",
}

var (
	document  = regexp.MustCompile(`<\?xml[^\r]*\r\n[^\r]*`) // ours are two lines
	namespace = regexp.MustCompile(`xmlns(?::\w+)?="([^"]*)"`)
	// extension matches the 3GPP elements of a PIDF document, whose wrapper has no schema that our tuple IDs could pass.
	extension = regexp.MustCompile(`<(\w+PI10):(affiliation [^>]*/>|p-id>[^<]*</[^>]*>)`)
)

func xmllint(t *testing.T, schema string, documents [][]byte) error {
	args := []string{"--noout", "--nonet"}
	if schema != "" {
		path := filepath.Join(os.Getenv("MBMSLAB_SCHEMAS"), schema)
		if schema == ownSchema {
			path = schema
		}
		if _, err := os.Stat(path); err != nil {
			t.Fatalf("%v; give the folder of the schemas as in `make interop SCHEMAS=DIR`", err)
		}
		args = append(args, "--schema", path)
	}
	dir := t.TempDir()
	for i, d := range documents {
		args = append(args, filepath.Join(dir, fmt.Sprint(i, ".xml")))
		if err := os.WriteFile(args[len(args)-1], d, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	_, err := output(exec.Command("xmllint", args...))
	return err
}

// sentDocuments cuts the XML out of the SIP that tshark found, by namespace.
func sentDocuments(t *testing.T) map[string][][]byte {
	found := map[string][][]byte{}
	add := func(d []byte) {
		name := string(namespace.FindSubmatch(d)[1])
		if !slices.ContainsFunc(found[name], func(other []byte) bool { return bytes.Equal(other, d) }) {
			found[name] = append(found[name], d)
		}
	}
	r := results[0]
	for _, c := range r.Captures {
		for _, f := range dissect(t, r, c) {
			if !f.is("sip") {
				continue
			}
			payload, err := hex.DecodeString(slices.Concat(f["udp.payload"], f["tcp.payload"])[0])
			if err != nil {
				t.Fatal(err)
			}
			for _, d := range document.FindAll(payload, -1) {
				add(d)
				for _, e := range extension.FindAllSubmatch(d, -1) {
					declaration := regexp.MustCompile(` xmlns:` + string(e[1]) + `="[^"]*"`).Find(d)
					nameEnd := bytes.IndexAny(e[0], " >")
					add(slices.Concat(e[0][:nameEnd], declaration, e[0][nameEnd:]))
				}
			}
		}
	}
	return found
}

func TestXmllintAcceptsWhatWasSent(t *testing.T) {
	sent := sentDocuments(t)
	for name := range sent {
		if _, known := schemas[name]; !known {
			t.Errorf("this test has no schema for %s", name)
		}
	}
	for name, schema := range schemas {
		if len(sent[name]) == 0 {
			t.Errorf("no document of %s was sent", name)
		} else if err := xmllint(t, schema, sent[name]); err != nil {
			t.Error(err)
		}
		t.Logf("%d different documents of %s", len(sent[name]), name)
	}
}

func TestXmllintAcceptsWhatNoProcedureSends(t *testing.T) {
	tmgis := []mbms.TMGI{{ServiceID: 1, PLMN: mbms.TestPLMN}}
	for name, documents := range map[string][][]byte{
		"urn:3gpp:ns:mcpttMbmsUsage:1.0": {
			(&mcxml.Usage{Announcements: []mcxml.Announcement{{TMGI: tmgis[0]}}}).Encode(mc.MCPTT),
			(&mcxml.Usage{Suspension: &mcxml.SuspensionStatus{Suspended: tmgis, Other: tmgis}}).Encode(mc.MCPTT),
			(&mcxml.Usage{Listening: &mcxml.ListeningStatus{TMGIs: tmgis, Quality: new(uint8(3))}}).Encode(mc.MCPTT),
		},
		"urn:3gpp:ns:mcpttLocationInfo:1.0": {
			(&mcxml.Location{RequestID: "1"}).Encode(mc.MCPTT),
			(&mcxml.Location{Report: &mcxml.LocationReport{ID: "1", Area: new(mbms.ServiceArea(1))}}).Encode(mc.MCPTT),
		},
	} {
		if err := xmllint(t, schemas[name], documents); err != nil {
			t.Error(err)
		}
	}
	unversioned := bytes.Replace((&mcxml.Usage{}).Encode(mc.MCPTT), []byte("<version>1</version>"), nil, 1)
	if xmllint(t, schemas["urn:3gpp:ns:mcpttMbmsUsage:1.0"], [][]byte{unversioned}) == nil {
		t.Error("xmllint accepts a document without its mandatory element, so it checks nothing")
	}
}

func TestXmllintAcceptsTheExamplesOfTheBinding(t *testing.T) {
	examples, _ := filepath.Glob("../../docs/binding/*.xml")
	if _, err := output(exec.Command("xmllint", append([]string{"--noout", "--schema", ownSchema}, examples...)...)); err != nil || examples == nil {
		t.Error(err, examples)
	}
}

func TestJUnitIsWellFormed(t *testing.T) {
	for _, r := range results {
		if _, err := output(exec.Command("xmllint", "--noout", filepath.Join(r.dir, "junit.xml"))); err != nil {
			t.Error(err)
		}
	}
}
