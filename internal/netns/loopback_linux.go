//go:build linux && !portable

package netns

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net"

	"golang.org/x/sys/unix"
)

const loopbackIndex = 1

// raiseLoopback brings lo up and routes all multicast to it.
func raiseLoopback() error {
	interfaces, err := net.Interfaces()
	if err != nil {
		return err
	}
	// A new namespace has nothing up, so this never touches a real one.
	for _, i := range interfaces {
		if i.Flags&net.FlagUp != 0 {
			return fmt.Errorf("%s is up, so this is no new namespace", i.Name)
		}
	}
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC, unix.NETLINK_ROUTE)
	if err != nil {
		return fmt.Errorf("netlink: %w", err)
	}
	defer unix.Close(fd)

	const up = unix.IFF_UP | unix.IFF_MULTICAST
	if err := request(fd, unix.RTM_NEWLINK, 0, unix.IfInfomsg{Index: loopbackIndex, Flags: up, Change: up}); err != nil {
		return fmt.Errorf("bring lo up: %w", err)
	}
	var index [4]byte
	binary.NativeEndian.PutUint32(index[:], loopbackIndex)
	if err := request(fd, unix.RTM_NEWROUTE, unix.NLM_F_CREATE, route{
		unix.RtMsg{Family: unix.AF_INET, Dst_len: 4, Table: unix.RT_TABLE_MAIN, Protocol: unix.RTPROT_BOOT, Scope: unix.RT_SCOPE_LINK, Type: unix.RTN_UNICAST},
		[3]attribute{{8, unix.RTA_DST, [4]byte{224}}, {8, unix.RTA_OIF, index}, {8, unix.RTA_PREFSRC, [4]byte{127, 0, 0, 1}}},
	}); err != nil {
		return fmt.Errorf("route 224.0.0.0/4 to lo: %w", err)
	}
	return nil
}

type route struct {
	unix.RtMsg
	Attributes [3]attribute
}

type attribute struct {
	Len, Type uint16
	Value     [4]byte
}

func request[T unix.IfInfomsg | route](fd int, kind, flags uint16, body T) error {
	header := unix.NlMsghdr{Len: uint32(unix.SizeofNlMsghdr + binary.Size(body)), Type: kind, Flags: flags | unix.NLM_F_REQUEST | unix.NLM_F_ACK}
	message, err1 := binary.Append(nil, binary.NativeEndian, header)
	message, err2 := binary.Append(message, binary.NativeEndian, body)
	if err := errors.Join(err1, err2); err != nil {
		return err
	}
	if _, err := unix.Write(fd, message); err != nil {
		return err
	}
	answer := make([]byte, 512)
	if _, err := unix.Read(fd, answer); err != nil {
		return err
	}
	if code := int32(binary.NativeEndian.Uint32(answer[unix.SizeofNlMsghdr:])); code != 0 {
		return unix.Errno(-code)
	}
	return nil
}
