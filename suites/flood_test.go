package suites

import (
	"bytes"
	"slices"
	"strings"
	"testing"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/spec"
	"github.com/mbmslab/mbmslab/internal/trace"
	"github.com/mbmslab/mbmslab/reports"
)

// floods records a message of the server many times, as if it had been sent.
func floods(t *spec.T, times int, iface edge.Interface, b []byte) {
	m := t.Await(locationConfiguration).Message
	m.Interface, m.Bytes = iface, b
	for range times {
		t.Lab.Trace.Sent(server1, m)
	}
}

func TestAFloodOrAMalformedRequestNeverPasses(t *testing.T) {
	t.Parallel()
	inOwnProcess(t, func() {
		steps := verdictsOn(t, spec.Options{},
			func(t *spec.T) { floods(t, 1100, edge.SIP, make([]byte, 64000)) },
			func(t *spec.T) {
				floods(t, 1100, edge.SIP, make([]byte, 64000))
				t.Await(trace.RTP())
			},
			func(t *spec.T) {
				floods(t, 5000, edge.Media, []byte("no RTP, but long enough"))
				for _, e := range t.All(trace.Message().On(edge.Media)) {
					spec.Equal(t, e, "its size", 0, len(e.Bytes))
				}
			},
			func(t *spec.T) { floods(t, 1, edge.SIP, []byte("BYE sip:a@x SIP/2.0\r\nCSeq: one BYE\r\n\r\n")) },
			func(t *spec.T) { floods(t, 1, edge.MB2C, []byte("\x02\x00\x00\x14\x80 and fifteen more")) },
			func(t *spec.T) {
				floods(t, 1, edge.SIP, bytes.Replace(t.Await(locationConfiguration).Bytes, []byte("SIP/2.0\r\n"), []byte("SIP/3.0\r\n"), 1))
			},
		)
		for _, s := range steps[:2] {
			if s.Verdict != reports.Inconclusive || !strings.Contains(s.Reason, "overflowed") || !strings.Contains(s.Reason, string(server1)) {
				t.Errorf("%s: %s, %q", s.ID, s.Verdict, s.Reason)
			}
		}
		for _, s := range steps[2:] {
			malformed := slices.ContainsFunc(s.Findings, func(f reports.Finding) bool {
				return strings.HasPrefix(f.Want, "a well-formed message") || f.Want == "the version SIP/2.0"
			})
			if s.Verdict != reports.Fail || !malformed || len(s.Findings) > 100 {
				t.Errorf("%s: %s, with %d findings", s.ID, s.Verdict, len(s.Findings))
			}
		}
	})
}
