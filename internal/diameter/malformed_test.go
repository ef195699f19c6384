package diameter

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"slices"
	"testing"

	"github.com/fiorix/go-diameter/v4/diam"

	"github.com/mbmslab/mbmslab/internal/wire/mb2c"
	"github.com/mbmslab/mbmslab/internal/wire/wiretest"
)

func rawAVP(code uint32, data []byte) []byte {
	b := binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(nil, code), 0x40<<24|uint32(8+len(data)))
	return append(append(b, data...), make([]byte, -len(data)&3)...)
}

// watchdog returns a DWR with hop-by-hop ID 7 (RFC 6733 section 3).
func watchdog(t *testing.T, tail []byte) []byte {
	b := slices.Concat(wiretest.Hex(t, "00000000 80000118 00000000 00000007 00000007"), rawAVP(264, []byte("theirs")), rawAVP(296, []byte("r")), tail)
	binary.BigEndian.PutUint32(b, 1<<24|uint32(len(b)))
	return b
}

func nested(depth int) (b []byte) {
	for range depth {
		b = rawAVP(260, b)
	}
	return b
}

func TestAMalformedRequestGetsItsAnswer(t *testing.T) {
	changed := func(at int, to byte) []byte {
		b := watchdog(t, nil)
		b[at] = to
		return b
	}
	renamed := func(octets int) []byte {
		b := watchdog(t, rawAVP(264, bytes.Repeat([]byte("x"), octets)))
		b[20+3]-- // the first Origin-Host becomes a Session-Id
		return b
	}
	for name, c := range map[string]struct {
		request    []byte
		want       mb2c.ResultCode
		names, end bool // an AVP; the connection
	}{
		"nested 8 deep":      {request: watchdog(t, nested(8)), want: 2001},
		"nested 9 deep":      {request: watchdog(t, nested(9)), want: 5014, names: true},
		"nested 8,000 deep":  {request: watchdog(t, nested(8000)), want: 5014, names: true},
		"5,000 bad AVPs":     {request: watchdog(t, rawAVP(260, bytes.Repeat(rawAVP(266, []byte{1}), 5000))), want: 5014, names: true},
		"an AVP cut short":   {request: watchdog(t, rawAVP(266, make([]byte, 8))[:12]), want: 5014, names: true},
		"a long Origin-Host": {request: renamed(256), want: 5004, names: true},
		"the E bit":          {request: changed(4, 0xa0), want: 3008},
		"version 2":          {request: changed(0, 2), want: 5011, end: true},
		"a length of 16 MiB": {request: changed(1, 0xff), want: 5015, end: true},
		"a length of 4":      {request: changed(3, 4), want: 5015, end: true},
	} {
		t.Run(name, func(t *testing.T) {
			s := connect(t, 0)
			s.ask(diam.CapabilitiesExchange, 0, diam.Success, application(mb2c.ApplicationID))
			if _, err := s.conn.Write(c.request); err != nil {
				t.Fatal(err)
			}
			answers := bufio.NewScanner(s.conn)
			answers.Split(mb2c.Split)
			answers.Scan()
			if m, err := mb2c.Decode(answers.Bytes()); err != nil || m.Result != c.want || m.HopByHop != 7 || (m.FailedAVP != nil) != c.names {
				t.Fatalf("got %+v, %v, %v; want Result-Code %d", m, err, answers.Err(), c.want)
			} else if c.end {
				s.wantEnd()
			} else {
				s.ask(diam.DeviceWatchdog, 0, diam.Success)
			}
		})
	}
}
