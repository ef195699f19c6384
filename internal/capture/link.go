package capture

import (
	"encoding/binary"
	"errors"
	"hash/maphash"
)

// LinkType says what header the frames of an interface start with.
type LinkType uint16

const (
	linkNull       LinkType = 0
	linkEthernet   LinkType = 1
	linkRawOld     LinkType = 12 // what most systems call raw IP inside the kernel
	linkRawOpenBSD LinkType = 14
	linkRaw        LinkType = 101
	linkLoop       LinkType = 108
	linkCooked     LinkType = 113
	linkIPv4       LinkType = 228
	linkIPv6       LinkType = 229
	linkCooked2    LinkType = 276
)

const (
	etherIPv4    = 0x0800
	etherIPv6    = 0x86dd
	etherVLAN    = 0x8100
	etherQinQ    = 0x88a8
	etherOldQinQ = 0x9100
	tagLen       = 4

	hardwareLoopback = 772
)

// Why a frame gives no IP packet.
var (
	ErrLinkType = errors.New("the link type is not one that is read")
	ErrNotIP    = errors.New("the frame holds no IP packet")
)

// Point is where a frame was seen: its interface, direction, VLAN and next hop.
// A packet that passes two points is in the capture twice.
type Point struct {
	ID uint64
	// Blurred says that stacked interfaces, such as a bridge and its port, share the ID.
	Blurred bool
}

var pointSeed = maphash.MakeSeed()

// IP returns what follows the link header, and points into f.Data.
func (f Frame) IP() ([]byte, Point, error) {
	var headerLen, typeAt, placeFrom, placeTo int
	point := Point{ID: uint64(f.Interface)}
	switch f.Link {
	case linkRaw, linkRawOld, linkRawOpenBSD, linkIPv4, linkIPv6:
		return f.Data, point, nil
	case linkNull, linkLoop:
		return f.afterFamily(point)
	case linkEthernet: // destination, source, type
		headerLen, typeAt, placeTo = 14, 12, 6
	case linkCooked: // direction, hardware type, address length, address (8 octets), type
		headerLen, typeAt, placeTo = 16, 14, 4
	case linkCooked2: // type, spare, interface (4 octets), hardware type, direction, address length, address
		headerLen, placeFrom, placeTo = 20, 4, 11
	default:
		return nil, point, ErrLinkType
	}
	if len(f.Data) < headerLen {
		return nil, point, ErrNotIP
	}
	point.ID += maphash.Bytes(pointSeed, f.Data[placeFrom:placeTo])
	point.Blurred = f.Link == linkCooked && binary.BigEndian.Uint16(f.Data[2:]) != hardwareLoopback
	etherType, b := binary.BigEndian.Uint16(f.Data[typeAt:]), f.Data[headerLen:]
	for (etherType == etherVLAN || etherType == etherQinQ || etherType == etherOldQinQ) && len(b) >= tagLen {
		point.ID = maphash.Comparable(pointSeed, [2]uint64{point.ID, uint64(binary.BigEndian.Uint16(b))})
		etherType, b = binary.BigEndian.Uint16(b[2:]), b[tagLen:]
	}
	if etherType != etherIPv4 && etherType != etherIPv6 {
		return nil, point, ErrNotIP
	}
	return b, point, nil
}

// afterFamily skips a BSD address family, which is in the byte order of the machine that captured.
func (f Frame) afterFamily(point Point) ([]byte, Point, error) {
	const inet, inet6Linux, inet6Windows, inet6NetBSD, inet6FreeBSD, inet6Darwin = 2, 10, 23, 24, 28, 30
	if len(f.Data) >= 4 {
		switch min(binary.BigEndian.Uint32(f.Data), binary.LittleEndian.Uint32(f.Data)) {
		case inet, inet6Linux, inet6Windows, inet6NetBSD, inet6FreeBSD, inet6Darwin:
			return f.Data[4:], point, nil
		}
	}
	return nil, point, ErrNotIP
}
