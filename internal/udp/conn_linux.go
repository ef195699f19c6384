//go:build linux && !portable

package udp

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"unsafe"

	"golang.org/x/sys/unix"
)

// kernelSegments is the most that one send carries since Linux 6.9; before, half of it.
const kernelSegments = 128

// listenGroup binds the group's own address. Go would bind the wildcard, and
// the socket would get every group on the port (golang/go#34728).
func listenGroup(group netip.AddrPort, local netip.Addr) (*net.UDPConn, error) {
	if !group.Addr().Is4() || !local.Is4() {
		return nil, fmt.Errorf("join %v on %v: only IPv4 groups are supported", group, local)
	}
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, fmt.Errorf("join %v: %w", group, err)
	}
	file := os.NewFile(uintptr(fd), group.String())
	defer file.Close()
	if err := errors.Join(
		unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_REUSEADDR, 1),
		unix.Bind(fd, &unix.SockaddrInet4{Addr: group.Addr().As4(), Port: int(group.Port())}),
		unix.SetsockoptIPMreq(fd, unix.SOL_IP, unix.IP_ADD_MEMBERSHIP, &unix.IPMreq{Multiaddr: group.Addr().As4(), Interface: local.As4()}),
	); err != nil {
		return nil, fmt.Errorf("join %v on %v: %w", group, local, err)
	}
	conn, err := net.FilePacketConn(file)
	if err != nil {
		return nil, err
	}
	return conn.(*net.UDPConn), nil
}

func (c *Conn) control(f func(fd int)) error {
	raw, err := c.conn.SyscallConn()
	if err != nil {
		return err
	}
	return raw.Control(func(fd uintptr) { f(int(fd)) })
}

func (c *Conn) tune() error {
	if err := errors.Join(c.conn.SetReadBuffer(wantBuffer), c.conn.SetWriteBuffer(wantBuffer)); err != nil || !c.options.Offload {
		return err
	}
	return c.control(func(fd int) {
		// A kernel that does not know UDP_SEGMENT would ignore it and send one large datagram.
		if unix.SetsockoptInt(fd, unix.SOL_UDP, unix.UDP_SEGMENT, 0) == nil && unix.SetsockoptInt(fd, unix.SOL_UDP, unix.UDP_GRO, 1) == nil {
			c.maxSegments.Store(kernelSegments)
		}
	})
}

// kernelStats gives zeros for a closed socket.
func (c *Conn) kernelStats() (buffer int, drops uint64) {
	_ = c.control(func(fd int) {
		buffer, _ = unix.GetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF)
		var info [unix.SK_MEMINFO_VARS]uint32
		size := uint32(unsafe.Sizeof(info))
		if _, _, errno := unix.Syscall6(unix.SYS_GETSOCKOPT, uintptr(fd), unix.SOL_SOCKET, unix.SO_MEMINFO,
			uintptr(unsafe.Pointer(&info)), uintptr(unsafe.Pointer(&size)), 0); errno == 0 {
			drops = uint64(info[unix.SK_MEMINFO_DROPS])
		}
	})
	return buffer, drops
}

type mmsghdr struct {
	unix.Msghdr
	length uint32
}

// mmsg calls recvmmsg or sendmmsg. The socket never blocks, so the scheduler need not know.
func mmsg(trap, fd uintptr, messages []mmsghdr) (int, unix.Errno) {
	for {
		n, _, errno := unix.RawSyscall6(trap, fd, uintptr(unsafe.Pointer(&messages[0])), uintptr(len(messages)), 0, 0, 0)
		if errno != unix.EINTR {
			return int(n), errno
		}
	}
}

// sockaddr is a sockaddr_in or a sockaddr_in6.
type sockaddr [unix.SizeofSockaddrInet6]byte

func (s *sockaddr) get() netip.AddrPort {
	port := binary.BigEndian.Uint16(s[2:])
	if binary.NativeEndian.Uint16(s[:]) == unix.AF_INET {
		return netip.AddrPortFrom(netip.AddrFrom4([4]byte(s[4:])), port)
	}
	return netip.AddrPortFrom(netip.AddrFrom16([16]byte(s[8:])).Unmap(), port)
}

func (s *sockaddr) set(a netip.AddrPort) (size uint32) {
	*s = sockaddr{}
	binary.BigEndian.PutUint16(s[2:], a.Port())
	if a.Addr().Is4() {
		binary.NativeEndian.PutUint16(s[:], unix.AF_INET)
		*(*[4]byte)(s[4:]) = a.Addr().As4()
		return unix.SizeofSockaddrInet4
	}
	binary.NativeEndian.PutUint16(s[:], unix.AF_INET6)
	*(*[16]byte)(s[8:]) = a.Addr().As16()
	return unix.SizeofSockaddrInet6
}

// segmentSize is the control message of UDP_SEGMENT (16 bits) and of UDP_GRO (32).
type segmentSize struct {
	unix.Cmsghdr
	value [8]byte
}
