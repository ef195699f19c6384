//go:build linux && !portable

package main

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strconv"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// The sender has the first core, and whoever takes its packets the second.
const sendingCore, receivingCore = 0, 1

// longestRun bounds every program that is measured.
const longestRun = 15 * time.Minute

func onCore(ctx context.Context, core int, args ...string) *exec.Cmd {
	return exec.CommandContext(ctx, "taskset", append([]string{"-c", strconv.Itoa(core)}, args...)...)
}

func finish(cmd *exec.Cmd) error {
	if output, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("%q: %w\n%.2000s", cmd.Args, err, output)
	}
	return nil
}

// helper is this program in another role. It answers each line with a line, and ends when its input does.
type helper struct {
	*exec.Cmd
	in  io.WriteCloser
	out *bufio.Reader
}

func startHelper(ctx context.Context, role string, core int, cloneFlags uintptr, args ...string) (*helper, error) {
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	h := &helper{Cmd: onCore(ctx, core, append([]string{self}, args...)...)}
	h.Env, h.Stderr, h.SysProcAttr = append(os.Environ(), roleVariable+"="+role), os.Stderr, &syscall.SysProcAttr{Cloneflags: cloneFlags}
	if h.in, err = h.StdinPipe(); err != nil {
		return nil, err
	}
	out, err := h.StdoutPipe()
	if err != nil {
		return nil, err
	}
	h.out = bufio.NewReader(out)
	return h, h.Start()
}

func (h *helper) ask(line string) (string, error) {
	fmt.Fprintln(h.in, line)
	answer, err := h.out.ReadString('\n')
	if err != nil {
		return "", fmt.Errorf("a helper has ended: %w", err)
	}
	return answer[:len(answer)-1], nil
}

func (h *helper) stop() {
	_ = h.in.Close()
	_ = h.Wait() // it has said why, if it failed
}

// cpuOf reads the CPU clock of another process, as clock_getcpuclockid(3) names it.
func cpuOf(pid int) (time.Duration, error) {
	const schedulerClock = 2
	var t unix.Timespec
	err := unix.ClockGettime(int32(^pid<<3|schedulerClock), &t)
	return time.Duration(t.Nano()), err
}
