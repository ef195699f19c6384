//go:build linux && !portable

package udp

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"syscall"
	"time"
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
	); errors.Is(err, unix.ENOBUFS) {
		return nil, fmt.Errorf("join %v on %v: %w; raise net.ipv4.igmp_max_memberships or net.core.optmem_max", group, local, err)
	} else if err != nil {
		return nil, fmt.Errorf("join %v on %v: %w", group, local, err)
	}
	conn, err := net.FilePacketConn(file)
	if err != nil {
		return nil, err
	}
	return conn.(*net.UDPConn), nil
}

func dial(local, peer netip.AddrPort) (*net.UDPConn, error) {
	return net.DialUDP(network(peer), net.UDPAddrFromAddrPort(local), net.UDPAddrFromAddrPort(peer))
}

// socket is the way to the descriptor. That of a bulk socket is a file outside Go's poller.
type socket struct {
	raw  syscall.RawConn
	file *os.File
	bell *bell
}

func (c *Conn) control(f func(fd int)) error {
	return c.sys.raw.Control(func(fd uintptr) { f(int(fd)) })
}

func (c *Conn) tune() (err error) {
	if c.sys.raw, err = c.conn.SyscallConn(); err != nil {
		return err
	}
	if err := errors.Join(c.conn.SetReadBuffer(wantBuffer), c.conn.SetWriteBuffer(wantBuffer)); err != nil {
		return err
	}
	if err := c.control(func(fd int) {
		// A kernel that does not know UDP_SEGMENT would ignore it and send one large datagram.
		if c.options.Offload && unix.SetsockoptInt(fd, unix.SOL_UDP, unix.UDP_SEGMENT, 0) == nil && unix.SetsockoptInt(fd, unix.SOL_UDP, unix.UDP_GRO, 1) == nil {
			c.maxSegments.Store(kernelSegments)
		}
	}); err != nil || !c.options.Bulk {
		return err
	}
	warmUp()
	return c.leavePoller()
}

// leavePoller swaps the descriptor for a copy that Go does not watch. Go asks
// for every edge, so each packet sent or received would wake an idle thread.
func (c *Conn) leavePoller() error {
	var copied int
	var err error
	if closed := c.control(func(fd int) { copied, err = unix.FcntlInt(uintptr(fd), unix.F_DUPFD_CLOEXEC, 0) }); closed != nil || err != nil {
		return errors.Join(closed, err)
	}
	// Go leaves a blocking descriptor alone. The batched calls say MSG_DONTWAIT.
	err = errors.Join(c.conn.Close(), unix.SetNonblock(copied, false))
	c.sys.file = os.NewFile(uintptr(copied), c.addr.String())
	c.sys.raw, _ = c.sys.file.SyscallConn() // fails only for a nil file
	if err == nil {
		c.sys.bell, err = newBell(copied)
	}
	if err != nil {
		c.sys.file.Close()
	}
	return err
}

func (c *Conn) send(b []byte, to netip.AddrPort) error {
	if c.sys.file == nil {
		_, err := c.conn.WriteToUDPAddrPort(b, to)
		return err
	}
	var address unix.Sockaddr = &unix.SockaddrInet6{Addr: to.Addr().As16(), Port: int(to.Port())}
	if to.Addr().Is4() {
		address = &unix.SockaddrInet4{Addr: to.Addr().As4(), Port: int(to.Port())}
	}
	var err error
	closed := c.control(func(fd int) { err = unix.Sendto(fd, b, 0, address) })
	return errors.Join(closed, err)
}

// Close closes the socket, which ends Serve.
func (c *Conn) Close() error {
	if c.sys.file == nil {
		return c.conn.Close()
	}
	return errors.Join(c.sys.bell.file.Close(), c.sys.file.Close())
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

const settlePause = time.Millisecond

// waiting reports whether a datagram is unread. One that has been read is handled before Serve ends.
func (c *Conn) waiting() bool {
	var size int
	_ = c.control(func(fd int) { size, _ = unix.IoctlGetInt(fd, unix.SIOCINQ) }) // nothing waits in a closed socket
	return size > 0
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
