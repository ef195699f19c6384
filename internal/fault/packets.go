package fault

import (
	"encoding/binary"
	"slices"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/wire/mb2u"
	"github.com/mbmslab/mbmslab/internal/wire/mediactl"
)

// payload returns the RTP or RTCP of a message, or nil.
func (o outgoing) payload() []byte {
	var inner mb2u.Packet
	if o.Interface == edge.Control || o.Interface == edge.Media {
		return o.Bytes
	} else if o.Interface == edge.MB2U && inner.Decode(o.Bytes) == nil {
		return inner.Payload
	}
	return nil
}

// withPayload wraps it again if the message is for a bearer.
func (o outgoing) withPayload(payload []byte) []edge.Message {
	var inner mb2u.Packet
	if o.Interface == edge.MB2U && inner.Decode(o.Bytes) == nil {
		payload = wrapped(inner.Src, inner.Dst, payload)
	}
	return []edge.Message{o.carrying(payload)}
}

// app is an RTCP APP packet as it stands on the wire (TS 24.380 8.1). mediactl
// would turn older names and field IDs into the current ones.
type app struct {
	subtype byte // with the acknowledgement bit
	ssrc    uint32
	name    string
	fields  []mediactl.Field
}

const (
	rtcpVersion, rtcpAPP = 0x80, 204
	ackBit               = 0x10
	firstLongField       = 192
)

func (a *app) is(name string, subtypes ...byte) bool {
	return a.name == name && slices.Contains(subtypes, a.subtype&^ackBit)
}

func (a *app) isOfSubchannel(subtype byte) bool {
	return a.is("MCMC", subtype) || a.is("MCCP", subtype) || a.is("MCV3", subtype)
}

func (a *app) isMap() bool { return a.isOfSubchannel(0) }

func (a *app) isUnmap() bool { return a.isOfSubchannel(1) }

// field returns nil if there is none.
func (a *app) field(id byte) *mediactl.Field {
	if i := slices.IndexFunc(a.fields, func(f mediactl.Field) bool { return f.ID == id }); i >= 0 {
		return &a.fields[i]
	}
	return nil
}

func (a *app) remove(id byte) {
	a.fields = slices.DeleteFunc(a.fields, func(f mediactl.Field) bool { return f.ID == id })
}

// put adds a field unless the packet has it, which one that a server passes on may.
func (a *app) put(id byte, value string) {
	if a.field(id) == nil {
		a.fields = append(a.fields, mediactl.Field{ID: id, Value: []byte(value)})
	}
}

// control returns copies of the message's APP packets.
func (o outgoing) control() (packets []*app) {
	for b := slices.Clone(o.payload()); mediactl.IsRTCP(b); {
		size := 4 + 4*int(binary.BigEndian.Uint16(b[2:]))
		if b[1] == rtcpAPP {
			packets = append(packets, &app{b[0] & 0x1f, binary.BigEndian.Uint32(b[4:]), string(b[8:12]), cutFields(b[12:size])})
		}
		b = b[size:]
	}
	return packets
}

func cutFields(b []byte) (fields []mediactl.Field) {
	for len(b) > 0 {
		start, size := 2, int(b[1])
		if b[0] >= firstLongField {
			start, size = 3, int(binary.BigEndian.Uint16(b[1:]))
		}
		fields, b = append(fields, mediactl.Field{ID: b[0], Value: b[start : start+size : start+size]}), b[(start+size+3)&^3:]
	}
	return fields
}

func (a *app) bytes() []byte {
	b := append(binary.BigEndian.AppendUint32([]byte{rtcpVersion | a.subtype, rtcpAPP, 0, 0}, a.ssrc), a.name...)
	for _, f := range a.fields {
		if b = append(b, f.ID); f.ID >= firstLongField {
			b = append(b, byte(len(f.Value)>>8))
		}
		b = append(append(b, byte(len(f.Value))), f.Value...)
		b = append(b, make([]byte, -len(b)&3)...)
	}
	binary.BigEndian.PutUint16(b[2:], uint16(len(b)/4-1))
	return b
}

func editControl(edit func(outgoing, *app)) variation {
	return func(o outgoing) []edge.Message {
		var datagram []byte
		for _, a := range o.control() {
			edit(o, a)
			datagram = append(datagram, a.bytes()...)
		}
		if datagram == nil {
			return o.unchanged()
		}
		return o.withPayload(datagram)
	}
}

// editRTP gives edit a copy of each RTP packet.
func editRTP(edit func(outgoing, []byte) []byte) variation {
	return func(o outgoing) []edge.Message {
		if b := o.payload(); len(b) > 0 && !mediactl.IsRTCP(b) {
			return o.withPayload(edit(o, slices.Clone(b)))
		}
		return o.unchanged()
	}
}
