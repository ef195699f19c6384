package endurance

import (
	"fmt"
	"os"
	"strings"
	"syscall"
	"testing"
)

// capMemory makes the kernel refuse the process more than so many further octets, which ends it.
func capMemory(t *testing.T, octets uint64) {
	status, err := os.ReadFile("/proc/self/status")
	check(t, err)
	_, line, _ := strings.Cut(string(status), "VmData:")
	var kib uint64
	_, err = fmt.Sscan(line, &kib)
	check(t, err)
	check(t, syscall.Setrlimit(syscall.RLIMIT_DATA, &syscall.Rlimit{Cur: kib<<10 + octets, Max: kib<<10 + octets}))
}
