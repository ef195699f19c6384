// Package leak tells tests what a process still holds.
package leak

import (
	"os"
	"path/filepath"
	"strings"
)

// Sockets returns how many the process has open. It is always 0 where there is no /proc.
func Sockets() (n int) {
	descriptors, _ := filepath.Glob("/proc/self/fd/*") // the pattern is well-formed
	for _, d := range descriptors {
		if target, err := os.Readlink(d); err == nil && strings.HasPrefix(target, "socket:") {
			n++
		}
	}
	return n
}
