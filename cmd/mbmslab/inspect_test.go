package main

import (
	"bufio"
	"bytes"
	"encoding/json"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/mbmslab/mbmslab/internal/capture/capturetest"
	"github.com/mbmslab/mbmslab/internal/wire/wiretest"
	"github.com/mbmslab/mbmslab/reports"
)

var inspected = capturetest.From("192.0.2.1:41000", "192.0.2.2:42000")

// soundCapture has an announcement, and a stream with a packet lost, one repeated and one late.
func soundCapture(t *testing.T, more ...[]byte) []byte {
	packets := [][]byte{capturetest.From("192.0.2.1:5070", "192.0.2.2:5070").UDP(wiretest.Golden(t, "announcement.sip"))}
	for _, seq := range []int64{1, 2, 2, 5, 4} {
		packets = append(packets, inspected.UDP(capturetest.RTP(0xfffffff0, seq)))
	}
	return capturetest.Raw(append(packets, more...)...)
}

func idleWithoutNumber(t *testing.T) []byte {
	return inspected.UDP(wiretest.Hex(t, "85cc0002 22222222 4d435054"))
}

func inspecting(t *testing.T, file []byte, args ...string) *exec.Cmd {
	cmd := program(t, append([]string{"inspect", "in.pcap"}, args...)...)
	if err := os.WriteFile(filepath.Join(cmd.Dir, "in.pcap"), file, 0o600); err != nil {
		t.Fatal(err)
	}
	return cmd
}

func TestInspectExitCodes(t *testing.T) {
	t.Parallel()
	sound := soundCapture(t)
	for name, c := range map[string]struct {
		cmd  *exec.Cmd
		code int
		says string
	}{
		"sound":        {inspecting(t, sound), exitPass, "PASS: 6 frames"},
		"an error":     {inspecting(t, soundCapture(t, idleWithoutNumber(t))), exitFail, "Message Sequence Number in Floor Idle\n         got   none (frame 7)"},
		"cut short":    {inspecting(t, sound[:len(sound)-3]), exitPass, "cut short, after 5 whole frames"},
		"nothing ours": {inspecting(t, capturetest.Raw(inspected.UDP([]byte("hello")))), exitNoVerdict, "no frame holds SIP"},
		"damaged":      {inspecting(t, slices.Concat(sound, bytes.Repeat([]byte{0xff}, 40))), exitBadInput, "in.pcap: after frame 6: the file is damaged"},
		"text":         {inspecting(t, []byte("hello")), exitBadInput, "in.pcap: not a pcap or pcapng file"},
		"no such file": {program(t, "inspect", "absent.pcap"), exitBadInput, "absent.pcap"},
		"a folder":     {program(t, "inspect", "."), exitBadInput, "mbmslab: .: read ."},
		"no argument":  {program(t, "inspect"), exitBadInput, "inspect --help"},
		"a bad --out":  {inspecting(t, sound, "--out", "in.pcap"), exitBadInput, "--out"},
	} {
		if out := finish(t, c.cmd, c.code); !strings.Contains(out, c.says) {
			t.Errorf("%s does not say %q:\n%s", name, c.says, out)
		}
		if _, err := os.Stat(filepath.Join(c.cmd.Dir, "mbmslab-report")); err == nil {
			t.Errorf("%s wrote a report unasked", name)
		}
	}
}

func TestInspectPrintsTheFixedKeys(t *testing.T) {
	t.Parallel()
	cmd := program(t, "inspect", "-", "--json", "--out", "mbmslab-report")
	cmd.Stdin = bytes.NewReader(soundCapture(t, idleWithoutNumber(t)))
	var got struct {
		Messages []struct {
			Frame                      int
			Protocol, Type, User, TMGI string
		}
		Streams  []struct{ SSRC, Received, Lost, Duplicates, Reordered uint64 }
		Findings []struct {
			Frame            int
			Level, Want, Got string
		}
	}
	out := finish(t, cmd, exitFail)
	if err := json.Unmarshal([]byte(out), &got); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	const want = `{"Messages":[{"Frame":1,"Protocol":"sip","Type":"MESSAGE","User":"sip:ann@mc.example","TMGI":"00000100f110"},` +
		`{"Frame":7,"Protocol":"media-control","Type":"floor-idle","User":"","TMGI":""}],` +
		`"Streams":[{"SSRC":4294967280,"Received":4,"Lost":1,"Duplicates":1,"Reordered":1}],` +
		`"Findings":[{"Frame":7,"Level":"error","Want":"the field Message Sequence Number in Floor Idle","Got":"none"}]}`
	if again, _ := json.Marshal(got); string(again) != want {
		t.Errorf("got %s", again)
	}
	r := reportOf(t, cmd)
	junit, _ := os.ReadFile(filepath.Join(cmd.Dir, "mbmslab-report", "junit.xml"))
	if r.Verdict != reports.Fail || verdicts(r) != "ppnfp" || len(r.Inspection.Streams) != 1 || !bytes.Contains(junit, []byte("none (frame 7)")) {
		t.Errorf("%s, %s, %+v\n%s", r.Verdict, verdicts(r), r.Inspection, junit)
	}
}

func TestInspectShowsALiveCaptureAndCanBeInterrupted(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("no interrupt can be sent")
	}
	t.Parallel()
	cmd := program(t, "inspect", "-", "--out", "mbmslab-report")
	in, err := cmd.StdinPipe()
	if err != nil {
		t.Fatal(err)
	}
	pipe, err := cmd.StdoutPipe()
	if err != nil || cmd.Start() != nil {
		t.Fatal("cannot start:", err)
	}
	if _, err := in.Write(soundCapture(t)); err != nil {
		t.Fatal(err)
	}
	out := bufio.NewReader(pipe)
	if line, _ := out.ReadString('\n'); !strings.Contains(line, "MESSAGE") || cmd.Process.Signal(os.Interrupt) != nil {
		t.Fatalf("the first line is %q", line)
	}
	rest, _ := io.ReadAll(out)
	if err := cmd.Wait(); cmd.ProcessState.ExitCode() != exitNoVerdict || !bytes.Contains(rest, []byte("0xfffffff0")) || reportOf(t, cmd).Reason != reports.Interrupted {
		t.Errorf("%v\n%s", err, rest)
	}
}

func TestTheReportOfAnInspectionNamesItsFile(t *testing.T) {
	t.Parallel()
	cmd := inspecting(t, soundCapture(t), "--out", "mbmslab-report")
	finish(t, cmd, exitPass)
	page, _ := os.ReadFile(filepath.Join(cmd.Dir, "mbmslab-report", "report.html"))
	if file := reportOf(t, cmd).Inspection.File; file != "in.pcap" || !bytes.Contains(page, []byte("in.pcap, a capture of 6 frames")) {
		t.Errorf("report.json has %q, or report.html lacks it", file)
	}
}
