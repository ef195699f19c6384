package mmsg

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

// longestWait bounds how long a Close waits for a sender whose socket is full, in milliseconds.
const longestWait = 50

// Message is a struct mmsghdr.
type Message struct {
	unix.Msghdr
	Length uint32
}

// Receive fills as many messages as have come.
func Receive(fd uintptr, messages []Message) (int, unix.Errno) {
	return call(unix.SYS_RECVMMSG, fd, messages)
}

// Send returns how many messages the kernel took, or why it refused the first.
// If the socket is full it waits a little, and returns 0 with no error.
func Send(fd uintptr, messages []Message) (int, unix.Errno) {
	n, errno := call(unix.SYS_SENDMMSG, fd, messages)
	if errno == unix.EAGAIN {
		AwaitRoom(fd)
		return 0, 0
	}
	return n, errno
}

// AwaitRoom waits a little for a full socket.
func AwaitRoom(fd uintptr) {
	_, _ = unix.Poll([]unix.PollFd{{Fd: int32(fd), Events: unix.POLLOUT}}, longestWait) // the next send meets any error
}

// call never blocks, so the scheduler need not know of it.
func call(trap, fd uintptr, messages []Message) (int, unix.Errno) {
	for {
		n, _, errno := unix.RawSyscall6(trap, fd, uintptr(unsafe.Pointer(&messages[0])), uintptr(len(messages)), unix.MSG_DONTWAIT, 0, 0)
		if errno == 0 {
			return int(n), 0
		} else if errno != unix.EINTR {
			return 0, errno
		}
	}
}
