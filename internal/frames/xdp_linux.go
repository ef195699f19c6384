//go:build linux && !portable

package frames

import (
	"errors"
	"fmt"
	"net"
	"sync/atomic"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	// xdpSlots is the size of each ring, and how many frames the shared memory holds.
	xdpSlots = 512
	// xdpSendBudget is XDP_MAX_TX_SKB_BUDGET of Linux 6.17: the frames that one call may copy, 32 by default.
	xdpSendBudget = 9
)

// xdpSocket is an AF_XDP socket on the interface's first queue. One that only sends needs no XDP program.
type xdpSocket struct {
	fd       int
	mappings [][]byte
	memory   []byte
	lent     uint32 // frames so far; each has the next slot
	outgoing ring[unix.XDPDesc]
	finished ring[uint64]
}

// ring is shared with the kernel. Its counters run on, and wrap.
type ring[T unix.XDPDesc | uint64] struct {
	produced, consumed *atomic.Uint32
	entries            *[xdpSlots]T
}

// ToXDPSocket returns a writer that sends by AF_XDP: with no copy if the driver can.
func ToXDPSocket(link *net.Interface, flow Flow) (*Writer, error) {
	return newWriter(flow, func() (device, error) {
		fd, err := rawSocket(unix.AF_XDP, "AF_XDP")
		if err != nil {
			return nil, err
		}
		s := &xdpSocket{fd: fd}
		if err := s.attach(link); err != nil {
			return nil, errors.Join(fmt.Errorf("AF_XDP on %s: %w", link.Name, err), s.close())
		}
		return s, nil
	})
}

func (s *xdpSocket) attach(link *net.Interface) (err error) {
	if s.memory, err = s.mmap(-1, 0, xdpSlots*maxFrameSize, unix.MAP_PRIVATE|unix.MAP_ANONYMOUS); err != nil {
		return err
	}
	region := unix.XDPUmemReg{Addr: uint64(uintptr(unsafe.Pointer(&s.memory[0]))), Len: uint64(len(s.memory)), Size: maxFrameSize}
	if _, _, errno := unix.Syscall6(unix.SYS_SETSOCKOPT, uintptr(s.fd), unix.SOL_XDP, unix.XDP_UMEM_REG, uintptr(unsafe.Pointer(&region)), unsafe.Sizeof(region), 0); errno != 0 {
		return fmt.Errorf("lock %d bytes of memory: %w", len(s.memory), errno)
	}
	// The kernel wants a fill ring even if nothing is received.
	for _, option := range []int{unix.XDP_UMEM_FILL_RING, unix.XDP_UMEM_COMPLETION_RING, unix.XDP_TX_RING} {
		if err := unix.SetsockoptInt(s.fd, unix.SOL_XDP, option, xdpSlots); err != nil {
			return fmt.Errorf("make a ring: %w", err)
		}
	}
	var offsets unix.XDPMmapOffsets
	size := uint32(unsafe.Sizeof(offsets))
	if _, _, errno := unix.Syscall6(unix.SYS_GETSOCKOPT, uintptr(s.fd), unix.SOL_XDP, unix.XDP_MMAP_OFFSETS, uintptr(unsafe.Pointer(&offsets)), uintptr(unsafe.Pointer(&size)), 0); errno != 0 {
		return fmt.Errorf("find the rings: %w", errno)
	}
	if err := errors.Join(s.outgoing.share(s, unix.XDP_PGOFF_TX_RING, offsets.Tx), s.finished.share(s, unix.XDP_UMEM_PGOFF_COMPLETION_RING, offsets.Cr)); err != nil {
		return fmt.Errorf("map a ring: %w", err)
	}
	_ = unix.SetsockoptInt(s.fd, unix.SOL_XDP, xdpSendBudget, xdpSlots/2) // an older kernel takes more calls
	return unix.Bind(s.fd, &unix.SockaddrXDP{Ifindex: uint32(link.Index)})
}

func (s *xdpSocket) mmap(fd int, offset int64, size, flags int) ([]byte, error) {
	b, err := unix.Mmap(fd, offset, size, unix.PROT_READ|unix.PROT_WRITE, flags|unix.MAP_POPULATE)
	if err == nil {
		s.mappings = append(s.mappings, b)
	}
	return b, err
}

func (r *ring[T]) share(s *xdpSocket, page int64, at unix.XDPRingOffset) error {
	b, err := s.mmap(s.fd, page, int(at.Desc)+int(unsafe.Sizeof(*r.entries)), unix.MAP_SHARED)
	if err == nil {
		r.produced, r.consumed = (*atomic.Uint32)(unsafe.Pointer(&b[at.Producer])), (*atomic.Uint32)(unsafe.Pointer(&b[at.Consumer]))
		r.entries = (*[xdpSlots]T)(unsafe.Pointer(&b[at.Desc]))
	}
	return err
}

// lend gives out half the slots at a time, while the driver may still have the other half.
func (s *xdpSocket) lend(size int) []byte {
	if s.lent-s.outgoing.produced.Load() == xdpSlots/2 {
		return nil
	}
	slot := s.lent % xdpSlots
	s.lent++
	s.outgoing.entries[slot] = unix.XDPDesc{Addr: uint64(slot) * maxFrameSize, Len: uint32(size)}
	return s.memory[slot*maxFrameSize:][:size]
}

func (s *xdpSocket) send([][]byte) error {
	s.outgoing.produced.Store(s.lent)
	var wait patience
	for {
		before := s.outgoing.consumed.Load()
		_, _, errno := unix.RawSyscall6(unix.SYS_SENDTO, uintptr(s.fd), 0, 0, unix.MSG_DONTWAIT, 0, 0)
		switch errno {
		case 0, unix.EAGAIN, unix.ENOBUFS, unix.EINTR:
		case unix.EBUSY:
			return errors.New("the interface dropped a frame; is its link up?")
		default:
			return fmt.Errorf("send frames: %w", errno)
		}
		taken, finished := s.outgoing.consumed.Load(), s.finished.produced.Load()
		s.finished.consumed.Store(finished)
		if taken == s.lent && s.lent-finished <= xdpSlots/2 {
			return nil
		} else if err := wait.after(int(taken - before)); err != nil {
			return err
		}
	}
}

func (s *xdpSocket) close() error {
	err := unix.Close(s.fd)
	for _, b := range s.mappings {
		err = errors.Join(err, unix.Munmap(b))
	}
	return err
}
