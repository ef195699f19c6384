package mediactl

import (
	"bytes"
	"errors"
	"net/netip"
	"reflect"
	"strings"
	"testing"

	"github.com/pion/rtcp"
	"pgregory.net/rapid"

	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/wire/wiretest"
)

const (
	client, server, audio = 0x11111111, 0x22222222, 0xa0a0a0a0
	user, group           = "sip:a@x.org", "sip:g@x.org"

	mapHex          = "80cc000c 22222222 4d434d43 020b7369 703a6740 782e6f72 67000000 01060000 0100f110 000e1200 0000138a 00001388 ef010203"
	video           = 0xb0b0b0b0
	notificationHex = "86cc000c 22222222 4d435631 040b7369 703a6140 782e6f72 67000000 0e06a0a0 a0a00000 05020001 16020001 1706b0b0 b0b00000"
	videoMapHex     = "80cc000e 22222222 4d435633 020b7369 703a6740 782e6f72 67000000 01060000 0100f110 00161230 00000000 00001774 00001770 00001772 ef010203"
	takenHex        = "82cc000b 22222222 4d435054 040b7369 703a6140 782e6f72 67000000 05020001 08020007 0d028000 0e06a0a0 a0a00000"
)

var (
	tmgi                = mbms.TMGI{ServiceID: 1, PLMN: mbms.TestPLMN}
	channel             = Subchannel{Address: netip.MustParseAddr("239.1.2.3"), RTP: [2]Line{{1, 5000}}, Control: Line{2, 5002}}
	videoChannelExample = Subchannel{Address: channel.Address, RTP: [2]Line{{2, 6002}, {1, 6000}}, Control: Line{3, 6004}}
	mapping             = New(MapGroupToBearer, server, GroupID.Of(group), TMGI.Of(tmgi), MBMSSubchannel.Of(channel))
	granted             = acked(New(FloorGranted, server, Duration.Of(30), GrantedSSRC.Of(audio), Priority.Of(5), FloorIndicator.Of(NormalCall)))
)

func acked(m Message) Message {
	m.AckRequired = true
	return m
}

// The bytes are written out from the layouts of TS 24.380 clause 8.
var layouts = []struct {
	name string
	msg  Message
	hex  string
}{
	{"request", New(FloorRequest, client, Priority.Of(5), FloorIndicator.Of(NormalCall)), "80cc0004 11111111 4d435054 00020500 0d028000"},
	{"granted", granted, "91cc0007 22222222 4d435054 0102001e 0e06a0a0 a0a00000 00020500 0d028000"},
	{"ack", Ack(granted, client, FromParticipant), "8acc0004 11111111 4d435054 0a020000 0c020100"},
	{"taken", New(FloorTaken, server, GrantedParty.Of(user), PermissionToRequest.Of(1), SequenceNumber.Of(7), FloorIndicator.Of(NormalCall), GrantedSSRC.Of(audio)), takenHex},
	{"deny", New(FloorDeny, server, RejectCause.Of(DenyQueueFull)), "83cc0003 22222222 4d435054 02020007"},
	{"queue info", New(FloorQueuePositionInfo, server, QueueInfo.Of(QueuePlace{2, 5})), "89cc0003 22222222 4d435054 03020205"},
	{"map", mapping, mapHex},
	{
		"map with one port and IPv6",
		New(MapGroupToBearer, server, MBMSSubchannel.Of(Subchannel{Address: netip.MustParseAddr("ff3e::1"), RTP: [2]Line{{1, 5000}}})),
		"80cc0008 22222222 4d434d43 00161010 00001388 ff3e0000 00000000 00000000 00000001",
	},
	{"unmap", New(UnmapGroupToBearer, server, GroupID.Of(group)), "81cc0006 22222222 4d434d43 020b7369 703a6740 782e6f72 67000000"},
	{"announcement has no SSRC", New(BearerAnnouncement, 0, TMGI.Of(tmgi)), "83cc0003 4d434d43 01060000 0100f110"},
	{
		"connect",
		acked(New(Connect, server, MediaStreams.Of(Streams{1, 2}), SessionIdentity.Of(Session{PrearrangedSession, "sip:s"}), GroupIdentity.Of(group))),
		"90cc0009 22222222 4d435043 00020102 01060373 69703a73 030b7369 703a6740 782e6f72 67000000",
	},
	{"acknowledgement", New(Acknowledgement, client, ReasonCode.Of(Busy)), "82cc0003 11111111 4d435043 06020001"},
	{
		"notification",
		New(TransmissionNotification, server, GrantedParty.Of(user), GrantedSSRC.Of(audio), PermissionToRequest.Of(1), ReceptionMode.Of(Manual), VideoSSRC.Of(video)),
		notificationHex,
	},
	{
		"receive media response",
		New(ReceiveMediaResponse, server, Result.Of(true), GrantedParty.Of(user), GrantedSSRC.Of(audio)),
		"87cc0009 22222222 4d435631 0f020001 040b7369 703a6140 782e6f72 67000000 0e06a0a0 a0a00000",
	},
	{"transmission ack", Ack(New(TransmissionRevoked, server), client, FromParticipant), "84cc0006 11111111 4d435632 0a020000 10064d43 56310000 0c020400"},
	{"video map", New(VideoMapGroupToBearer, server, GroupID.Of(group), TMGI.Of(tmgi), VideoSubchannel.Of(videoChannelExample)), videoMapHex},
	{"unknown long field is kept", New(FloorIdle, server, Field{200, []byte{0xaa, 0xbb}}, SequenceNumber.Of(1)), "85cc0005 22222222 4d435054 c80002aa bb000000 08020001"},
}

func TestLayouts(t *testing.T) {
	var got Message // shared, so that a stale field would show
	for _, c := range layouts {
		wire := wiretest.Hex(t, c.hex)
		if b, err := Encode(c.msg); err != nil || !bytes.Equal(b, wire) {
			t.Errorf("%s: encoded %x, %v; want %x", c.name, b, err, wire)
		}
		if rest, err := got.Decode(wire); err != nil || len(rest) != 0 || !reflect.DeepEqual(got, c.msg) {
			t.Errorf("%s: decoded %+v, rest %x, %v; want %+v", c.name, got, rest, err, c.msg)
		}
	}
}

func decode(t *testing.T, digits string) Message {
	t.Helper()
	var m Message
	if _, err := m.Decode(wiretest.Hex(t, digits)); err != nil {
		t.Fatal(err)
	}
	return m
}

func wantField[T comparable](t *testing.T, d Definition[T], m Message, want T) {
	t.Helper()
	if got, ok := d.In(m); !ok || got != want {
		t.Errorf("%v: got %v (present: %v), want %v", d, got, ok, want)
	}
}

func TestFieldValues(t *testing.T) {
	m := decode(t, mapHex)
	wantField(t, GroupID, m, group)
	wantField(t, TMGI, m, tmgi)
	wantField(t, MBMSSubchannel, m, channel)
	if _, ok := RejectCause.In(m); ok {
		t.Error("field 2 of a Map was read as a floor control field")
	}
	m = decode(t, takenHex)
	wantField(t, GrantedParty, m, user)
	wantField(t, SequenceNumber, m, 7)
	wantField(t, GrantedSSRC, m, audio)
}

func TestOtherEncodingsAreAccepted(t *testing.T) {
	mccp := strings.Replace(mapHex, "4d434d43 020b", "4d434350 030b", 1)
	if got := decode(t, mccp); !reflect.DeepEqual(got, mapping) {
		t.Errorf("MCCP: got %+v", got)
	}
	v13 := decode(t, "80cc0004 11111111 4d435054 66020500 74028000")
	wantField(t, Priority, v13, 5)
	wantField(t, FloorIndicator, v13, NormalCall)
	wantField(t, MessageType, decode(t, "8acc0003 11111111 4d435054 0c021100"), FloorGranted)
	wantField(t, RejectCause, decode(t, "83cc0004 22222222 4d435054 02040001 6e6f0000"), DenyFloorTaken)
	wantField(t, TMGI, decode(t, "83cc0004 22222222 4d434d43 01060000 0100f110"), tmgi)
	if m := decode(t, "a0cc0004 11111111 4d435054 00020500 00000004"); !m.Padded || len(m.Fields) != 1 {
		t.Errorf("padded: got %+v", m)
	}
}

func TestBothReadingsOfTheDisputedFields(t *testing.T) {
	wantField(t, VideoSubchannel, decode(t, videoMapHex), videoChannelExample)
	response := New(ReceiveMediaResponse, server, Result.Of(true), VideoSSRC.Of(video))
	const other = "87cc0005 22222222 4d435631 0f020100 1806b0b0 b0b00000"
	if b, err := Encode(Readings{VideoSSRCAs24: true, ResultInFirstOctet: true}.Apply(response)); err != nil || !bytes.Equal(b, wiretest.Hex(t, other)) {
		t.Errorf("got %x, %v", b, err)
	}
	wantField(t, Result, decode(t, other), true)
	wantField(t, VideoSSRC, decode(t, other), video)
	for digits, want := range map[string]bool{other: true, "87cc0002 22222222 4d435631": true, "87cc0003 22222222 4d435631 02020002": false, "87cc0003 22222222 4d435631 0f020000": false} {
		if GrantsReception(decode(t, digits)) != want {
			t.Errorf("%s: want granted to be %v", digits, want)
		}
	}
}

func TestSeveralPacketsInOneDatagram(t *testing.T) {
	const receiverReport = "80c90001 11111111"
	var m Message
	rest, err := m.Decode(wiretest.Hex(t, receiverReport+mapHex+takenHex))
	if !errors.Is(err, ErrForeign) {
		t.Fatalf("receiver report: got %v", err)
	}
	for _, want := range []Type{MapGroupToBearer, FloorTaken} {
		if rest, err = m.Decode(rest); err != nil || m.Type != want {
			t.Fatalf("got %v, %v; want %v", m.Type, err, want)
		}
	}
}

func TestMalformed(t *testing.T) {
	for digits, want := range map[string]error{
		"80cc":                                ErrTruncated,
		"80cc0004 11111111 4d435054":          ErrTruncated,
		"80cc0001 11111111":                   ErrTruncated,
		"80cc0003 11111111 4d435054 04097369": ErrTruncated,
		"40cc0002 11111111 4d435054":          ErrNotRTCP,
		"80cc0002 11111111 41424344":          ErrForeign,
	} {
		if _, err := new(Message).Decode(wiretest.Hex(t, digits)); !errors.Is(err, want) {
			t.Errorf("%s: got %v, want %v", digits, err, want)
		}
	}
	shortPorts := decode(t, "80cc0005 22222222 4d434d43 000a1200 138a1388 ef010203")
	if err := MBMSSubchannel.Check(shortPorts); err == nil || errors.Is(err, ErrAbsent) {
		t.Errorf("16-bit ports: got %v", err)
	}
	if _, err := Encode(New(FloorTaken, 1, GrantedParty.Of(strings.Repeat("x", 256)))); !errors.Is(err, ErrTooLong) {
		t.Errorf("a 256-octet identity: got %v", err)
	}
}

func TestPionReadsWhatWeWrite(t *testing.T) {
	wiretest.Property(t, func(t *rapid.T) {
		m := New(rapid.SampledFrom([]Type{FloorTaken, FloorAck, Connect}).Draw(t, "type"), rapid.Uint32().Draw(t, "ssrc"))
		for range rapid.IntRange(1, 6).Draw(t, "fields") {
			id := rapid.OneOf(rapid.Uint8Range(0, 101), rapid.Uint8Range(117, 255)).Draw(t, "id")
			m.Fields = append(m.Fields, Field{id, rapid.SliceOfN(rapid.Byte(), 1, 255).Draw(t, "value")})
		}
		b, err := Encode(m)
		if err != nil {
			t.Fatal(err)
		}
		var app rtcp.ApplicationDefined
		if err := app.Unmarshal(b); err != nil || app.Name != m.Type.Name() || app.SSRC != m.SSRC || app.SubType != m.Type.Subtype() {
			t.Fatalf("pion read %+v, %v", app, err)
		}
		var back Message
		if _, err := back.Decode(b); err != nil || !reflect.DeepEqual(back, m) {
			t.Fatalf("read back %+v, %v", back, err)
		}
	})
}

func FuzzDecode(f *testing.F) {
	for _, c := range layouts {
		f.Add(wiretest.Hex(f, c.hex))
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		var m, again Message
		if _, err := m.Decode(b); err != nil {
			return
		}
		MBMSSubchannel.In(m)
		VideoSubchannel.In(m)
		SessionIdentity.In(m)
		RejectCause.In(m)
		out, err := Encode(m)
		if err != nil {
			t.Fatal(err)
		}
		if _, err := again.Decode(out); err != nil || again.Type != m.Type || !reflect.DeepEqual(again.Fields, m.Fields) {
			t.Fatalf("%+v came back as %+v, %v", m, again, err)
		}
	})
}
