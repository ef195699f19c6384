package mediactl

import (
	"slices"

	"github.com/mbmslab/mbmslab/internal/mc"
)

// The fields that only transmission control has (TS 24.581 9.2.3).
var (
	Result        = Definition[bool]{transmissionControl, 15, "Result", result}
	ReceptionMode = Definition[Mode]{transmissionControl, 22, "Reception Mode", number[Mode]()}
	VideoSSRC     = Definition[uint32]{transmissionControl, 23, "Video SSRC", ssrc}
)

const (
	messageName    = 16
	otherVideoSSRC = 24
)

// Mode says whether a user must accept a transmission to receive it.
type Mode uint16

// The reception modes.
const (
	Automatic Mode = 0
	Manual    Mode = 1
)

func (m Mode) String() string {
	if m == Automatic {
		return "automatic"
	}
	return "manual"
}

// result takes a 1 in either octet for "granted".
var result = fixed(2,
	func(b []byte, granted bool) {
		if granted {
			b[1] = 1
		}
	},
	func(b []byte) bool { return b[0]|b[1] != 0 })

// GrantsReception reads a Receive Media Response. Some servers leave Result out.
func GrantsReception(m Message) bool {
	if granted, ok := Result.In(m); ok {
		return granted
	}
	_, refused := RejectCause.In(m)
	return !refused
}

// Readings choose what is sent where the sources disagree. Both are accepted on receipt.
type Readings struct {
	VideoSSRCAs24      bool // the specification prints 24 beside the bits of 23
	ResultInFirstOctet bool
}

// Apply returns m as it is sent under the readings.
func (r Readings) Apply(m Message) Message {
	if !m.Type.in(transmissionControl) {
		return m
	}
	m.Fields = slices.Clone(m.Fields)
	for i, f := range m.Fields {
		if f.ID == VideoSSRC.id && r.VideoSSRCAs24 {
			m.Fields[i].ID = otherVideoSSRC
		} else if f.ID == Result.id && r.ResultInFirstOctet && len(f.Value) == 2 {
			m.Fields[i].Value = []byte{f.Value[0] | f.Value[1], 0}
		}
	}
	return m
}

// Dialect names the messages that do the same job in both services.
type Dialect struct {
	Request, Granted, Taken, Deny, Release, Idle, Revoke, QueueRequest, QueueInfo Type
	Map, Unmap                                                                    Type
	Subchannel                                                                    Definition[Subchannel]
}

// DialectOf returns a service's messages.
func DialectOf(s mc.Service) Dialect {
	if s == mc.MCVideo {
		return Dialect{
			TransmissionRequest, TransmissionGranted, TransmissionNotification, TransmissionRejected, TransmissionEndRequest,
			TransmissionIdle, TransmissionRevoked, QueuePositionRequest, QueuePositionInfo,
			VideoMapGroupToBearer, VideoUnmapGroupToBearer, VideoSubchannel,
		}
	}
	return Dialect{
		FloorRequest, FloorGranted, FloorTaken, FloorDeny, FloorRelease, FloorIdle, FloorRevoke, FloorQueuePositionRequest, FloorQueuePositionInfo,
		MapGroupToBearer, UnmapGroupToBearer, MBMSSubchannel,
	}
}

func (d Dialect) arbitration() []Type {
	return []Type{d.Request, d.Granted, d.Taken, d.Deny, d.Release, d.Idle, d.Revoke, d.QueueRequest, d.QueueInfo}
}

// Translate returns the type in to that does the job of t in d, or zero.
func (d Dialect) Translate(t Type, to Dialect) Type {
	if i := slices.Index(d.arbitration(), t); i >= 0 {
		return to.arbitration()[i]
	}
	return 0
}
