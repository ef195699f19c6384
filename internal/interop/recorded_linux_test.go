//go:build interop

package interop

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/mbmslab/mbmslab/internal/capture/capturetest"
	"github.com/mbmslab/mbmslab/reports"
)

// convert makes further files from the recorded ones.
func convert(t *testing.T, dir string) {
	var w capturetest.Writer
	journal := []byte("__CURSOR=s=1\n__REALTIME_TIMESTAMP=1800000000000000\nMESSAGE=hello\n")
	noPackets := slices.Concat(w.Section(), w.Interface(1), w.Block(0xbad, w.Words(32473, 1)), w.Block(0x1234, w.Words(1)),
		w.Block(0x40000bad, w.Words(32473, 1)), w.Block(9, journal), w.Block(4, w.Words(0)))
	if err := os.WriteFile(filepath.Join(dir, "no-packets.pcapng"), noPackets, 0o600); err != nil {
		t.Fatal(err)
	}
	script := exec.Command("sh", "-ec", `
		editcap -F modpcap lo.pcap modified.pcap
		editcap -F nsecpcap -C 14 -L -T rawip lo.pcap raw.pcap
		editcap -a 3:comment --capture-comment comment any.pcap commented.pcapng
		editcap -s 128 lo.pcap snapped.pcapng
		editcap -r lo.pcap first.pcapng 1-60
		editcap raw.pcap rest.pcapng 1-60
		mergecap -w merged.pcapng first.pcapng rest.pcapng
		cat first.pcapng no-packets.pcapng rest.pcapng >sections.pcapng
		gzip -k lo.pcapng`)
	script.Dir = dir
	if _, err := output(script); err != nil {
		t.Fatal(err)
	}
}

func TestInspectReadsWhatTheCaptureToolsWrite(t *testing.T) {
	dir := record(t, "call")
	convert(t, dir)
	decodeAs := savedReport(t, dir).Captures[0].DecodeAs
	plain := inspect(t, filepath.Join(dir, "lo.pcap"))
	if len(plain.Messages) < 50 || len(plain.Streams) < 3 {
		t.Fatalf("%d messages and %d streams are no call", len(plain.Messages), len(plain.Streams))
	}
	for _, file := range []string{
		"lo.pcap", "any.pcap", "any-old.pcap", "lo.pcapng", "lo.pcapng.gz", "lo+any.pcapng",
		"modified.pcap", "raw.pcap", "commented.pcapng", "merged.pcapng", "sections.pcapng",
	} {
		t.Run(file, func(t *testing.T) {
			path := filepath.Join(dir, file)
			got := inspect(t, path)
			if got.Verdict != reports.Pass || len(got.Findings) > 0 || len(got.Messages) != len(plain.Messages) {
				t.Errorf("%s with %d messages, of %d: %v", got.Verdict, len(got.Messages), len(plain.Messages), got.Findings)
			}
			if strings.Contains(file, "any") || file == "commented.pcapng" {
				i := slices.IndexFunc(got.Streams, func(s reports.Stream) bool { return s.SSRC == bridgedSSRC })
				if i < 0 {
					t.Fatal("no bridged stream")
				}
				if s := got.Streams[i]; s.Received != 5 || s.Lost != 2 || s.Duplicates != 1 || s.Reordered != 1 || got.Copies < 6 {
					t.Errorf("%+v, with %d copies left out", s, got.Copies)
				}
				got.Streams = slices.Delete(got.Streams, i, i+1)
			}
			if !slices.Equal(got.packets(), plain.packets()) {
				t.Errorf("streams: %v, want %v", got.packets(), plain.packets())
			}
			if file != "lo+any.pcapng" { // where tshark shows each message twice
				got.compare(t, file, dissect(t, result{dir: dir}, reports.Capture{Path: file, DecodeAs: decodeAs}))
			}
		})
	}
	if snapped := inspect(t, filepath.Join(dir, "snapped.pcapng")); snapped.Verdict != reports.Inconclusive || snapped.Errors > 0 || !slices.Equal(snapped.packets(), plain.packets()) {
		t.Errorf("snapped: %s, %d errors, streams %v", snapped.Verdict, snapped.Errors, snapped.packets())
	}
}

func TestInspectCountsTheOffloadedPacketsOfALoadRun(t *testing.T) {
	dir := record(t, "load")
	load, got := savedReport(t, dir).Load, inspect(t, filepath.Join(dir, "lo.pcap"))
	var all, uplink uint64
	talkers := map[uint32]bool{}
	for _, s := range got.Streams {
		if all += s.Received; !talkers[s.SSRC] { // a stream shows first on its way to the server
			uplink, talkers[s.SSRC] = uplink+s.Received, true
		}
	}
	if got.Verdict != reports.Pass || len(talkers) != load.Calls || uplink != load.Sent || load.Offload && all <= uint64(got.Frames) {
		t.Errorf("%s: %d of %d packets from %d talkers; %d packets in %d frames\n%v", got.Verdict, uplink, load.Sent, len(talkers), all, got.Frames, got.Findings)
	}
}
