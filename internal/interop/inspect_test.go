//go:build interop

package interop

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/mbmslab/mbmslab/reports"
)

func builtProgram() string { return filepath.Join(filepath.Dir(results[0].dir), "mbmslab") }

// inspection is what `inspect --json` prints.
type inspection struct {
	reports.Inspection
	Verdict  reports.Verdict
	Messages []reports.Message
}

func inspect(t *testing.T, path string) (got inspection) {
	t.Helper()
	out, exitErr := output(exec.Command(builtProgram(), "inspect", "--json", path))
	if err := json.Unmarshal(out, &got); err != nil || (exitErr == nil) != (got.Verdict == reports.Pass) {
		t.Fatalf("%s: %v; %v", path, err, exitErr)
	}
	return got
}

// packets returns how many each stream has, in an order that no capture tool changes.
func (in inspection) packets() (counts []string) {
	for _, s := range in.Streams {
		counts = append(counts, fmt.Sprintf("0x%08x to %s: %d", s.SSRC, s.Dst[strings.LastIndex(s.Dst, ":")+1:], s.Received+s.Duplicates))
	}
	slices.Sort(counts)
	return counts
}

// compare checks the frames, each message's frame, and the packets of each SSRC against tshark's.
func (in inspection) compare(t *testing.T, path string, frames []frame) {
	t.Helper()
	if in.Frames != int64(len(frames)) {
		t.Fatalf("%s: %d frames, tshark has %d", path, in.Frames, len(frames))
	}
	// What tshark sees counts up, and what inspect sees counts down.
	difference := map[string]int{}
	for i, f := range frames {
		if f.is("icmp") || f.is("icmpv6") { // which quotes a packet
			continue
		}
		for _, name := range slices.Concat(f["sip.Method"], f["sip.Status-Code"]) {
			difference[fmt.Sprint("frame ", i+1, " sip ", name)]++
		}
		difference[fmt.Sprint("frame ", i+1, " mb2c")] += len(f["diameter.cmd.code"])
		difference[fmt.Sprint("frame ", i+1, " media-control")] += len(f["rtcp.app.name"])
		for _, ssrc := range f["rtp.ssrc"] {
			difference["packets of "+ssrc]++
		}
	}
	for _, m := range in.Messages {
		if m.Protocol == "sip" {
			m.Protocol += " " + m.Type
		}
		difference[fmt.Sprint("frame ", m.Frame, " ", m.Protocol)]--
	}
	for _, s := range in.Streams {
		difference[fmt.Sprintf("packets of 0x%08x", s.SSRC)] -= int(s.Received + s.Duplicates)
	}
	for what, n := range difference {
		if n != 0 {
			t.Errorf("%s, %s: tshark sees %+d", path, what, n)
		}
	}
}

func TestInspectAgreesWithTsharkOnTheLabsCaptures(t *testing.T) {
	eachCapture(t, func(t *testing.T, r result, c reports.Capture, frames []frame) {
		got := inspect(t, filepath.Join(r.dir, c.Path))
		if got.Verdict != reports.Pass || len(got.Findings) > 0 {
			t.Errorf("%s: %s, %v", c.Path, got.Verdict, got.Findings)
		}
		got.compare(t, c.Path, frames)
	})
}

func TestInspectFindsTheFaultsThatBreakAMessageRule(t *testing.T) {
	for _, fault := range []string{"announce-no-address", "request-short-priority", "map-without-tmgi", "unreadable-beside-map", "granted-without-duration"} {
		dir := t.TempDir()
		_, runErr := output(exec.Command(builtProgram(), "run", "--fault", fault, "--out", filepath.Join(dir, "report")))
		r := savedReport(t, dir)
		i := slices.IndexFunc(r.Steps, func(s reports.Step) bool { return s.Verdict == reports.Fail })
		if i < 0 {
			t.Fatalf("%s: no step failed: %v", fault, runErr)
		}
		// The step and inspect must give one finding in the same words, for the same frame.
		got := inspect(t, filepath.Join(dir, "report", r.Steps[i].Capture))
		if got.Verdict != reports.Fail || !slices.ContainsFunc(got.Findings, func(f reports.FrameFinding) bool {
			f.Got = fmt.Sprintf("%s (frame %d)", f.Got, f.Frame)
			return slices.Contains(r.Steps[i].Findings, f.Finding)
		}) {
			t.Errorf("%s: %s with %v, but the step has %v", fault, got.Verdict, got.Findings, r.Steps[i].Findings)
		}
	}
}

// savedReport reads what a command has written into the folder "report" in dir.
func savedReport(t *testing.T, dir string) (r reports.Report) {
	b, err := os.ReadFile(filepath.Join(dir, "report", "report.json"))
	if err != nil || json.Unmarshal(b, &r) != nil {
		t.Fatal("no report:", err)
	}
	return r
}
