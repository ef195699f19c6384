//go:build !linux || portable

package frames

import (
	"errors"
	"net"
)

var errNeedsLinux = errors.New("sending whole frames needs Linux")

// ToPacketSocket fails: it needs Linux.
func ToPacketSocket(*net.Interface, Flow) (*Writer, error) { return nil, errNeedsLinux }

// ToXDPSocket fails: it needs Linux.
func ToXDPSocket(*net.Interface, Flow) (*Writer, error) { return nil, errNeedsLinux }
