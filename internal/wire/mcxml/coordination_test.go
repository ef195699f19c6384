package mcxml

import (
	"bytes"
	"errors"
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"testing"

	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/wire/mediactl"
)

func bindingExamples(tb testing.TB) map[string][]byte {
	paths, _ := filepath.Glob("../../../docs/binding/*.xml")
	examples := map[string][]byte{}
	for _, path := range paths {
		b, err := os.ReadFile(path)
		if err != nil {
			tb.Fatal(err)
		}
		examples[filepath.Base(path)] = b
	}
	if len(examples) == 0 {
		tb.Fatal("no examples")
	}
	return examples
}

func TestTheManualsExamples(t *testing.T) {
	layout := regexp.MustCompile(`\r?\n *`)
	examples := bindingExamples(t)
	for name, want := range examples {
		m, err := ParseCoordination(want)
		if err != nil || m.Name()+".xml" != name {
			t.Fatalf("%s: got %+v, %v", name, m, err)
		}
		if got := m.Encode(); !bytes.Equal(layout.ReplaceAll(got, nil), layout.ReplaceAll(want, nil)) {
			t.Errorf("%s: wrote\n%s", name, got)
		}
	}
	got, _ := ParseCoordination(examples["media-distribution-response.xml"])
	want := &Coordination{
		Operation: Distribute, Transaction: "t2", Outcome: OK, TMGI: &tmgi, Bandwidth: 42400, QCI: 65, Group: "sip:fire@groups.mc.example", Reservation: "r-1", Lease: 30000, Send: new(true),
		Stream: &mediactl.Subchannel{Address: netip.MustParseAddr("239.2.0.2"), RTP: [mc.Media]mediactl.Line{{Number: 1, Port: 5000}}, Control: mediactl.Line{Number: 2, Port: 5002}},
	}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v", got)
	}
}

func TestBadCoordination(t *testing.T) {
	for _, message := range []string{
		``,
		`<discover-bearer-request/>`,
		`<discover-bearer-response transaction="1"/>`,
		`<discover-bearer-request transaction="1" result="ok"/>`,
		`<discover-bearer-request transaction="1"><bandwidth>-1</bandwidth></discover-bearer-request>`,
		`<discover-bearer-response transaction="1" result="ok"><bearer/></discover-bearer-response>`,
		`<media-distribution-response transaction="1" result="ok"><media-stream/></media-distribution-response>`,
	} {
		if m, err := ParseCoordination([]byte("<bearer-coordination>" + message + "</bearer-coordination>")); !errors.Is(err, ErrSyntax) || m != nil {
			t.Errorf("%s: got %+v, %v", message, m, err)
		}
	}
}

func FuzzParseCoordination(f *testing.F) {
	for _, b := range bindingExamples(f) {
		f.Add(b)
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		if m, err := ParseCoordination(b); err == nil {
			if again, err := ParseCoordination(m.Encode()); err != nil || again.Name() != m.Name() {
				t.Fatalf("%+v came back as %+v, %v", m, again, err)
			}
		}
	})
}
