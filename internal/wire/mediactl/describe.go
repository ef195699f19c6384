package mediactl

import (
	"fmt"
	"iter"
)

// describer is a Definition of any type.
type describer interface {
	fmt.Stringer
	describe(Type, Field) (value string, ok bool)
}

var describers = []describer{
	Priority, Duration, RejectCause, QueueInfo, GrantedParty, PermissionToRequest, UserID, SequenceNumber, Source, MessageType, FloorIndicator, GrantedSSRC,
	MediaStreams, SessionIdentity, GroupIdentity, InvitingUser, ReasonCode,
	MBMSSubchannel, VideoSubchannel, TMGI, GroupID,
	Result, ReceptionMode, VideoSSRC,
	Definition[uint32]{transmissionControl, otherVideoSSRC, VideoSSRC.name, ssrc},
	Definition[string]{transmissionControl, messageName, "Message Name", fixed(6, nil, func(b []byte) string { return string(b[:4]) })},
}

// Describe yields the name and the value of each field, in wire order. One that is unknown or malformed is given in hex.
func (m Message) Describe() iter.Seq2[string, string] {
	return func(yield func(name, value string) bool) {
		for _, f := range m.Fields {
			if !yield(describeField(m.Type, f)) {
				return
			}
		}
	}
}

func describeField(t Type, f Field) (name, value string) {
	for _, d := range describers {
		if value, ok := d.describe(t, f); ok {
			return d.String(), value
		}
	}
	return fmt.Sprint("Field ", f.ID), fmt.Sprintf("%#x", f.Value)
}

func (d Definition[T]) describe(t Type, f Field) (string, bool) {
	if !t.in(d.family) || f.ID != d.id {
		return "", false
	}
	decoded, err := d.format.decode(f.Value)
	if err != nil {
		return fmt.Sprintf("%#x (malformed: %v)", f.Value, err), true
	}
	switch v := any(decoded).(type) {
	case uint32:
		return fmt.Sprintf("0x%08x", v), true
	case Indicator:
		return fmt.Sprintf("0x%04x", v), true
	case Type: // the field has only a subtype, whose name depends on another field
		return fmt.Sprint("subtype ", v.Subtype()), true
	case Streams:
		return fmt.Sprintf("audio line %d, control line %d", v.AudioLine, v.ControlLine), true
	case Session:
		return fmt.Sprintf("%s, of type %d", v.URI, v.Kind), true
	case Subchannel:
		if v.FEC.Number != 0 {
			return fmt.Sprintf("%v, FEC line %d on port %d", v, v.FEC.Number, v.FEC.Port), true
		}
	}
	return fmt.Sprint(decoded), true
}
