//go:build linux && !portable

package udp

import (
	"errors"
	"os"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// bell is an epoll instance that stands for one socket in Go's poller. It rings
// once for each wait, and packets that come while nobody waits wake no thread.
type bell struct {
	file   *os.File
	raw    syscall.RawConn
	step   func(fd uintptr) bool
	socket int
	event  unix.EpollEvent
	armed  bool
}

func newBell(socket int) (*bell, error) {
	fd, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return nil, err
	}
	if err := errors.Join(unix.SetNonblock(fd, true), unix.EpollCtl(fd, unix.EPOLL_CTL_ADD, socket, &unix.EpollEvent{Events: unix.EPOLLONESHOT})); err != nil {
		return nil, errors.Join(err, unix.Close(fd))
	}
	b := &bell{file: os.NewFile(uintptr(fd), "bell"), socket: socket}
	b.raw, _ = b.file.SyscallConn() // fails only for a nil file
	b.step = b.armOrAnswer
	return b, nil
}

// wait returns once the socket has something to read, or false if the bell is
// closed. Other goroutines get their turn even if there is no need to wait.
func (b *bell) wait() bool {
	b.armed = false
	return b.raw.Read(b.step) == nil
}

func (b *bell) armOrAnswer(fd uintptr) (done bool) {
	if b.armed {
		// Taking the event is what disarms it.
		_, _, _ = unix.RawSyscall6(unix.SYS_EPOLL_PWAIT, fd, uintptr(unsafe.Pointer(&b.event)), 1, 0, 0, 0)
		return true
	}
	b.armed, b.event = true, unix.EpollEvent{Events: unix.EPOLLIN | unix.EPOLLONESHOT}
	return unix.EpollCtl(int(fd), unix.EPOLL_CTL_MOD, b.socket, &b.event) != nil
}
