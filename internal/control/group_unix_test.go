//go:build unix

package control

import (
	"bufio"
	"io"
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/mbmslab/mbmslab/internal/target"
)

// The named pipe reaches its end only once the grandchild, which holds it, has gone.
func TestTheChildrenOfTheEventsCommandEndWithIt(t *testing.T) {
	pipe := filepath.Join(t.TempDir(), "pipe")
	if err := syscall.Mkfifo(pipe, 0o600); err != nil {
		t.Fatal(err)
	}
	events, err := driverFor(target.Control{Command: []string{"sh", "-c", `(echo ready; exec sleep 600) >"$0" | cat`, pipe}}, time.Minute).Events(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	held, err := os.Open(pipe)
	if err != nil {
		t.Fatal(err)
	}
	defer held.Close()
	lines := bufio.NewReader(held)
	if line, _ := lines.ReadString('\n'); line != "ready\n" || events.Close() != nil {
		t.Fatalf("got %q", line)
	}
	_ = held.SetReadDeadline(time.Now().Add(time.Minute)) // not on every system
	if _, err := io.ReadAll(lines); err != nil {
		t.Error(err)
	}
}
