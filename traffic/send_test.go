package traffic

import (
	"context"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/gopacket/pcapgo"

	"github.com/mbmslab/mbmslab/fakes/bmsc"
	"github.com/mbmslab/mbmslab/fakes/radio"
	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/wire/mb2u"
	"github.com/mbmslab/mbmslab/reports"
)

var anyPort = netip.MustParseAddrPort("127.0.0.1:0")

// metered runs a meter for as long as send takes.
func metered(t *testing.T, config MeterConfig, send func(netip.AddrPort)) *reports.Report {
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	config.Listen, config.Progress = anyPort, func(phase string) {
		defer stop()
		send(netip.MustParseAddrPort(strings.TrimPrefix(phase, "listening on ")))
	}
	report, err := Meter(ctx, config)
	completed(t, report, err)
	return report
}

func TestTheMeterGetsAllThatTheGeneratorSends(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		SendConfig
		packets uint64
	}{
		{SendConfig{Streams: 10}, 50},
		{SendConfig{Streams: 10, Profile: Mixed, MB2U: true, Rate: 500}, 50},
		{SendConfig{Streams: 1, Profile: Video, NoOffload: true}, 16 + 1},
	} {
		t.Run(fmt.Sprint(c.Profile, c.Rate), func(t *testing.T) {
			var sent *reports.Load
			report := metered(t, MeterConfig{MB2U: c.MB2U}, func(at netip.AddrPort) {
				c.To, c.Duration = at, 100*time.Millisecond
				report, err := Send(t.Context(), c.SendConfig)
				sent = completed(t, report, err)
			})
			if l := report.Load; sent.Sent != c.packets || l.Received != c.packets || l.Latency.Samples != c.packets || len(l.Streams) != c.Streams || l.Profile != sent.Profile || report.Verdict != reports.Pass {
				t.Errorf("sent %d: got %+v", sent.Sent, *l)
			}
		})
	}
}

func TestAMeterThatGetsNoRTPDoesNotPass(t *testing.T) {
	if report := metered(t, MeterConfig{}, func(netip.AddrPort) {}); report.Verdict != reports.Inconclusive {
		t.Errorf("with nothing: got %s", report.Verdict)
	}
	report := metered(t, MeterConfig{}, func(at netip.AddrPort) {
		report, err := Send(t.Context(), SendConfig{To: at, MB2U: true, Streams: 1, Duration: time.Millisecond})
		completed(t, report, err)
	})
	if report.Verdict != reports.Fail || report.Load.Unexpected != 1 {
		t.Errorf("with MB2-U: got %s, %+v", report.Verdict, report.Load.Limits)
	}
}

func TestAPcapHasThePlannedTimes(t *testing.T) {
	path := filepath.Join(t.TempDir(), "voice.pcap")
	report, err := Send(t.Context(), SendConfig{To: netip.MustParseAddrPort("127.0.0.1:5004"), Streams: 2, Duration: time.Minute, Pcap: path})
	l := completed(t, report, err)
	file, err := os.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	reader, err := pcapgo.NewReader(file)
	if err != nil {
		t.Fatal(err)
	}
	var times []time.Time
	for frame, info, err := reader.ReadPacketData(); err == nil; frame, info, err = reader.ReadPacketData() {
		if times = append(times, info.Timestamp); len(frame) != 14+28+73 || info.Timestamp.Sub(times[0]) != time.Duration(len(times)-1)*10*time.Millisecond {
			t.Fatalf("frame %d has %d bytes, at %v", len(times), len(frame), info.Timestamp.Sub(times[0]))
		}
	}
	if len(times) != 6000 || l.Sent != 6000 {
		t.Errorf("%d frames of %d", len(times), l.Sent)
	}
}

func TestTheGeneratorActivatesRenewsAndReleasesABearer(t *testing.T) {
	t.Parallel()
	air, heard := radio.New(radio.Config{}), make(chan error, 1000)
	modem, err := air.Attach(radio.ModemConfig{Cell: radio.Cell{Areas: []radio.ServiceArea{7}}, Repeat: func(_ mbms.TMGI, packet []byte) { heard <- mb2u.Verify(packet) }})
	if err != nil {
		t.Fatal(err)
	}
	defer modem.Close()
	b, err := bmsc.Start(bmsc.Config{OriginHost: "bmsc.example", OriginRealm: "example", Radio: air, TMGILifetime: 3 * time.Second, Areas: []bmsc.Area{{ID: 7, Capacity: 50_000}}})
	if err != nil {
		t.Fatal(err)
	}
	defer b.Close()
	config := SendConfig{Bearer: Bearer{BMSC: b.Addr(), Area: 7}, Streams: 1, Rate: 10, Duration: 3500 * time.Millisecond}
	report, err := Send(t.Context(), config)
	for range completed(t, report, err).Sent - 1 { // a busy machine may end the bearer before the last
		select {
		case err := <-heard:
			if err != nil {
				t.Fatal(err)
			}
		case <-time.After(10 * time.Second):
			t.Fatal("a packet did not reach the radio")
		}
	}
	if report.Load.Sent != 35 || len(modem.OnAir()) != 0 {
		t.Errorf("sent %d, and %v is still on the air", report.Load.Sent, modem.OnAir())
	}
	config.Rate = 100
	if report, err := Send(t.Context(), config); err != nil || report.Verdict != reports.Inconclusive || !strings.Contains(report.Reason, "80800 bit/s") {
		t.Errorf("beyond the capacity: got %+v, %v", report, err)
	}
}
