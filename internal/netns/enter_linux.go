//go:build linux && !portable

package netns

import (
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"runtime"
	"syscall"
	"time"
)

const (
	childMark = "MBMSLAB_NAMESPACE_CHILD"
	statusFD  = 3 // where the child says "ready", or why it is not
	ready     = "ready"

	interruptDelay = 300 * time.Millisecond
)

func enter() error {
	if os.Getenv(childMark) != "" {
		becomeChild()
		return nil
	}
	attempts := []*syscall.SysProcAttr{{
		Cloneflags:  syscall.CLONE_NEWUSER | syscall.CLONE_NEWNET,
		UidMappings: []syscall.SysProcIDMap{{HostID: os.Geteuid(), Size: 1}},
		GidMappings: []syscall.SysProcIDMap{{HostID: os.Getegid(), Size: 1}},
	}}
	// Root needs no user namespace, and in one would lose its rights over other users' files.
	if os.Geteuid() == 0 {
		attempts = []*syscall.SysProcAttr{{Cloneflags: syscall.CLONE_NEWNET}, attempts[0]}
	}
	var code int
	var err error
	for _, attributes := range attempts {
		if code, err = runChild(attributes); err == nil {
			os.Exit(code)
		}
	}
	return err
}

func becomeChild() {
	parent := os.NewFile(statusFD, "status")
	if err := errors.Join(os.Unsetenv(childMark), raiseLoopback()); err != nil {
		fmt.Fprint(parent, err)
		os.Exit(1)
	}
	fmt.Fprint(parent, ready)
	parent.Close()
}

// runChild returns the child's exit code, or why it did not get its namespace.
func runChild(attributes *syscall.SysProcAttr) (int, error) {
	// The parent-death signal belongs to the thread that forks.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	attributes.Pdeathsig = syscall.SIGKILL
	signals := make(chan os.Signal, 4)
	signal.Notify(signals, syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGQUIT)
	defer close(signals)
	defer signal.Stop(signals)

	fromChild, toParent, err := os.Pipe()
	if err != nil {
		return 0, err
	}
	defer fromChild.Close()
	child := &exec.Cmd{
		Path: "/proc/self/exe", Args: os.Args, Env: append(os.Environ(), childMark+"=1"),
		Stdout: os.Stdout, Stderr: os.Stderr, ExtraFiles: []*os.File{toParent}, SysProcAttr: attributes,
	}
	err = child.Start()
	toParent.Close()
	if err != nil {
		return 0, fmt.Errorf("cannot create a network namespace: %w", err)
	}
	said, _ := io.ReadAll(fromChild)
	go func() {
		for s := range signals {
			// Ctrl-C reaches the child by itself, and a second one would skip its clean-up.
			if s == syscall.SIGINT {
				time.Sleep(interruptDelay)
			}
			_ = child.Process.Signal(s) // it may have ended
		}
	}()
	_ = child.Wait() // the state says more
	if string(said) != ready {
		return 0, fmt.Errorf("cannot set up a network namespace: %s", said)
	}
	if state := child.ProcessState.Sys().(syscall.WaitStatus); state.Signaled() {
		return 128 + int(state.Signal()), nil
	}
	return child.ProcessState.ExitCode(), nil
}
