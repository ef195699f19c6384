package mediactl

import (
	"encoding/binary"
	"fmt"
)

// The fields of floor control (TS 24.380 8.2.3), which transmission control has too.
var (
	Priority            = Definition[uint8]{arbitration, 0, "Floor Priority", octet}
	Duration            = Definition[uint16]{arbitration, 1, "Duration", number[uint16]()}
	RejectCause         = Definition[Cause]{arbitration, 2, "Reject Cause", cause}
	QueueInfo           = Definition[QueuePlace]{arbitration, 3, "Queue Info", queuePlace}
	GrantedParty        = Definition[string]{arbitration, 4, "Granted Party's Identity", text}
	PermissionToRequest = Definition[uint16]{arbitration, 5, "Permission to Request the Floor", number[uint16]()}
	UserID              = Definition[string]{arbitration, 6, "User ID", text}
	SequenceNumber      = Definition[uint16]{arbitration, 8, "Message Sequence Number", number[uint16]()}
	Source              = Definition[Origin]{arbitration, 10, "Source", number[Origin]()}
	MessageType         = Definition[Type]{arbitration, 12, "Message Type", acknowledgedType}
	FloorIndicator      = Definition[Indicator]{arbitration, 13, "Floor Indicator", number[Indicator]()}
	GrantedSSRC         = Definition[uint32]{arbitration, 14, "SSRC", ssrc}
)

// Cause is why the floor was denied or revoked; the two sets overlap.
type Cause uint16

// The causes of Floor Deny (8.2.6.2) and Floor Revoke (8.2.10.2).
const (
	DenyFloorTaken      Cause = 1
	DenyOnlyParticipant Cause = 3
	DenyReceiveOnly     Cause = 5
	DenyQueueFull       Cause = 7

	RevokeOnlyClient Cause = 1
	RevokeTooLong    Cause = 2
	RevokePreempted  Cause = 4
)

// QueuePlace is a request's position, from 1, and its priority.
type QueuePlace struct{ Position, Priority uint8 }

func (q QueuePlace) String() string {
	return fmt.Sprintf("position %d at priority %d", q.Position, q.Priority)
}

// NotQueued is the position of a participant with no request in the queue.
const NotQueued = 254

// Origin is who sent a Floor Ack.
type Origin uint16

// The origins that the lab sends.
const (
	FromParticipant   Origin = 0
	FromParticipating Origin = 1
	FromControlling   Origin = 2
)

// Indicator is a set of Floor Indicator bits.
type Indicator uint16

// The bits that the lab sends.
const (
	NormalCall        Indicator = 0x8000
	EmergencyCall     Indicator = 0x1000
	QueueingSupported Indicator = 0x0400
)

var (
	// cause ignores the phrase that may follow the number.
	cause = format[Cause]{
		encode: number[Cause]().encode,
		decode: func(b []byte) (Cause, error) {
			if len(b) < 2 {
				return 0, fmt.Errorf("%d octets in place of 2 or more", len(b))
			}
			return Cause(binary.BigEndian.Uint16(b)), nil
		},
	}
	queuePlace = fixed(2,
		func(b []byte, q QueuePlace) { b[0], b[1] = q.Position, q.Priority },
		func(b []byte) QueuePlace { return QueuePlace{b[0], b[1]} })
	// acknowledgedType masks the acknowledgement bit, which some clients leave set.
	acknowledgedType = fixed(2,
		func(b []byte, t Type) { b[0] = t.Subtype() },
		func(b []byte) Type { return Type(floorControl)<<8 | Type(b[0]&^ackBit) })
)

// Ack returns the Floor Ack or Transmission Control Ack that answers m.
func Ack(m Message, ssrc uint32, from Origin) Message {
	if m.Type.in(transmissionControl) {
		return New(TransmissionControlAck, ssrc, Source.Of(from), Field{messageName, append([]byte(m.Type.Name()), 0, 0)}, MessageType.Of(m.Type))
	}
	return New(FloorAck, ssrc, Source.Of(from), MessageType.Of(m.Type))
}
