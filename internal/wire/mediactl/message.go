// Package mediactl is the codec for media plane control (TS 24.380 clause 8,
// TS 24.581 clause 9): floor control, transmission control, pre-established
// session control and MBMS subchannel control.
//
// It frames RTCP itself, because a verdict needs the padding bit as it was
// received and Bearer Announcement has no SSRC word.
package mediactl

import (
	"encoding/binary"
	"errors"
	"fmt"
	"iter"
	"slices"
)

//	0                   1                   2                   3
//
// +---+-+-+-------+---------------+-------------------------------+
// |V=2|P|A|subtype|    PT=204     |     32-bit words, less one    |
// +---+-+-+-------+---------------+-------------------------------+
// |                             SSRC                              |
// |                          name (ASCII)                         |
// |   field ID    |    length     | value, zeros to a whole word  |
const (
	headerLen   = 12
	version2    = 0x80
	versionMask = 0xc0
	paddingBit  = 0x20
	ackBit      = 0x10
	subtypeMask = 0x1f
	packetAPP   = 204
	firstLongID = 192 // from here on, a field's length takes two octets
)

// Why a message cannot be decoded or encoded.
var (
	ErrTruncated = errors.New("truncated")
	ErrNotRTCP   = errors.New("not RTCP version 2")
	ErrForeign   = errors.New("RTCP, but not media plane control")
	ErrTooLong   = errors.New("too long")
)

// Message is one RTCP APP packet.
type Message struct {
	Type        Type
	AckRequired bool
	Padded      bool // the padding bit as received; never sent
	SSRC        uint32
	Fields      []Field // in wire order, unknown ones included
}

// Field is one field as it stands on the wire.
type Field struct {
	ID    uint8
	Value []byte
}

// New returns a message with the given fields.
func New(t Type, ssrc uint32, fields ...Field) Message {
	return Message{Type: t, SSRC: ssrc, Fields: fields}
}

// IsRTCP tells RTCP from RTP on a shared port (RFC 5761 section 4).
func IsRTCP(b []byte) bool { return len(b) >= 2 && b[1] >= 192 && b[1] <= 223 }

// Messages yields what can be used of a datagram: a packet that is unknown or
// cannot be read is skipped (8.1.4). The field values point into b.
func Messages(b []byte) iter.Seq[Message] {
	return func(yield func(Message) bool) {
		for len(b) > 0 {
			var m Message
			if b, _ = m.Decode(b); m.Type != 0 && !yield(m) {
				return
			}
		}
	}
}

// Decode fills m from the first packet in b and returns the packets after it,
// even with an error, if they can be found. The field values point into b.
//
// If only a field is cut short, m holds all that came before it (8.1.4).
// Otherwise an error leaves m.Type zero.
func (m *Message) Decode(b []byte) (rest []byte, err error) {
	*m = Message{Fields: m.Fields[:0]}
	if len(b) < 4 {
		return nil, fmt.Errorf("RTCP header: have %d octets, need 4: %w", len(b), ErrTruncated)
	}
	if b[0]&versionMask != version2 || !IsRTCP(b) {
		return nil, fmt.Errorf("first octets %x: %w", b[:2], ErrNotRTCP)
	}
	size := (int(binary.BigEndian.Uint16(b[2:])) + 1) * 4
	if size > len(b) {
		return nil, fmt.Errorf("RTCP packet: have %d octets, its header says %d: %w", len(b), size, ErrTruncated)
	}
	b, rest = b[:size], b[size:]
	if b[1] != packetAPP {
		return rest, fmt.Errorf("packet type %d: %w", b[1], ErrForeign)
	}
	fields, err := m.decodeHeader(b)
	if err != nil {
		return rest, err
	}
	if padding := int(b[size-1]); m.Padded && padding <= len(fields) {
		fields = fields[:len(fields)-padding]
	}
	return rest, m.decodeFields(fields)
}

func (m *Message) decodeHeader(b []byte) (fields []byte, err error) {
	subtype := b[0] & subtypeMask
	m.Padded = b[0]&paddingBit != 0
	if subtype == BearerAnnouncement.Subtype() && len(b) >= 8 && familyOf(b[4:8]) == speechChannel {
		m.Type = BearerAnnouncement
		return b[8:], nil
	}
	if len(b) < headerLen {
		return nil, fmt.Errorf("APP header: have %d octets, need %d: %w", len(b), headerLen, ErrTruncated)
	}
	f := familyOf(b[8:headerLen])
	if f == 0 {
		return nil, fmt.Errorf("APP name %q: %w", b[8:headerLen], ErrForeign)
	}
	if f&subchannelControl == 0 {
		m.AckRequired = subtype&ackBit != 0
		subtype &^= ackBit
	}
	m.Type, m.SSRC = Type(f)<<8|Type(subtype), binary.BigEndian.Uint32(b[4:])
	return b[headerLen:], nil
}

func (m *Message) decodeFields(b []byte) error {
	for len(b) > 0 {
		id, start := b[0], fieldHeaderLen(b[0])
		if len(b) < start {
			return fmt.Errorf("%v, field %d: no length: %w", m.Type, id, ErrTruncated)
		}
		size := int(b[start-1])
		if id >= firstLongID {
			size |= int(b[1]) << 8
		}
		end := start + size
		if end > len(b) {
			return fmt.Errorf("%v, field %d: have %d octets, its length says %d: %w", m.Type, id, len(b)-start, size, ErrTruncated)
		}
		m.Fields = append(m.Fields, Field{currentID(m.Type, id), b[start:end:end]})
		b = b[min((end+3)&^3, len(b)):]
	}
	return nil
}

func fieldHeaderLen(id uint8) int {
	if id >= firstLongID {
		return 3
	}
	return 2
}

// currentID translates the field IDs of early Release 13, and the other reading of Video SSRC.
func currentID(t Type, id uint8) uint8 {
	switch {
	case t.in(floorControl) && id >= 102 && id <= 106:
		return id - 102
	case t.in(floorControl) && id >= 108 && id <= 116:
		return id - 103
	case (t == MapGroupToBearer || t == UnmapGroupToBearer) && id == 3:
		return GroupID.id
	case t.in(transmissionControl) && id == otherVideoSSRC:
		return VideoSSRC.id
	}
	return id
}

// Encode returns one datagram that holds the messages.
func Encode(messages ...Message) ([]byte, error) {
	var b []byte
	for _, m := range messages {
		start := len(b)
		first := version2 | m.Type.Subtype()
		if m.AckRequired {
			first |= ackBit
		}
		b = append(b, first, packetAPP, 0, 0)
		if m.Type != BearerAnnouncement {
			b = binary.BigEndian.AppendUint32(b, m.SSRC)
		}
		b = append(b, m.Type.Name()...)
		for _, f := range m.Fields {
			if limit := 1<<(8*(fieldHeaderLen(f.ID)-1)) - 1; len(f.Value) > limit {
				return nil, fmt.Errorf("%v, field %d: %d octets, at most %d fit: %w", m.Type, f.ID, len(f.Value), limit, ErrTooLong)
			}
			b = append(b, f.ID)
			if f.ID >= firstLongID {
				b = append(b, byte(len(f.Value)>>8))
			}
			b = append(append(b, byte(len(f.Value))), f.Value...)
			b = append(b, make([]byte, -len(b)&3)...)
		}
		binary.BigEndian.PutUint16(b[start+2:], uint16((len(b)-start)/4-1))
	}
	return b, nil
}

// With returns a copy of m in which f replaces the field with its ID, or is added.
func (m Message) With(f Field) Message {
	m.Fields = slices.Clone(m.Fields)
	if i := slices.IndexFunc(m.Fields, func(old Field) bool { return old.ID == f.ID }); i >= 0 {
		m.Fields[i] = f
	} else {
		m.Fields = append(m.Fields, f)
	}
	return m
}
