package main

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/target"
	"github.com/mbmslab/mbmslab/internal/wire/wiretest"
	"github.com/mbmslab/mbmslab/reports"
)

const numberedSteps = "mcptt-connect/[1-6]"

// wantCredit wants a pass for just the steps that judge the kind, less those that need a feature it lacks.
func wantCredit(t *testing.T, r reports.Report, kind target.Kind, lacking int) {
	t.Helper()
	for _, s := range r.Steps {
		switch ours := strings.HasPrefix(s.Judges, string(kind)); {
		case ours && s.Verdict == reports.NotApplicable && strings.HasPrefix(s.Reason, "the target does not claim"):
			lacking--
		case ours && (s.Verdict != reports.Pass || !strings.Contains(s.Judges, s.TargetRole) || s.TargetRole == "" || len(s.Frames) == 0),
			!ours && (s.Verdict != reports.NotApplicable || s.TargetRole != ""):
			t.Errorf("%s of %s: %s as %q: %s %v", s.ID, s.Judges, s.Verdict, s.TargetRole, s.Reason, s.Findings)
		}
	}
	if lacking != 0 || r.Target == nil || r.Target.Kind != string(kind) || r.Delivery != reports.Loopback {
		t.Errorf("%d more steps should lack a feature; %+v by %s", lacking, r.Target, r.Delivery)
	}
}

func TestEachProductInAProcessOfItsOwn(t *testing.T) {
	t.Parallel()
	for _, kind := range target.Kinds {
		t.Run(string(kind), func(t *testing.T) {
			b := newRig(t, kind).withOwnNames()
			if kind == target.Server {
				b.edit(`transport: udp`, "transport: both")
			}
			stop := b.serves()
			r, _ := b.runs(exitPass, "--strict")
			wantCredit(t, r, kind, 0)
			if _, health := request(t, http.MethodGet, "http://"+b.at(controlPort)+"/healthz", ""); !strings.Contains(health, `"ok"`) {
				t.Errorf("the run left it %s", health)
			}
			stop()
		})
	}
}

func TestACaseStartsOnceTheServerHasReachedTheBMSC(t *testing.T) {
	b := newRig(t, target.Server)
	var connected, early atomic.Bool
	b.servesThrough(func(m edge.Message) []edge.Message {
		if m.Interface == edge.MB2C && !connected.Load() {
			time.Sleep(time.Second) // a slow start
			connected.Store(true)
		} else if !connected.Load() && bytes.Contains(m.Bytes, []byte("REGISTER")) {
			early.Store(true)
		}
		return []edge.Message{m}
	})
	if b.runs(exitPass, "mcptt-connect/1"); early.Load() {
		t.Error("a client registered before the server had connected")
	}
}

func TestAStepForTwoServersIsJudgedInEither(t *testing.T) {
	b := newRig(t, target.Server)
	b.edit(`plays: .*`, "plays: server-3")
	b.edit(`transport: udp`, "transport: tcp")
	b.serves()
	if r, _ := b.runs(exitPass, "shared-call/[0-9]*"); verdicts(r) != "ppnpnnpnnnnpnnnn" {
		t.Errorf("got %s", verdicts(r))
	}
}

// The product keeps its standing provisioning and its own timers throughout, and is run twice.
func TestAProductThatNothingResets(t *testing.T) {
	skipIfShort(t)
	t.Parallel()
	for kind, lacking := range map[target.Kind]int{target.Server: 112 - 28, target.BMSC: 4} {
		t.Run(string(kind), func(t *testing.T) {
			b := newRig(t, kind)
			b.claimsBasicsOnly()
			b.edit(`(?m)^  http: .*`, "")
			b.edit(`(?m)^waits:`, "timers: {conversation: 1s, map_repeat: 100ms, unmap_repeat: 30ms, retry: 50ms}\nwaits:")
			b.serves()
			r, _ := b.runs(exitPass, "--strict")
			wantCredit(t, r, kind, lacking)
			b.runs(exitPass, numberedSteps, "mb2/activation")
		})
	}
}

func TestAClientWorkedByACommand(t *testing.T) {
	t.Parallel()
	for name, patterns := range map[string][]string{"with events": {"mcptt-connect/client-side"}, "basic": {"mcvideo-connect/[67]", "mbsfn-continuity/[0-9]", "client-entry"}} {
		t.Run(name, func(t *testing.T) {
			b, want := newRig(t, target.Client), "p"
			b.edit(`(?m)^  http: (.*)`, fmt.Sprintf("  command: ['%s', %s, '$1']", os.Args[0], asHook))
			if name == "basic" {
				b.claimsBasicsOnly()
				b.edit(`  - mcptt`, "  - mcvideo\n  - mcptt")
				want = "np" + "npnpnpnnp" + "pppppp"
			}
			b.serves("--http", b.at(controlPort))
			if r, _ := b.runs(exitPass, patterns...); verdicts(r) != want {
				t.Errorf("got %s", verdicts(r))
			}
		})
	}
}

func TestAClientWorkedByAPerson(t *testing.T) {
	b := newRig(t, target.Client)
	b.claimsBasicsOnly()
	b.edit(`(?m)^  http: .*`, "  prompt: true")
	b.serves("--http", b.at(controlPort))
	cmd := b.command("mcptt-connect/2", "client-entry")
	keys, err1 := cmd.StdinPipe()
	screen, err2 := cmd.StderrPipe()
	if err1 != nil || err2 != nil || cmd.Start() != nil {
		t.Fatal(err1, err2)
	}
	const group = "sip:fire-chat@groups.mc.example"
	actions := map[string]string{
		"Switch the client on, and log the user in.": "register", "Affiliate to " + group + ", and to no other group.": "affiliate",
		"Join the chat group " + group + ".": "join", "Press to talk, or to transmit, in " + group + ", and keep it pressed.": "press",
	}
	for lines := bufio.NewScanner(screen); lines.Scan(); {
		if action := actions[lines.Text()]; action != "" {
			request(t, http.MethodPost, "http://"+b.at(controlPort)+"/"+action, fmt.Sprintf(`{"group": %q, "groups": [%[1]q]}`, group))
			fmt.Fprintln(keys)
		} else if strings.HasPrefix(lines.Text(), "Reset the product for mcptt-connect, in which it is client-1.") {
			fmt.Fprintln(keys)
		} else if strings.HasPrefix(lines.Text(), "Reset") {
			fmt.Fprintln(keys, "skip")
		}
	}
	if _ = cmd.Wait(); cmd.ProcessState.ExitCode() != exitNoVerdict || verdicts(reportOf(t, cmd)) != "piiiiii" {
		t.Errorf("got %v, %+v", cmd.ProcessState, reportOf(t, cmd).Steps)
	}
}

func TestATargetThatIsDown(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		kind         target.Kind
		edit, with   string
		tried, cause string
	}{
		"its control":  {target.Server, `udp`, "udp", "POST http://127.0.0.1:", "refused"},
		"over UDP":     {target.Server, `(?m)^  http: .*`, "", "SIP over UDP: OPTIONS", "no response"},
		"over TCP":     {target.Server, `(?s)\n  http: [^\n]*(.*)transport: udp`, "${1}transport: tcp", "SIP over TCP: OPTIONS", "refused"},
		"a BM-SC":      {target.BMSC, `(?m)^  http: .*`, "", "dial tcp", "refused"},
		"a client":     {target.Client, `udp`, "udp", "POST http://127.0.0.1:", "refused"},
		"a no-program": {target.Client, `(?m)^  http: .*`, "  command: ./nonesuch", "./nonesuch stop", "nonesuch"},
	} {
		t.Run(name, func(t *testing.T) {
			b := newRig(t, c.kind)
			b.edit(`(?m)^waits:\n  message: 5s`, "timers: {retry: 1s}\nwaits:\n  message: 300ms")
			b.edit(c.edit, c.with)
			if c.kind == target.BMSC {
				b.claimsBasicsOnly()
			}
			r, output := b.runs(exitNoVerdict)
			if !strings.Contains(r.Reason, c.tried) || !strings.Contains(r.Reason, c.cause) || !strings.Contains(output, r.Reason) ||
				c.kind != target.Client && !strings.Contains(r.Reason, b.at(productPort)) || strings.ContainsAny(verdicts(r), "pf") {
				t.Errorf("got %s: %s", verdicts(r), output)
			}
		})
	}
}

func unchanged(m edge.Message) []edge.Message { return []edge.Message{m} }

// wrongTMGIInMap changes the service ID, and makes the inner UDP checksum "none".
func wrongTMGIInMap(t *testing.T) edge.Filter {
	right, wrong := wiretest.Hex(t, "000001 00f110"), wiretest.Hex(t, "000bad 00f110")
	return func(m edge.Message) []edge.Message {
		if m.Interface == edge.MB2U && bytes.Contains(m.Bytes, right) {
			m.Bytes = bytes.Replace(m.Bytes, right, wrong, 1)
			m.Bytes[26], m.Bytes[27] = 0, 0
		}
		return unchanged(m)
	}
}

func TestAProductThatMisbehaves(t *testing.T) {
	t.Parallel()
	var mute atomic.Bool
	replacing := func(in, old, replacement string) edge.Filter {
		return func(m edge.Message) []edge.Message {
			if bytes.Contains(m.Bytes, []byte(in)) {
				m.Bytes = bytes.Replace(m.Bytes, []byte(old), []byte(replacement), 1)
			}
			return unchanged(m)
		}
	}
	for name, c := range map[string]struct {
		kind           target.Kind
		filter         edge.Filter
		pattern        string
		verdicts, says string
	}{
		"a wrong Map":      {target.Server, wrongTMGIInMap(t), numberedSteps, "pnfiii", "000bad00f110"},
		"a refusal":        {target.Server, replacing("1 REGISTER", "200 OK", "500 No"), numberedSteps, "fniiii", "first that the users are registered"},
		"text for a shell": {target.Server, replacing("1 REGISTER", "200 OK", "403 No\r\nWarning: 399 x \"\\x1b[2J\""), numberedSteps, "fniiii", `\x1b[2J`},
		"mute after its Map": {target.Server, func(m edge.Message) []edge.Message {
			if mute.Swap(mute.Load() || m.Interface == edge.MB2U) && m.Interface != edge.MB2C {
				return nil
			}
			return unchanged(m)
		}, numberedSteps, "pnpfii", "Floor Granted from server-1"},
		"in a step of the lab's": {target.Client, replacing("INVITE sip", ">chat<", ">chit<"), numberedSteps, "nfnnnn", "first that the members have joined"},
		"a client's affiliation": {target.Client, replacing("Event: presence", "entity=\"sip:client@mc", "entity=\"sip:tneilc@mc"), "client-entry", "ppfiii", "the PIDF entity"},
	} {
		t.Run(name, func(t *testing.T) {
			b := newRig(t, c.kind)
			b.servesThrough(c.filter)
			if r, output := b.runs(exitFail, c.pattern); verdicts(r) != c.verdicts || !strings.Contains(output, c.says) || strings.Contains(output, "\x1b") {
				t.Errorf("want %s and %q in\n%s", c.verdicts, c.says, output)
			}
		})
	}
}

func TestNoApplicableStepIsNoPass(t *testing.T) {
	if r, output := newRig(t, target.BMSC).runs(exitNoVerdict, "mcptt-connect"); strings.Trim(verdicts(r), "n") != "" || !strings.Contains(output, "none of the selected steps applies") {
		t.Error(output)
	}
}

func TestKnownFailures(t *testing.T) {
	b := newRig(t, target.Server)
	b.servesThrough(wrongTMGIInMap(t))
	list := filepath.Join(t.TempDir(), "known.yaml")
	const theFault = "- {id: mcptt-connect/3, reason: 'ticket <7>'}\n"
	for _, c := range []struct {
		entries string
		code    int
		says    string
	}{
		{"", exitFail, "1 failed"},
		{theFault, exitPass, "4 known to fail or blocked"},
		{theFault + "- {id: shared-call/5x*, reason: a glob}\n", exitFail, "matches no step"},
		{theFault + "- {id: shared-call/6a, reason: not selected}\n", exitPass, "ticket <7>"},
		{theFault + "- {id: mcptt-connect/1, reason: fixed}\n", exitFail, "now passing: mcptt-connect/1"},
		{theFault + "- {id: mcptt-connect/2, reason: a client's}\n", exitFail, "no step that applies"},
		{theFault + "- {id: mcptt-conect/4, reason: a slip}\n", exitFail, `did you mean "mcptt-connect/4"?`},
		{"- {id: mcptt-connect/4, reason: only blocked}\n", exitFail, "1 failed"},
		{"- id: mcptt-connect/3\n", exitBadInput, "known.yaml:3: known_failures.reason: missing"},
		{"- mcptt-connect/3\n", exitBadInput, "known.yaml:3: known_failures: need keys"},
		{"- {id: '[', reason: x}\n", exitBadInput, "or a glob"},
	} {
		if err := os.WriteFile(list, []byte("format: 1\nknown_failures:\n"+c.entries), 0o666); err != nil {
			t.Fatal(err)
		}
		cmd := b.command(numberedSteps, "--known-failures", list)
		if output := finish(t, cmd, c.code); !strings.Contains(output, c.says) {
			t.Errorf("%s: want %q in\n%s", c.entries, c.says, output)
		} else if c.code == exitBadInput {
			continue
		}
		junit, _ := os.ReadFile(filepath.Join(cmd.Dir, "mbmslab-report", "junit.xml"))
		green := !bytes.Contains(junit, []byte("<failure")) && !bytes.Contains(junit, []byte("<error"))
		if got := verdicts(reportOf(t, cmd)); got != "pnfiii" || green != (c.code == exitPass) {
			t.Errorf("%s: got %s and\n%s", c.entries, got, junit)
		}
	}
}

func TestAKnownFailureExcusesWhatItBlocksButNoCrash(t *testing.T) {
	b := newRig(t, target.Server)
	b.edit(`(?m)^  http: .*`, "")
	b.edit(`(?m)^waits:`, "timers: {retry: 50ms}\nwaits:")
	list := filepath.Join(t.TempDir(), "known.yaml")
	if err := os.WriteFile(list, []byte("format: 1\nknown_failures: [{id: mcptt-connect/3, reason: x}]"), 0o666); err != nil {
		t.Fatal(err)
	}
	var crashes, dead atomic.Bool
	wrong := wrongTMGIInMap(t)
	b.servesThrough(func(m edge.Message) []edge.Message {
		if dead.Swap(dead.Load() || crashes.Load() && m.Interface == edge.MB2U) && m.Interface == edge.SIP {
			return nil
		}
		return wrong(m)
	})
	b.runs(exitPass, "mcptt-connect/5", "--known-failures", list)
	crashes.Store(true)
	if r, _ := b.runs(exitNoVerdict, "mcptt-connect/3", "--known-failures", list); !strings.Contains(r.Reason, "unreachable") {
		t.Errorf("got %q", r.Reason)
	}
}

func TestAnInterruptedResetIsMadeGood(t *testing.T) {
	b := newRig(t, target.Server)
	var mu sync.Mutex
	var actions []string
	resetting := make(chan struct{})
	hook := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		mu.Lock()
		actions = append(actions, r.URL.Path)
		mu.Unlock()
		if bytes.Contains(body, []byte(`"case"`)) {
			close(resetting)
			<-r.Context().Done()
		}
	}))
	b.edit(`(?m)^  http: .*`, "  http: "+hook.URL)
	cmd := b.command(numberedSteps)
	if runtime.GOOS == "windows" {
		t.Skip("a process cannot be sent an interrupt")
	} else if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	<-resetting
	_ = errors.Join(cmd.Process.Signal(os.Interrupt), cmd.Wait()) // the exit code tells
	if hook.Close(); cmd.ProcessState.ExitCode() != exitNoVerdict || fmt.Sprint(actions) != "[/stop /reset /reset]" {
		t.Errorf("got %v and %s", cmd.ProcessState, actions)
	}
}

func TestSecretsAreUsedAndNeverWritten(t *testing.T) {
	t.Parallel()
	for _, kind := range []target.Kind{target.Server, target.Client} {
		t.Run(string(kind), func(t *testing.T) {
			b := newRig(t, kind)
			b.edit(`# (password_env|access_token_env|token_env):`, "$1:")
			b.env = []string{"MBMSLAB_PASSWORD=secret-one", "MBMSLAB_ACCESS_TOKEN=secret-two", "MBMSLAB_TOKEN=secret-three"}
			stop := b.serves("--log-level", "debug")
			cmd := b.command(numberedSteps)
			written := finish(t, cmd, exitPass) + string(everythingIn(t, cmd.Dir))

			b.env[0] = "MBMSLAB_PASSWORD=secret-four"
			cmd = b.command(numberedSteps, "client-entry")
			refused := finish(t, cmd, exitFail)
			b.env[2] = "MBMSLAB_TOKEN=secret-five"
			_, unauthorized := b.runs(exitNoVerdict, numberedSteps)
			if !strings.Contains(refused, "wrong user name or password") || !strings.Contains(unauthorized, "status 401") {
				t.Error(refused, unauthorized)
			}

			written += refused + unauthorized + string(everythingIn(t, cmd.Dir)) + stop()
			proofs := regexp.MustCompile(`response="([0-9a-f]*)"`).FindAllStringSubmatch(written, -1)
			if len(proofs) == 0 || strings.Contains(written, "secret-") || slices.ContainsFunc(proofs, func(p []string) bool { return strings.Trim(p[1], "0") != "" }) {
				t.Errorf("got the proofs %q, and %q", proofs, regexp.MustCompile(`secret-\w+`).FindAllString(written, 5))
			}
		})
	}
}

func TestOverIPv6(t *testing.T) {
	probe, err := net.ListenPacket("udp", "[::1]:0")
	if err != nil {
		t.Skip("this machine has no ::1")
	}
	defer func() { _ = probe.Close() }()
	b := newRig(t, target.Server)
	b.edit(`sip: 127.0.0.1(:\d+)`, `sip: "[::1]$1"`)
	b.edit(`address: 127.0.0.1`, `address: "::1"`)
	b.serves()
	b.runs(exitPass, "--strict", numberedSteps, "mcptt-connect/pre*", "shared-bearer/[0-9]*", "mbsfn-continuity/[0-9]*")
}

// The example is copied out, so it can reach nothing under internal/.
func TestTheGinkgoExampleInAnotherModule(t *testing.T) {
	skipIfShort(t)
	b, dir := newRig(t, target.Server), t.TempDir()
	root, _ := filepath.Abs("../..")
	read := func(name string) string {
		content, err := os.ReadFile(filepath.Join(root, name))
		if err != nil {
			t.Fatal(err)
		}
		return string(content)
	}
	for name, content := range map[string]string{
		"product_test.go": read("examples/ginkgo/product_test.go"), "go.sum": read("go.sum"),
		"go.mod": strings.Replace(read("go.mod"), "github.com/mbmslab/mbmslab", "vendor.example/product", 1) +
			fmt.Sprintf("require github.com/mbmslab/mbmslab v0.0.0\nreplace github.com/mbmslab/mbmslab => %q\n", root),
		"known.yaml": "format: 1\nknown_failures: [{id: mcptt-connect/3, reason: ticket 7}]",
	} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(content), 0o666); err != nil {
			t.Fatal(err)
		}
	}
	build := exec.CommandContext(t.Context(), "go", "test", "-vet=off", "-c", "-o", "product.exe")
	build.Dir, build.Env = dir, append(os.Environ(), "GOPROXY=off", "GOWORK=off")
	finish(t, build, 0)

	b.servesThrough(wrongTMGIInMap(t))
	for _, c := range []struct {
		env  string
		code int
		says string
	}{{"KNOWN_FAILURES=", 1, "1 Passed | 1 Failed | 0 Pending | 3 Skipped"}, {"KNOWN_FAILURES=known.yaml", 0, "1 Passed | 0 Failed | 0 Pending | 4 Skipped"}} {
		suite := exec.CommandContext(t.Context(), filepath.Join(dir, "product.exe"), "-ginkgo.no-color")
		suite.Dir, suite.Env = dir, append(os.Environ(), "TARGET="+b.path, c.env)
		if output := finish(t, suite, c.code); !strings.Contains(output, c.says) {
			t.Errorf("want %q in\n%s", c.says, output)
		}
	}
}
