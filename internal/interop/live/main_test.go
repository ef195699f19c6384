//go:build interop

package live

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"testing"
	"time"

	"github.com/mbmslab/mbmslab/internal/netns"
	"github.com/mbmslab/mbmslab/reports"
)

// built passes the program's path into the namespace, where no module could be fetched.
const built = "MBMSLAB_TEST_PROGRAM"

func TestMain(m *testing.M) {
	err := prepare()
	if err == nil {
		netns.Enter()
		err = netns.Private()
	}
	code := 1
	if err == nil {
		code = m.Run()
	}
	if os.Getenv(built) != "" {
		err = errors.Join(err, os.RemoveAll(filepath.Dir(os.Getenv(built))))
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "interop:", err)
	}
	os.Exit(code)
}

func prepare() error {
	if os.Getenv(built) != "" {
		return nil
	}
	for _, tool := range []string{"sipp", "freeDiameterd", "ip", "tshark"} {
		if _, err := exec.LookPath(tool); err != nil {
			return fmt.Errorf("%w; Debian has the tools in sip-tester, freediameterd, freediameter-extensions, iproute2 and tshark", err)
		}
	}
	dir, err := os.MkdirTemp("", "interop")
	if err != nil {
		return err
	}
	program := filepath.Join(dir, "mbmslab")
	if out, err := exec.Command("go", "build", "-o", program, "../../../cmd/mbmslab").CombinedOutput(); err != nil {
		return fmt.Errorf("%w\n%s", err, out)
	}
	return os.Setenv(built, program)
}

func output(t *testing.T, name string, args ...string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), name, args...)
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s %q: %v\n%s%s", filepath.Base(name), args, err, out, &stderr)
	}
	return string(out)
}

func write(t *testing.T, name, content string) string {
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(content), 0o666); err != nil {
		t.Fatal(err)
	}
	return path
}

// targetFile is what `init` prints, with each pattern replaced by the text after it.
func targetFile(t *testing.T, role string, edits ...string) string {
	text := output(t, os.Getenv(built), "init", "--role", role)
	for i := 0; i < len(edits); i += 2 {
		pattern := regexp.MustCompile(edits[i])
		if !pattern.MatchString(text) {
			t.Fatalf("no %s in the file", pattern)
		}
		text = pattern.ReplaceAllString(text, edits[i+1])
	}
	return write(t, role+".yaml", text)
}

// background starts a program that ends with the test, and waits until it takes connections.
func background(t *testing.T, listensAt, name string, args ...string) {
	t.Helper()
	var log bytes.Buffer
	cmd := exec.CommandContext(t.Context(), name, args...)
	cmd.Stdout, cmd.Stderr = &log, &log
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if _ = cmd.Wait(); t.Failed() {
			t.Logf("%s said:\n%.4000s", filepath.Base(name), &log)
		}
	})
	for range 1000 {
		if conn, err := net.Dial("tcp", listensAt); err == nil {
			conn.Close()
			return
		}
		time.Sleep(20 * time.Millisecond)
	}
	t.Fatalf("nothing listens at %s", listensAt)
}

var controlPorts = map[string]string{"server": "18080", "client": "18081", "bmsc": "18082"}

func serves(t *testing.T, role, file string) {
	background(t, "127.0.0.1:"+controlPorts[role], os.Getenv(built), "serve", role, "--target", file)
}

// passes wants so many steps to pass with no warning, and returns the report and its folder.
func passes(t *testing.T, want int, file string, patterns ...string) (r reports.Report, dir string) {
	t.Helper()
	dir = t.TempDir()
	said := output(t, os.Getenv(built), append([]string{"run", "--strict", "--target", file, "--out", dir}, patterns...)...)
	b, err := os.ReadFile(filepath.Join(dir, "report.json"))
	if err != nil || json.Unmarshal(b, &r) != nil || bytes.Count(b, []byte(`"target_role"`)) != want || !regexp.MustCompile(fmt.Sprintf(`PASS: %d passed`, want)).MatchString(said) {
		t.Fatalf("want %d passes: %v\n%s", want, err, said)
	}
	return r, dir
}
