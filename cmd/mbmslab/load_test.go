package main

import (
	"bufio"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/mbmslab/mbmslab/reports"
)

func TestBadInputForLoadAndTraffic(t *testing.T) {
	t.Parallel()
	const send = "traffic send --to 127.0.0.1:9 "
	for args, says := range map[string]string{
		"load --threshold latncy.p99<1s":    `no metric "latncy.p99"`,
		"load --threshold no_drop_pps>1":    "needs a search",
		"load --packing tight":              `"tight"`,
		"load --profile mixed --groups 1":   "2 or more",
		"load --burst 1ms":                  "burst is 1ms",
		"load --shard 3/2":                  `"3/2"`,
		"load --shard 1/20":                 "10 groups cannot",
		"load --shard 1/2 --search":         "search cannot",
		"load --start soon":                 `"soon"`,
		"load --sweep 0":                    "0 listeners",
		"load --sweep 5 --unicast 1":        "takes the place",
		"load --target none.yaml":           "none.yaml",
		"load --target=":                    "--target is empty",
		"traffic":                           "send or meter",
		"traffic send":                      "--to",
		"traffic send --to 127.0.0.1":       "HOST:PORT",
		"traffic send --to 127.0.0.1:0":     "a host and a port",
		"traffic send --bmsc 127.0.0.1:9":   "--area",
		send + "--streams 0":                "streams is 0",
		send + "--xdp":                      "needs an interface",
		send + "--interface no-such-link":   `"no-such-link"`,
		send + "--pcap x --rate max":        "cannot be max",
		send + "--pcap x --rate 1000000000": "pcap file may hold",
		send + "--pprof":                    "output folder",
		"traffic meter":                     "--listen",
		"report merge":                      "at least 1",
		"report merge nowhere":              "nowhere",
	} {
		cmd := program(t, strings.Fields(args)...)
		output := finish(t, cmd, exitBadInput)
		if left, _ := os.ReadDir(cmd.Dir); len(left) > 0 || !strings.Contains(output, says) {
			t.Errorf("%s: left %v behind; want %q in %s", args, left, says, output)
		}
	}
}

func TestAThresholdGatesTheExitCodeAndProfilesAreWritten(t *testing.T) {
	t.Parallel()
	cmd := program(t, "load", "--groups", "1", "--duration", "100ms", "--threshold", "latency.p99 < 0ms", "--pprof")
	if output := finish(t, cmd, exitFail); !strings.Contains(output, "FAIL  latency.p99") {
		t.Errorf("got\n%s", output)
	}
	for _, name := range []string{"load.cpu.pprof", "load.heap.pprof"} {
		if info, err := os.Stat(filepath.Join(cmd.Dir, "mbmslab-report", name)); err != nil || info.Size() == 0 {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestMergeNeedsEveryShard(t *testing.T) {
	t.Parallel()
	var dirs []string
	for _, shard := range []string{"0/2", "1/2"} {
		dirs = append(dirs, t.TempDir())
		finish(t, program(t, "load", "--groups", "5", "--duration", "100ms", "--shard", shard, "--out", dirs[len(dirs)-1]), exitPass, exitFail) // a busy machine may break the latency limit
	}
	if output := finish(t, program(t, "report", "merge", dirs[0]), exitBadInput); !strings.Contains(output, "shard 1/2 is missing") {
		t.Errorf("got %s", output)
	}
	if output := finish(t, program(t, "report", "merge", dirs[0], dirs[1], "--out", dirs[1]), exitBadInput); !strings.Contains(output, "would be replaced") {
		t.Errorf("got %s", output)
	}
	cmd := program(t, "report", "merge", dirs[0], filepath.Join(dirs[1], "report.json"))
	finish(t, cmd, exitPass, exitFail)
	if l := reportOf(t, cmd).Load; l.Calls != 5 || l.Sent != 25 || l.Received != 25 || l.Latency.Samples != 25 {
		t.Errorf("got %+v", l)
	}
}

func TestAMeterWithNoDurationIsJudgedAtCtrlC(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("a process cannot be sent an interrupt")
	}
	t.Parallel()
	meter := program(t, "traffic", "meter", "--listen", ":0", "--out", "mbmslab-report")
	progress, err := meter.StderrPipe()
	if err != nil || meter.Start() != nil {
		t.Fatal(err)
	}
	line, _ := bufio.NewReader(progress).ReadString('\n')
	address, ok := strings.CutPrefix(strings.TrimSpace(line), "listening on ")
	if !ok || !strings.HasPrefix(address, "127.0.0.1:") {
		t.Fatalf("got %q", line)
	}
	finish(t, program(t, "traffic", "send", "--to", address, "--streams", "3", "--duration", "100ms"), exitPass)
	if err := meter.Process.Signal(os.Interrupt); err != nil {
		t.Fatal(err)
	}
	rest, _ := io.ReadAll(progress)
	if err := meter.Wait(); err != nil || reportOf(t, meter).Load.Received != 15 {
		t.Errorf("%v\n%s", err, rest)
	}
}

func TestProgressIsOneLineOnATerminalAndPlainElsewhere(t *testing.T) {
	const first, second = "   1 s  sent 1,000  received 999  lost 1", "   2 s  sent 5"
	for terminal, want := range map[bool]string{
		false: "sending\n" + first + "\n" + second + "\n",
		true:  "\r\x1b[Ksending\n\r\x1b[K" + first + "\r\x1b[K" + second + "\r\x1b[K",
	} {
		var out strings.Builder
		p := &progress{out: &out, terminal: terminal}
		p.phase("sending")
		p.second(reports.Interval{Second: 1, Sent: 1000, Received: 999, Lost: 1})
		p.second(reports.Interval{Second: 2, Sent: 5})
		if p.end(); out.String() != want {
			t.Errorf("got %q, want %q", &out, want)
		}
	}
}
