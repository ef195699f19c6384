//go:build interop

package interop

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/mbmslab/mbmslab/internal/netns"
	"github.com/mbmslab/mbmslab/reports"
)

// result is the output folder of one command.
type result struct {
	name, dir string
	reports.Report
}

var results []result

func TestMain(m *testing.M) {
	dir, err := os.MkdirTemp("", "interop")
	if err == nil {
		err = prepare(dir)
	}
	code := 1
	if err != nil {
		fmt.Fprintln(os.Stderr, "interop:", err)
	} else {
		code = m.Run()
	}
	if err := os.RemoveAll(dir); err != nil {
		fmt.Fprintln(os.Stderr, "interop:", err)
	}
	os.Exit(code)
}

func prepare(dir string) error {
	for _, tool := range []string{"tshark", "xmllint"} {
		if _, err := exec.LookPath(tool); err != nil {
			return fmt.Errorf("%w; Debian has the tools in tshark and libxml2-utils", err)
		}
	}
	program := filepath.Join(dir, "mbmslab")
	if _, err := output(exec.Command("go", "build", "-o", program, "../../cmd/mbmslab")); err != nil {
		return err
	}
	for _, job := range []struct {
		name, namespace string
		args            []string
	}{
		{"run", "on", []string{"run"}},
		{"run-on-loopback", "off", []string{"run", "mcptt-connect/[1-6]", "mcptt-connect/mixed-delivery"}},
		{"load", "on", []string{"load", "--groups", "5", "--unicast", "1", "--duration", "100ms"}},
	} {
		r := result{name: job.name, dir: filepath.Join(dir, job.name)}
		cmd := exec.Command(program, append(job.args, "--out", r.dir)...)
		cmd.Env = append(os.Environ(), netns.Switch+"="+job.namespace)
		_, runErr := output(cmd)
		b, err := os.ReadFile(filepath.Join(r.dir, "report.json"))
		if err == nil {
			err = json.Unmarshal(b, &r.Report)
		}
		if err != nil || runErr != nil && r.Load == nil { // a busy machine may break a load limit
			return fmt.Errorf("%s: %w; %w", job.name, runErr, err)
		}
		results = append(results, r)
	}
	return nil
}

func output(cmd *exec.Cmd) ([]byte, error) {
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		return out, fmt.Errorf("%s: %w\n%.4000s%.4000s", filepath.Base(cmd.Path), err, out, &stderr)
	}
	return out, nil
}
