package main

import (
	"bufio"
	"encoding/json"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/mbmslab/mbmslab/internal/netns"
	"github.com/mbmslab/mbmslab/reports"
	"github.com/mbmslab/mbmslab/suites"
)

// asProgram makes the test binary act as mbmslab, so that the race detector covers the program too.
const asProgram = "MBMSLAB_TEST_AS_PROGRAM"

func TestMain(m *testing.M) {
	if len(os.Args) > 2 && os.Args[1] == asHook {
		os.Exit(relayAction(os.Args[2], os.Args[3]))
	} else if os.Getenv(asProgram) != "" {
		os.Exit(runLeavingNothing(os.Args[1:]))
	}
	m.Run()
}

func program(t *testing.T, args ...string) *exec.Cmd {
	self, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	cmd := exec.CommandContext(t.Context(), self, args...)
	cmd.Dir, cmd.Env = t.TempDir(), append(os.Environ(), asProgram+"=1", "GORACE=atexit_sleep_ms=0 halt_on_error=1")
	return cmd
}

func finish(t *testing.T, cmd *exec.Cmd, wantCodes ...int) string {
	t.Helper()
	output, _ := cmd.CombinedOutput()
	if code := cmd.ProcessState.ExitCode(); !slices.Contains(wantCodes, code) {
		t.Fatalf("%q: exit code %d, want %v\n%s", cmd.Args[1:], code, wantCodes, output)
	}
	return string(output)
}

func reportOf(t *testing.T, cmd *exec.Cmd) reports.Report {
	t.Helper()
	dir := filepath.Join(cmd.Dir, "mbmslab-report")
	var r reports.Report
	b, err := os.ReadFile(filepath.Join(dir, "report.json"))
	if err != nil || json.Unmarshal(b, &r) != nil || r.Format != 1 {
		t.Fatalf("report.json: %v\n%s", err, b)
	}
	if err := fitsSchema(b); err != nil {
		t.Error(err)
	}
	files := []string{"junit.xml", "summary.md"}
	for _, c := range r.Captures {
		files = append(files, c.Path)
	}
	for _, name := range files {
		if info, err := os.Stat(filepath.Join(dir, name)); err != nil || info.Size() == 0 {
			t.Errorf("%s: %v", name, err)
		}
	}
	return r
}

func verdicts(r reports.Report) (all string) {
	for _, s := range r.Steps {
		all += string(s.Verdict[0])
	}
	return all
}

func TestRunWithoutANamespace(t *testing.T) {
	skipIfShort(t)
	t.Parallel()
	cmd := program(t, "run")
	cmd.Env = append(cmd.Env, netns.Switch+"=off")
	finish(t, cmd, exitPass)
	r := reportOf(t, cmd)
	all, _ := suites.List()
	if r.Verdict != reports.Pass || r.Delivery != reports.Loopback || verdicts(r) != strings.Repeat("p", len(all)) {
		t.Errorf("got %s by %s: %s", r.Verdict, r.Delivery, verdicts(r))
	}
	for _, s := range r.Steps {
		if s.Capture == "" || len(s.Frames) == 0 || len(s.Findings) > 0 {
			t.Errorf("%s: capture %q, frames %v, findings %v", s.ID, s.Capture, s.Frames, s.Findings)
		}
	}
}

func TestEveryFaultIsCaught(t *testing.T) {
	skipIfShort(t)
	t.Parallel()
	cmd := program(t, "selftest")
	finish(t, cmd, exitPass)
	if r := reportOf(t, cmd); len(r.Faults) == 0 || slices.ContainsFunc(r.Faults, func(f reports.Fault) bool { return !f.Caught }) {
		t.Errorf("got %+v", r.Faults)
	}
}

func TestOnlyWhatRanIsReported(t *testing.T) {
	for _, c := range []struct {
		args     []string
		code     int
		verdicts string
		says     string
	}{
		{[]string{"mcptt-connect/5"}, exitPass, "p", "1 passed"},
		{[]string{"--fault", "map-wrong-tmgi"}, exitFail, "f", "000bad00f110"},
		{[]string{"--fault", "map-wrong-tmgi", "mcptt-connect/?"}, exitFail, "ppfiii", "needs mcptt-connect/3"},
		{[]string{"--fault", "map-wrong-tmgi", "mcptt-connect/4"}, exitNoVerdict, "i", "000bad00f110"},
		{[]string{"--fault", "map-wrong-tmgi", "mcptt-connect/call-acknowledgement"}, exitNoVerdict, "i", "needs that the server"},
	} {
		t.Run(strings.Join(c.args, " "), func(t *testing.T) {
			t.Parallel()
			cmd := program(t, append([]string{"run"}, c.args...)...)
			if output := finish(t, cmd, c.code); verdicts(reportOf(t, cmd)) != c.verdicts || !strings.Contains(output, c.says) {
				t.Errorf("want %s and %q in\n%s", c.verdicts, c.says, output)
			}
		})
	}
}

func TestBadInput(t *testing.T) {
	for args, says := range map[string]string{
		"fly":                                   `"fly"`,
		"run --fly":                             "--fly",
		"run mcptt-connect/7":                   `"mcptt-connect/7" matches no`,
		"list [":                                `pattern "["`,
		"selftest x":                            `"x" matches no`,
		"run --fault x":                         "map-wrong-tmgi",
		"run --out " + os.DevNull:               "--out",
		"run --target nonesuch.yaml":            "nonesuch.yaml",
		"run --target=":                         "--target is empty",
		"run --target . ":                       "directory",
		"run --target x --fault map-wrong-tmgi": "does not go with a target",
		"run --known-failures nonesuch.yaml":    "nonesuch.yaml",
		"init":                                  "choose from server, client, bmsc",
		"init --role sever":                     `did you mean "server"?`,
		"serve":                                 "choose from",
		"serve server --listen 0.0.0.0:5060":    "of one host",
		"serve bmsc --log-level loud":           `"loud"`,
		"load --groups 0":                       "groups is 0",
		"load --groups 30000":                   "90000 clients",
		"load --listeners 0":                    "nobody",
		"load --rate fast":                      `"fast"`,
		"load --rate 0":                         `"0"`,
		"load --duration 0s":                    "duration is 0s",
		"load --duration 5":                     "--duration",
		"load --offload maybe":                  `"maybe"`,
		"load --profile x":                      `"x"`,
		"load 5":                                `"5"`,
	} {
		cmd := program(t, strings.Fields(args)...)
		if output := finish(t, cmd, exitBadInput); !strings.Contains(output, says) {
			t.Errorf("%s: want %q in %s", args, says, output)
		}
		if left, _ := os.ReadDir(cmd.Dir); len(left) > 0 {
			t.Errorf("%s: left %v behind", args, left)
		}
	}
}

func TestList(t *testing.T) {
	var got []reports.Check
	if err := json.Unmarshal([]byte(finish(t, program(t, "list", "--json", "mcptt-connect/2"), exitPass)), &got); err != nil ||
		len(got) != 1 || got[0].Judges != "client-1" || got[0].Clause != "TS 23.379 10.10.4.2.1" {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestLoad(t *testing.T) {
	cmd := program(t, "load", "--groups", "4", "--unicast", "1", "--duration", "200ms", "--offload", "off")
	finish(t, cmd, exitPass, exitFail) // a busy machine may break the latency limit
	r := reportOf(t, cmd)
	if l := r.Load; l.Sent != 40 || l.Received != 80 || l.Offload || (r.Verdict == reports.Pass) != cmd.ProcessState.Success() {
		t.Errorf("got %s: %+v", r.Verdict, l)
	}
}

func TestAnInterruptGivesAReportAndNoVerdict(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("a process cannot be sent an interrupt")
	}
	for _, args := range [][]string{{"run"}, {"selftest"}, {"load", "--duration", "1m"}} {
		cmd := program(t, args...)
		output, err := cmd.StdoutPipe()
		cmd.Stderr = cmd.Stdout
		if err != nil || cmd.Start() != nil {
			t.Fatal(err)
		}
		if _, err := bufio.NewReader(output).ReadString('\n'); err != nil || cmd.Process.Signal(os.Interrupt) != nil {
			t.Fatal(err)
		}
		rest, _ := io.ReadAll(output)
		if err := cmd.Wait(); cmd.ProcessState.ExitCode() != exitNoVerdict || reportOf(t, cmd).Verdict != reports.Inconclusive {
			t.Errorf("%s: got %v\n%s", args, err, rest)
		}
	}
}

func skipIfShort(t *testing.T) {
	if testing.Short() {
		t.Skip("a further pass over the suites")
	}
}
