package main

import (
	"bufio"
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"math/rand/v2"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"testing"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/lab/serve"
	"github.com/mbmslab/mbmslab/internal/target"
	"github.com/mbmslab/mbmslab/reports"
)

// rig is a target file on ports of its own, made from what `init` prints.
type rig struct {
	*testing.T
	kind       target.Kind
	text, path string
	base       int // the lab has ten ports from here
	env        []string
}

// The ports after the lab's.
const (
	productPort = 10 + iota
	controlPort
	sparePort // and the next
	lockPort  = 19
)

func newRig(t *testing.T, kind target.Kind) *rig {
	t.Parallel()
	b := &rig{T: t, kind: kind, path: filepath.Join(t.TempDir(), "mine.yaml"), base: reservePorts(t)}
	var text bytes.Buffer
	if err := target.WriteExample(&text, kind); err != nil {
		t.Fatal(err)
	}
	b.text = text.String()
	b.edit(`first_port: 21000`, fmt.Sprint("first_port: ", b.base))
	b.edit(`127.0.0.1:(15060|12152|13868)`, b.at(productPort))
	b.edit(`127.0.0.1:1808.`, b.at(controlPort))
	b.edit(`quiet: 100ms`, "quiet: 40ms")
	b.edit(`packet: 20ms`, "packet: 2ms")
	return b
}

// reservePorts takes a block below those that the kernel gives out. Its last port is the lock.
func reservePorts(t *testing.T) int {
	for range 100 {
		base := 22000 + 20*rand.IntN(400)
		if lock, err := net.Listen("tcp", fmt.Sprint("127.0.0.1:", base+lockPort)); err == nil {
			t.Cleanup(func() { _ = lock.Close() })
			return base
		}
	}
	t.Fatal("no free ports")
	return 0
}

func (b *rig) at(port int) string { return fmt.Sprint("127.0.0.1:", b.base+port) }

func (b *rig) edit(pattern, replacement string) {
	b.Helper()
	found := regexp.MustCompile(pattern)
	if !found.MatchString(b.text) {
		b.Fatalf("no %s in the file", pattern)
	}
	b.text = found.ReplaceAllString(b.text, replacement)
	if err := os.WriteFile(b.path, []byte(b.text), 0o666); err != nil {
		b.Fatal(err)
	}
}

// withOwnNames leaves nothing that a spec could get right by knowing the lab's defaults.
func (b *rig) withOwnNames() *rig {
	b.edit(`mcc: "001"\n  mnc: "01"`, "mcc: 310\n  mnc: 010")
	b.edit(`area_a: 101`, "area_a: 102")
	b.edit(`area_b: 102`, "area_b: 40000")
	if b.kind != target.BMSC {
		b.edit(`"000001"`, "a00001")
		b.edit(`sip:([a-z0-9-]+)@(mc|ims|groups\.mc)\.example`, "sip:x-$1@$2.acme.example")
	}
	return b
}

func (b *rig) claimsBasicsOnly() { b.edit(`(?m)^  - [a-z-]+ +# ([^b]|b[^a]).*\n`, "") }

// serves starts the built-in role as a process, and returns what ends it and gives its log.
func (b *rig) serves(args ...string) (stop func() string) {
	b.Helper()
	cmd := program(b.T, append([]string{"serve", string(b.kind), "--target", b.path}, args...)...)
	cmd.Env = append(cmd.Env, b.env...)
	return startServing(b.T, cmd)
}

func startServing(t *testing.T, cmd *exec.Cmd) (stop func() string) {
	t.Helper()
	pipe, err := cmd.StderrPipe()
	if err != nil || cmd.Start() != nil {
		t.Fatal(err)
	}
	var log bytes.Buffer
	lines := bufio.NewReader(pipe)
	for !strings.Contains(log.String(), `"msg":"ready"`) {
		line, err := lines.ReadString('\n')
		if log.WriteString(line); err != nil {
			t.Fatalf("it did not start: %s", &log)
		}
	}
	drained := make(chan struct{})
	go func() {
		_, _ = io.Copy(&log, lines)
		close(drained)
	}()
	t.Cleanup(func() { // its context has killed it, if stop has not
		<-drained
		_ = cmd.Wait()
	})
	return func() string {
		t.Helper()
		if runtime.GOOS == "windows" {
			t.Skip("a process cannot be sent an interrupt")
		} else if err := cmd.Process.Signal(os.Interrupt); err != nil {
			t.Fatal(err)
		}
		if <-drained; cmd.Wait() != nil {
			t.Errorf("%v\n%s", cmd.ProcessState, &log)
		}
		return log.String()
	}
}

// servesThrough runs the role in this process, with a filter on all that it sends.
func (b *rig) servesThrough(filter edge.Filter) *serve.Process {
	b.Helper()
	t, err := target.Read(b.path)
	if err != nil {
		b.Fatal(err)
	}
	p, err := serve.Start(b.Context(), serve.Config{Role: b.kind, Target: t, Log: slog.New(slog.DiscardHandler), Prepare: func(h *edge.Host) { h.AddFilter(filter) }})
	if err != nil {
		b.Fatal(err)
	}
	b.Cleanup(p.Close)
	return p
}

func (b *rig) command(args ...string) *exec.Cmd {
	cmd := program(b.T, append([]string{"run", "--target", b.path}, args...)...)
	cmd.Env = append(cmd.Env, b.env...)
	return cmd
}

func (b *rig) runs(code int, args ...string) (reports.Report, string) {
	b.Helper()
	cmd := b.command(args...)
	output := finish(b.T, cmd, code)
	return reportOf(b.T, cmd), output
}

// everythingIn returns the bytes of all files in a folder.
func everythingIn(t *testing.T, dir string) (all []byte) {
	if err := filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			var b []byte
			b, err = os.ReadFile(path)
			all = append(all, b...)
		}
		return err
	}); err != nil {
		t.Fatal(err)
	}
	return all
}

func request(t *testing.T, method, url, body string, headers ...string) (int, string) {
	t.Helper()
	req, err := http.NewRequestWithContext(t.Context(), method, url, strings.NewReader(body))
	if err != nil {
		t.Fatal(err)
	}
	for i := 0; i < len(headers); i += 2 {
		req.Header.Set(headers[i], headers[i+1])
	}
	req.Host, req.Close = req.Header.Get("Host"), true
	res, err := http.DefaultClient.Do(req)
	if err != nil {
		t.Fatal(err)
	}
	answer, err := io.ReadAll(res.Body)
	if err != nil || res.Body.Close() != nil {
		t.Fatal(err)
	}
	return res.StatusCode, string(answer)
}

// asHook makes the test binary a control command that passes each action on by HTTP.
const asHook = "as-hook"

func relayAction(url, action string) int {
	var res *http.Response
	var err error
	if action == "events" {
		res, err = http.Get(url + "/events")
	} else {
		body, _ := io.ReadAll(os.Stdin)
		var named struct{ Action string }
		if json.Unmarshal(body, &named) != nil || named.Action != action {
			return 2
		}
		res, err = http.Post(url+"/"+action, "application/json", bytes.NewReader(body))
	}
	if err != nil {
		fmt.Println(err)
		return 1
	}
	if _, err := io.Copy(os.Stdout, res.Body); err != nil || res.StatusCode/100 != 2 {
		return 1
	}
	return 0
}
