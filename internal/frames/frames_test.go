package frames

import (
	"bytes"
	"errors"
	"net"
	"net/netip"
	"testing"
	"time"

	"github.com/google/gopacket/pcapgo"

	"github.com/mbmslab/mbmslab/internal/wire/wiretest"
)

var group = netip.MustParseAddrPort("239.1.1.1:5004")

var flow = Flow{net.HardwareAddr{2, 0, 0, 0, 0, 1}, GroupMAC(group.Addr()), netip.MustParseAddrPort("192.0.2.1:5004"), group}

func TestAPcapHoldsWholeFramesAtTheirTimes(t *testing.T) {
	const count = 3*batch + 1
	var file bytes.Buffer
	at := time.Unix(1e9, 0)
	w, err := ToPcap(&file, flow, func([]byte) time.Time { at = at.Add(time.Millisecond); return at })
	if err != nil {
		t.Fatal(err)
	}
	for range count {
		copy(w.Next(group, 16), wiretest.Hex(t, "80600001 00000000 00000007 01020304"))
	}
	if w.Flush(); errors.Join(w.Err(), w.Close()) != nil {
		t.Fatal(w.Err())
	}
	reader, err := pcapgo.NewReader(&file)
	if err != nil {
		t.Fatal(err)
	}
	want := wiretest.Hex(t, "01005e010101 020000000001 0800 4500002c 00000000 4011c8bd c0000201 ef010101 138c138c 0018a233 80600001 00000000 00000007 01020304")
	for i := range count {
		if frame, info, err := reader.ReadPacketData(); err != nil || !bytes.Equal(frame, want) || info.Timestamp.UnixMilli() != 1e12+int64(i)+1 {
			t.Fatalf("frame %d: %x at %v, %v", i, frame, info.Timestamp, err)
		}
	}
}

func TestGroupMAC(t *testing.T) {
	for group, want := range map[string]string{"239.129.2.3": "01:00:5e:01:02:03", "ff15::102:304": "33:33:01:02:03:04"} {
		if got := GroupMAC(netip.MustParseAddr(group)); got.String() != want {
			t.Errorf("%s: got %v", group, got)
		}
	}
}

type fullDisk struct{}

var errFull = errors.New("full")

func (fullDisk) Write([]byte) (int, error) { return 0, errFull }

func TestAFailedDeviceIsReportedAndTakesNoMore(t *testing.T) {
	w, err := ToPcap(fullDisk{}, flow, func([]byte) time.Time { return time.Now() })
	if err != nil {
		t.Fatal(err)
	}
	for range 2000 {
		if b := w.Next(group, 1200); len(b) != 1200 {
			t.Fatalf("got %d bytes", len(b))
		}
	}
	if w.Flush(); w.Err() == nil {
		t.Error("no error")
	}
}
