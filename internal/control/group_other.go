//go:build !unix

package control

import "os/exec"

func endWithChildren(*exec.Cmd) {}
