package mb2c

import (
	"bytes"
	"encoding/binary"
	"errors"
	"net/netip"
	"reflect"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/wire/wiretest"
)

// The bytes are written out from the layouts of RFC 6733 and TS 29.468.
const (
	garHeader = "01000000 c0800036 01000077 00000001 00000002"
	gaaHeader = "01000000 40800036 01000077 00000001 00000002"
	gnrHeader = "01000000 c0800037 01000077 00000001 00000002"
	common    = "00000107 4000000b 613b3100" + // Session-Id a;1
		"00000102 4000000c 01000077 00000115 4000000c 00000001" + // application, no state
		"00000108 40000009 61000000 00000128 40000009 72000000" // origin a, realm r
	toRealm   = "0000011b 40000009 72000000"
	toHost    = "00000125 40000009 62000000"
	succeeded = "0000010c 4000000c 000007d1"
	tmgiHex   = "00000384 c0000012 000028af 00000100 f1100000"
	flowHex   = "00000398 c000000e 000028af 00010000"
)

var one = mbms.TMGI{ServiceID: 1, PLMN: mbms.TestPLMN}

// frame fills in the header's length.
func frame(tb testing.TB, digits string) []byte {
	b := wiretest.Hex(tb, digits)
	binary.BigEndian.PutUint16(b[2:], uint16(len(b)))
	return b
}

func message(command Command, request bool, fill func(*Message)) *Message {
	m := &Message{Command: command, Request: request, Proxiable: true, Application: ApplicationID, HopByHop: 1, EndToEnd: 2, SessionID: "a;1", Origin: Node{"a", "r"}}
	if request {
		m.Destination.Realm = "r"
	} else {
		m.Result = Success
	}
	fill(m)
	return m
}

var layouts = []struct {
	name string
	msg  *Message
	hex  string
}{
	{
		"allocate two",
		message(GCSAction, true, func(m *Message) { m.Features, m.Allocate = new(uint32(1)), &AllocationRequest{Count: 2} }),
		garHeader + common + toRealm +
			"00000274 80000038 000028af 0000010a 4000000c 000028af 00000275 80000010 000028af 00000001 00000276 80000010 000028af 00000001" +
			"00000db5 c000001c 000028af 00000dbc c0000010 000028af 00000002",
	},
	{
		"activate",
		message(GCSAction, true, func(m *Message) {
			m.Bearers = []BearerRequest{{Indication: Start, TMGI: &one, QoS: &QoS{65, 64000, 64000, 2}, Areas: []mbms.ServiceArea{1, 4660}}}
		}),
		garHeader + common + toRealm + "00000db0 c000009c 000028af 00000386 c0000010 000028af 00000000" + tmgiHex +
			"000003f8 c0000058 000028af 00000404 c0000010 000028af 00000041 00000203 c0000010 000028af 0000fa00" +
			"00000401 c0000010 000028af 0000fa00 0000040a 8000001c 000028af 00000416 80000010 000028af 00000002" +
			"00000387 c0000011 000028af 01000112 34000000",
	},
	{
		"activated",
		message(GCSAction, false, func(m *Message) {
			m.BearerResponses = []BearerResponse{{&one, new(FlowID(1)), time.Hour, BearerSuccess, netip.MustParseAddrPort("127.0.0.1:5000")}}
		}),
		gaaHeader + common + succeeded + "00000db1 c0000074 000028af" + tmgiHex + flowHex + "00000388 c000000f 000028af 07080000" +
			"00000db2 c0000010 000028af 00000001 00000dac c0000012 000028af 00017f00 00010000 00000dad c0000010 000028af 00001388",
	},
	{
		"deallocation refused",
		message(GCSAction, false, func(m *Message) { m.Deallocated = []DeallocationResponse{{one, DeallocationUnknownTMGI}} }),
		gaaHeader + common + succeeded + "00000db9 c0000030 000028af" + tmgiHex + "00000dba c0000010 000028af 00000004",
	},
	{
		"expiry",
		message(GCSNotification, true, func(m *Message) {
			m.Destination.Host, m.Expired, m.Events = "b", []mbms.TMGI{one}, []BearerEvent{{one, 1, BearerTerminated}}
		}),
		gnrHeader + common + toRealm + toHost + "00000dbb c0000020 000028af" + tmgiHex +
			"00000daf c0000040 000028af" + tmgiHex + flowHex + "00000dae c0000010 000028af 00000001",
	},
}

func TestLayouts(t *testing.T) {
	for _, c := range layouts {
		wire := frame(t, c.hex)
		if got, err := c.msg.Encode(); err != nil || !bytes.Equal(got, wire) {
			t.Errorf("%s: encoded, with %v\n%x, want\n%x", c.name, err, got, wire)
		}
		if got, err := Decode(wire); err != nil || !reflect.DeepEqual(got, c.msg) {
			t.Errorf("%s: decoded %+v, %v", c.name, got, err)
		}
	}
}

func TestLifetimeLayout(t *testing.T) {
	for d, digits := range map[time.Duration]string{
		time.Millisecond: "000080", time.Second: "000080", time.Minute: "001e00", time.Hour: "070800",
		day: "000001", day + 2*time.Hour: "0e1001", 19 * day: "a8c012",
	} {
		if got := lifetimeAVP(d).Data.Serialize(); !bytes.Equal(got, wiretest.Hex(t, digits)) {
			t.Errorf("%v: got %x, want %s", d, got, digits)
		}
	}
}

func TestFaultsGetTheirResultCode(t *testing.T) {
	const request = garHeader + common + toRealm
	for _, c := range []struct {
		hex   string
		want  ResultCode
		names string
	}{
		{garHeader + common, MissingAVP, "Destination-Realm"},
		{gnrHeader + common + toRealm, MissingAVP, "Destination-Host"},
		{request + "00000db5 c000000c 000028af", MissingAVP, "TMGI-Number"},
		{request + "00000db5 c000001c 000028af 00000dbc c000000e 000028af 00020000", InvalidAVPLength, "TMGI-Number"},
		{request + "00000db5 c00000ff 000028af", InvalidAVPLength, "3509"},
		{request + "00000db8 c000001c 000028af 00000384 c000000f 000028af 00000100", InvalidAVPValue, "TMGI"},
		{request + "00000db0 c000002c 000028af 00000386 c0000010 000028af 00000000 00000387 c000000f 000028af 01000100", InvalidAVPValue, "MBMS-Service-Area"},
		{request + "00000db8 c000001c 000028af 00000384 4000000e 00000100 f1100000", AVPUnsupported, "900"},
		{request + "0000ffff 4000000c 00000000", AVPUnsupported, "65535"},
	} {
		m, err := Decode(frame(t, c.hex))
		if fault, ok := errors.AsType[*Error](err); !ok || fault.Result != c.want || !strings.Contains(fault.Cause, c.names) || m.SessionID != "a;1" {
			t.Errorf("got %v; want %d for %s, and the rest of the message", err, c.want, c.names)
		}
	}
	if _, err := Decode(frame(t, request+"0000ffff 0000000c 00000000")); err != nil {
		t.Errorf("an unknown optional AVP: %v", err)
	}
	for _, digits := range []string{"", "02000014", "01000004", "01ffffff", garHeader} {
		if _, err := Decode(wiretest.Hex(t, digits)); !errors.Is(err, ErrFraming) {
			t.Errorf("%q: got %v", digits, err)
		}
	}
}

func TestMessagesSurviveTheWire(t *testing.T) {
	wiretest.Property(t, func(t *rapid.T) {
		tmgi := mbms.TMGI{ServiceID: rapid.Uint32Max(1<<24-1).Draw(t, "service"), PLMN: mbms.TestPLMN}
		lifetime := time.Duration(rapid.Int64Range(0, int64(MaxLifetime/time.Second)).Draw(t, "seconds")) * time.Second
		want := message(GCSAction, true, func(m *Message) {
			m.Allocated = &AllocationResponse{[]mbms.TMGI{tmgi, one}, lifetime, AllocationResult(rapid.Uint32().Draw(t, "result"))}
			m.Deallocate = &DeallocationRequest{}
			m.Bearers = []BearerRequest{{
				Indication: Update, TMGI: &tmgi, Flow: new(rapid.Make[FlowID]().Draw(t, "flow")), QoS: new(rapid.Make[QoS]().Draw(t, "QoS")),
				Areas: rapid.SliceOfN(rapid.Make[mbms.ServiceArea](), 1, maxAreas).Draw(t, "areas"), StartTime: time.Unix(1_800_000_000, 0).UTC(),
			}}
		})
		b, err := want.Encode()
		if err != nil {
			t.Fatal(err)
		}
		if got, err := Decode(b); err != nil || !reflect.DeepEqual(got, want) {
			t.Fatalf("got %+v, %v; want %+v", got, err, want)
		}
	})
}

func FuzzDecode(f *testing.F) {
	for _, c := range layouts {
		f.Add(frame(f, c.hex))
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		m, err := Decode(b)
		if m == nil {
			if !errors.Is(err, ErrFraming) {
				t.Fatalf("no message, and %v", err)
			}
			return
		}
		if _, err := m.Encode(); err != nil {
			t.Fatalf("cannot write %+v: %v", m, err)
		}
	})
}
