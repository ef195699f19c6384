//go:build linux && !portable

package nap

import (
	"os"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Timer serves one goroutine. The zero value is ready for use.
//
// It is a timerfd in Go's poller. nanosleep would be as exact, but would keep
// its share of GOMAXPROCS from the goroutines that wait for a core.
type Timer struct {
	file    *os.File
	raw     syscall.RawConn
	step    func(fd uintptr) bool
	setting unix.ItimerSpec
	set     bool
}

// Sleep waits for d. Even with no time to wait, it lets the goroutines run whose sockets are ready.
func (t *Timer) Sleep(d time.Duration) {
	if t.file == nil && !t.open() {
		time.Sleep(d)
		return
	}
	t.setting.Value, t.set = unix.NsecToTimespec(max(int64(d), 1)), false
	if err := t.raw.Read(t.step); err != nil {
		time.Sleep(d)
	}
}

func (t *Timer) open() bool {
	fd, err := unix.TimerfdCreate(unix.CLOCK_MONOTONIC, unix.TFD_NONBLOCK|unix.TFD_CLOEXEC)
	if err != nil {
		return false
	}
	t.file = os.NewFile(uintptr(fd), "timer")
	t.raw, _ = t.file.SyscallConn() // fails only for a nil file
	t.step = t.setOnce
	return true
}

// setOnce never reads the timer, because setting it clears the last expiry.
func (t *Timer) setOnce(fd uintptr) (done bool) {
	if t.set {
		return true
	}
	t.set = true
	_, _, errno := unix.RawSyscall6(unix.SYS_TIMERFD_SETTIME, fd, 0, uintptr(unsafe.Pointer(&t.setting)), 0, 0, 0)
	return errno != 0
}

// Close frees the timer.
func (t *Timer) Close() {
	if t.file != nil {
		t.file.Close()
		t.file = nil
	}
}
