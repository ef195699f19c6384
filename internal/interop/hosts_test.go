//go:build interop

package interop

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/mbmslab/mbmslab/reports"
)

func mbmslabPath() string { return filepath.Join(filepath.Dir(results[0].dir), "mbmslab") }

// machine is a network namespace, by the process that holds it open.
type machine struct {
	t   *testing.T
	pid int
}

func (m machine) command(args ...string) *exec.Cmd {
	enter := []string{"--target", fmt.Sprint(m.pid), "--user", "--net", "--preserve-credentials"}
	return exec.CommandContext(m.t.Context(), "nsenter", append(enter, args...)...)
}

func (m machine) ip(format string, args ...any) {
	m.t.Helper()
	cmd := m.command("ip", "-batch", "-")
	cmd.Stdin = strings.NewReader(fmt.Sprintf(format, args...) + "\n")
	if _, err := output(cmd); err != nil {
		m.t.Fatal(err, "; Debian has ip in iproute2")
	}
}

// launch returns once the program has written a line with the word, and kills it at the end of the test.
func launch(t *testing.T, cmd *exec.Cmd, word string) (line string) {
	t.Helper()
	stderr, err := cmd.StderrPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = cmd.Wait() }) // the test's context has ended it
	var said string
	for lines := bufio.NewReader(stderr); ; {
		line, err = lines.ReadString('\n')
		if said += line; strings.Contains(line, word) {
			go func() { _, _ = io.Copy(io.Discard, lines) }()
			return strings.TrimSpace(line)
		} else if err != nil {
			t.Fatalf("%q ended with %s", cmd.Args, said)
		}
	}
}

func machineAddress(n int) string { return fmt.Sprint("10.78.0.", n+1) }

func machineMAC(n int) string { return fmt.Sprintf("02:00:00:00:00:%02x", n+1) }

// bridged returns machines on one bridge that has no link to the outside. It needs no root.
func bridged(t *testing.T, count int) (machines []machine) {
	hold := []string{"--net", "sh", "-c", "echo held >&2; exec sleep 600"}
	cmd := exec.CommandContext(t.Context(), "unshare", append([]string{"--user", "--map-root-user"}, hold...)...)
	launch(t, cmd, "held")
	bridge := machine{t, cmd.Process.Pid}
	bridge.ip("link add lan up type bridge")
	for n := range count {
		cmd := bridge.command(append([]string{"unshare"}, hold...)...)
		launch(t, cmd, "held")
		m := machine{t, cmd.Process.Pid}
		bridge.ip("link add port%d up master lan type veth peer name eth0 address %s netns %d", n, machineMAC(n), m.pid)
		m.ip("link set lo up\naddr add %s/24 dev eth0\nlink set eth0 up", machineAddress(n))
		machines = append(machines, m)
	}
	return machines
}

func reportIn(t *testing.T, dir string) (r reports.Report) {
	t.Helper()
	b, err := os.ReadFile(filepath.Join(dir, "report.json"))
	if err == nil {
		err = json.Unmarshal(b, &r)
	}
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func TestShardsOnMachinesOfTheirOwnLoadOneServer(t *testing.T) {
	t.Parallel()
	const shards = 3
	machines, dir := bridged(t, 1+shards), t.TempDir()
	file := func(n int) string {
		path := filepath.Join(dir, fmt.Sprint(n, ".yaml"))
		text := fmt.Sprintf("format: 1\nserver: {sip: %s}\nlab: {address: %s}\nload: {first_shard: %s}\ntimers: {retry: 200ms}\n", machineAddress(0), machineAddress(n), machineAddress(1))
		if err := os.WriteFile(path, []byte(text), 0o666); err != nil {
			t.Fatal(err)
		}
		return path
	}
	launch(t, machines[0].command(mbmslabPath(), "serve", "server", "--target", file(1)), `"ready"`)

	var outs []string
	var parts []reports.Report
	// A busy machine may miss the start, which the reports then say.
	for lead := 5 * time.Second; len(parts) < shards; lead *= 4 {
		var running []*exec.Cmd
		start := time.Now().Add(lead).Format(time.RFC3339Nano)
		outs, parts = nil, nil
		for n := 1; n <= shards; n++ {
			outs = append(outs, filepath.Join(dir, fmt.Sprint("shard-", n)))
			running = append(running, machines[n].command(mbmslabPath(), "load", "--target", file(n), "--groups", "31", "--unicast", "1", "--duration", "2s", "--burst", "500ms",
				"--shard", fmt.Sprintf("%d/%d", n, shards), "--start", start, "--out", outs[n-1]))
			if err := running[n-1].Start(); err != nil {
				t.Fatal(err)
			}
		}
		for n, cmd := range running {
			_ = cmd.Wait() // a busy machine may break a limit
			if r := reportIn(t, outs[n]); r.Reason == "" {
				parts = append(parts, r)
			} else if lead > time.Minute {
				t.Fatalf("shard %d: %s", n+1, r.Reason)
			}
		}
	}
	merged := filepath.Join(dir, "merged")
	if _, err := output(exec.Command(mbmslabPath(), "report", "merge", outs[0], outs[2], "--out", merged)); err == nil || !strings.Contains(err.Error(), "shard 2/3 is missing") {
		t.Errorf("without a shard: got %v", err)
	}
	_, _ = output(exec.Command(mbmslabPath(), append([]string{"report", "merge", "--out", merged}, outs...)...)) // as above
	l := reportIn(t, merged).Load
	var sent uint64
	for _, part := range parts {
		if sent += part.Load.Sent; part.Load.Began.Before(part.Load.Shard.Start) {
			t.Errorf("a shard began at %v, before %v", part.Load.Began, part.Load.Shard.Start)
		}
	}
	if l.Calls != 31 || l.Bearers != shards || sent == 0 || l.Sent != sent || l.Received != 2*sent || l.Latency.Samples != 2*sent || l.Duplicates+l.Unexpected != 0 || l.FloorChanges == 0 {
		t.Errorf("the shards sent %d: got %+v", sent, *l)
	}
}

// The receiving kernel checks the frames' addresses, lengths and checksums.
func TestWholeFramesReachAMeterOnAnotherMachine(t *testing.T) {
	t.Parallel()
	machines, to := bridged(t, 2), machineAddress(1)+":5004"
	for via, flags := range map[string][]string{"AF_PACKET": nil, "AF_XDP": {"--xdp"}} {
		out := t.TempDir()
		meter := machines[1].command(mbmslabPath(), "traffic", "meter", "--listen", to, "--mb2u", "--out", out)
		launch(t, meter, "listening")
		// More than the rings of AF_XDP hold.
		sent, err := output(machines[0].command(append([]string{mbmslabPath(), "traffic", "send", "--to", to, "--mb2u", "--interface", "eth0", "--to-mac", machineMAC(1),
			"--profile", "mixed", "--streams", "10", "--rate", "5000", "--duration", "300ms"}, flags...)...))
		if err != nil || !strings.Contains(string(sent), via) {
			t.Fatalf("%v\n%s", err, sent)
		}
		if l := stopMeter(t, meter, out); l.Received != 1500 || l.Lost+l.Duplicates+l.Unexpected != 0 || len(l.Streams) != 10 {
			t.Errorf("%s: got %+v", via, *l)
		}
	}
}

func stopMeter(t *testing.T, meter *exec.Cmd, out string) *reports.Load {
	if err := meter.Process.Signal(os.Interrupt); err != nil {
		t.Fatal(err)
	}
	_ = meter.Wait() // the report says more
	return reportIn(t, out).Load
}
