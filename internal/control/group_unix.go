//go:build unix

package control

import (
	"os/exec"
	"syscall"
)

// endWithChildren makes the end of the command's context kill what the command has started too.
func endWithChildren(cmd *exec.Cmd) {
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
}
