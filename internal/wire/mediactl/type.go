package mediactl

import (
	"fmt"
	"strings"
)

// Type is an APP name together with a subtype, less its acknowledgement bit.
type Type uint16

type family uint8

const (
	floorControl      family = iota + 1 // TS 24.380 8.2
	sessionControl                      // TS 24.380 8.3
	subchannelControl                   // TS 24.380 8.4
)

var appNames = [...]string{floorControl: "MCPT", sessionControl: "MCPC", subchannelControl: "MCMC"}

// oldSubchannelName is what V13.2.0 called MCMC.
const oldSubchannelName = "MCCP"

// The message types.
const (
	FloorRequest              = Type(floorControl) << 8
	FloorGranted              = Type(floorControl)<<8 + 1
	FloorTaken                = Type(floorControl)<<8 + 2
	FloorDeny                 = Type(floorControl)<<8 + 3
	FloorRelease              = Type(floorControl)<<8 + 4
	FloorIdle                 = Type(floorControl)<<8 + 5
	FloorRevoke               = Type(floorControl)<<8 + 6
	FloorQueuePositionRequest = Type(floorControl)<<8 + 8
	FloorQueuePositionInfo    = Type(floorControl)<<8 + 9
	FloorAck                  = Type(floorControl)<<8 + 10

	Connect         = Type(sessionControl) << 8
	Disconnect      = Type(sessionControl)<<8 + 1
	Acknowledgement = Type(sessionControl)<<8 + 2

	MapGroupToBearer   = Type(subchannelControl) << 8
	UnmapGroupToBearer = Type(subchannelControl)<<8 + 1
	ApplicationPaging  = Type(subchannelControl)<<8 + 2
	BearerAnnouncement = Type(subchannelControl)<<8 + 3
)

var titles = map[Type]string{
	FloorRequest:              "Floor Request",
	FloorGranted:              "Floor Granted",
	FloorTaken:                "Floor Taken",
	FloorDeny:                 "Floor Deny",
	FloorRelease:              "Floor Release",
	FloorIdle:                 "Floor Idle",
	FloorRevoke:               "Floor Revoke",
	FloorQueuePositionRequest: "Floor Queue Position Request",
	FloorQueuePositionInfo:    "Floor Queue Position Info",
	FloorAck:                  "Floor Ack",
	Connect:                   "Connect",
	Disconnect:                "Disconnect",
	Acknowledgement:           "Acknowledgement",
	MapGroupToBearer:          "Map Group To Bearer",
	UnmapGroupToBearer:        "Unmap Group To Bearer",
	ApplicationPaging:         "Application Paging",
	BearerAnnouncement:        "Bearer Announcement",
}

func (t Type) family() family { return family(t >> 8) }

// Name returns the APP name.
func (t Type) Name() string { return appNames[t.family()] }

// Subtype returns the subtype without the acknowledgement bit.
func (t Type) Subtype() uint8 { return uint8(t) }

// IsFloorControl reports whether the APP name is MCPT.
func (t Type) IsFloorControl() bool { return t.family() == floorControl }

func (t Type) String() string {
	if title, ok := titles[t]; ok {
		return title
	}
	return fmt.Sprintf("%s subtype %d", t.Name(), t.Subtype())
}

// Slug returns the name that reports use, such as "floor-taken".
func (t Type) Slug() string { return strings.ReplaceAll(strings.ToLower(t.String()), " ", "-") }

func familyOf(name []byte) family {
	if string(name) == oldSubchannelName {
		return subchannelControl
	}
	for f, known := range appNames {
		if string(name) == known {
			return family(f)
		}
	}
	return 0
}
