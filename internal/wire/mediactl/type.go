package mediactl

import (
	"fmt"
	"math/bits"
	"strings"
)

// Type is an APP name together with a subtype, less its acknowledgement bit.
type Type uint16

// family stands for an APP name. Each is one bit, so a field can belong to several.
type family uint8

const (
	floorControl    family = 1 << iota // TS 24.380 8.2
	sessionControl                     // TS 24.380 8.3
	speechChannel                      // TS 24.380 8.4
	fromParticipant                    // TS 24.581 9.2, as are the next two
	fromArbiter
	fromEither
	videoChannel // TS 24.581 9.3

	transmissionControl = fromParticipant | fromArbiter | fromEither
	arbitration         = floorControl | transmissionControl
	subchannelControl   = speechChannel | videoChannel
)

var appNames = [...]string{"MCPT", "MCPC", "MCMC", "MCV0", "MCV1", "MCV2", "MCV3"}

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

	MapGroupToBearer   = Type(speechChannel) << 8
	UnmapGroupToBearer = Type(speechChannel)<<8 + 1
	ApplicationPaging  = Type(speechChannel)<<8 + 2
	BearerAnnouncement = Type(speechChannel)<<8 + 3

	TransmissionRequest       = Type(fromParticipant) << 8
	TransmissionRelease       = Type(fromParticipant)<<8 + 2
	QueuePositionRequest      = Type(fromParticipant)<<8 + 3
	ReceiveMediaRequest       = Type(fromParticipant)<<8 + 4
	TransmissionGranted       = Type(fromArbiter) << 8
	TransmissionRejected      = Type(fromArbiter)<<8 + 1
	TransmissionRevoked       = Type(fromArbiter)<<8 + 4
	QueuePositionInfo         = Type(fromArbiter)<<8 + 5
	TransmissionNotification  = Type(fromArbiter)<<8 + 6
	ReceiveMediaResponse      = Type(fromArbiter)<<8 + 7
	TransmissionEndNotify     = Type(fromArbiter)<<8 + 14
	TransmissionIdle          = Type(fromArbiter)<<8 + 15
	TransmissionEndRequest    = Type(fromEither) << 8
	TransmissionEndResponse   = Type(fromEither)<<8 + 1
	MediaReceptionEndRequest  = Type(fromEither)<<8 + 2
	MediaReceptionEndResponse = Type(fromEither)<<8 + 3
	TransmissionControlAck    = Type(fromEither)<<8 + 4

	VideoMapGroupToBearer   = Type(videoChannel) << 8
	VideoUnmapGroupToBearer = Type(videoChannel)<<8 + 1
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

	TransmissionRequest:       "Transmission Request",
	TransmissionRelease:       "Transmission Release",
	QueuePositionRequest:      "Queue Position Request",
	ReceiveMediaRequest:       "Receive Media Request",
	TransmissionGranted:       "Transmission Granted",
	TransmissionRejected:      "Transmission Rejected",
	TransmissionRevoked:       "Transmission Revoked",
	QueuePositionInfo:         "Queue Position Info",
	TransmissionNotification:  "Media Transmission Notification",
	ReceiveMediaResponse:      "Receive Media Response",
	TransmissionEndNotify:     "Transmission End Notify",
	TransmissionIdle:          "Transmission Idle",
	TransmissionEndRequest:    "Transmission End Request",
	TransmissionEndResponse:   "Transmission End Response",
	MediaReceptionEndRequest:  "Media Reception End Request",
	MediaReceptionEndResponse: "Media Reception End Response",
	TransmissionControlAck:    "Transmission Control Ack",
	VideoMapGroupToBearer:     "Map Group To Bearer",
	VideoUnmapGroupToBearer:   "Unmap Group To Bearer",
}

func (t Type) family() family { return family(t >> 8) }

// Name returns the APP name.
func (t Type) Name() string { return appNames[bits.TrailingZeros8(uint8(t.family()))%len(appNames)] }

// Subtype returns the subtype without the acknowledgement bit.
func (t Type) Subtype() uint8 { return uint8(t) }

func (t Type) in(families family) bool { return t.family()&families != 0 }

// IsArbitration reports whether the type is of floor control or of transmission control.
func (t Type) IsArbitration() bool { return t.in(arbitration) }

// IsMap reports whether the type is either service's Map Group To Bearer.
func (t Type) IsMap() bool { return t == MapGroupToBearer || t == VideoMapGroupToBearer }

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
		return speechChannel
	}
	for i, known := range appNames {
		if string(name) == known {
			return 1 << i
		}
	}
	return 0
}
