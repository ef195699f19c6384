package traffic

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/synth"
	"github.com/mbmslab/mbmslab/internal/trace"
	"github.com/mbmslab/mbmslab/internal/wire/mediactl"
	"github.com/mbmslab/mbmslab/reports"
)

func completed(t *testing.T, r *reports.Report, err error) *reports.Load {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	} else if r.Reason != "" {
		t.Fatal(r.Reason)
	}
	return r.Load
}

func wantWhole(t *testing.T, l *reports.Load, copies uint64) {
	t.Helper()
	var sum reports.Interval
	for _, i := range l.Series {
		sum.Sent, sum.Received, sum.Lost, sum.Latency.Samples = sum.Sent+i.Sent, sum.Received+i.Received, sum.Lost+i.Lost, sum.Latency.Samples+i.Latency.Samples
	}
	if l.Sent == 0 || l.Expected != copies*l.Sent || l.Received != l.Expected || l.Duplicates+l.Unexpected+l.FloorFailures != 0 {
		t.Errorf("sent %d, received %d of %d; limits %+v", l.Sent, l.Received, l.Expected, l.Limits)
	} else if sum.Sent != l.Sent || sum.Received != l.Received || sum.Lost != 0 || sum.Latency.Samples != l.Latency.Samples {
		t.Errorf("the seconds add up to %+v of %d packets", sum, l.Received)
	}
}

func TestFloorsChangeAndClientsJoinUnderLoad(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		Config
		media, bearers int
	}{
		"mixed":                 {Config{Profile: Mixed, Listeners: 2, Unicast: 1}, 2, 2},
		"video on unicast":      {Config{Profile: Video, Unicast: 2}, 1, 0},
		"octet-aligned on MBMS": {Config{OctetAligned: true, Listeners: 1}, 1, 1},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c.Groups, c.Burst, c.Duration = 3, 200*time.Millisecond, 1500*time.Millisecond
			s := newScenario(c.Config, nil)
			l := completed(t, s.run(t.Context(), "load"), nil)
			wantWhole(t, l, c.copies())
			requests := slices.Concat(s.lab.Trace.All(trace.Control(mediactl.FloorRequest)), s.lab.Trace.All(trace.Control(mediactl.TransmissionRequest)))
			talkers := map[edge.Role]bool{}
			for _, e := range requests {
				talkers[e.From] = true
			}
			if len(talkers) != 6 || l.FloorChanges < 3 || l.AccessTime.Samples != l.FloorChanges || l.MouthToEar.Samples < 3*c.copies() ||
				l.LateEntrants != 3 || l.LateEntry.Samples == 0 || l.Jitter.Samples == 0 || len(l.Media) != c.media || l.Bearers != c.bearers || len(l.Series) != 2 {
				t.Errorf("%d talkers: got %+v", len(talkers), *l)
			}
			for _, e := range s.lab.Trace.All(trace.Message().On(edge.SIP)) {
				if text := string(e.Bytes); strings.Contains(text, "m=audio") && strings.Contains(text, "octet-align=1") != c.OctetAligned {
					t.Fatalf("the SDP does not match %d-byte packets:\n%s", l.PacketBytes, text)
				}
			}
		})
	}
}

func TestAnEntrantWhoHearsNothingFails(t *testing.T) {
	t.Parallel()
	s := newScenario(Config{Groups: 1, Listeners: 1, Duration: 1500 * time.Millisecond}, nil)
	s.lab.Host(s.serverOf(mc.Audio)).AddFilter(func(m edge.Message) []edge.Message {
		if m.Interface == edge.Media {
			return nil
		}
		return []edge.Message{m}
	})
	if l := completed(t, s.run(t.Context(), "load"), nil); verdicts(l)["late-entry"] != reports.Fail || l.Lost != 0 {
		t.Errorf("got %+v", l.Limits)
	}
}

func TestAFloorThatIsNotGrantedAgainFails(t *testing.T) {
	t.Parallel()
	s := newScenario(Config{Groups: 1, Unicast: 1, Duration: 600 * time.Millisecond}, nil)
	s.lab.Host(s.serverOf(mc.Audio)).AddFilter(func(m edge.Message) []edge.Message {
		if s.hasBegun() && slices.ContainsFunc(s.lab.Trace.Preview(m), trace.Control(mediactl.FloorGranted).Matches) {
			return nil
		}
		return []edge.Message{m}
	})
	if l := completed(t, s.run(t.Context(), "load"), nil); verdicts(l)["floor"] != reports.Fail {
		t.Errorf("got %+v", l.Limits)
	}
}

func TestADelayInTheServerShowsInItsHop(t *testing.T) {
	t.Parallel()
	const delay = 40 * time.Millisecond
	s := newScenario(Config{Groups: 1, Listeners: 1, Rate: 10, Duration: 300 * time.Millisecond, Thresholds: []string{"latency.p50<40ms"}}, nil)
	s.lab.Host(s.serverOf(mc.Audio)).AddFilter(func(m edge.Message) []edge.Message {
		if synth.StampOf(m.Bytes) != nil {
			time.Sleep(delay)
		}
		return []edge.Message{m}
	})
	l := completed(t, s.run(t.Context(), "load"), nil)
	if len(l.Hops) != 3 || l.Hops[1].From != "server" || l.Hops[1].Latency.Samples != 3 || l.Hops[1].Latency.P50 < 40 || verdicts(l)["latency.p50"] != reports.Fail {
		t.Errorf("got %+v and %+v", l.Hops, l.Limits)
	}
}

func TestTheBottleneckIsNamedFromItsEvidence(t *testing.T) {
	for want, change := range map[string]func(*reports.Load){
		noStage:        func(*reports.Load) {},
		meterStage:     func(l *reports.Load) { l.Stages[2].Drops, l.Lost = 1, 1 },
		outsideStage:   func(l *reports.Load) { l.Lost = 1 },
		serverStage:    func(l *reports.Load) { l.Stages[1].CPUSeconds = 9 },
		machineStage:   func(l *reports.Load) { l.CPUSeconds = 19 },
		generatorStage: func(l *reports.Load) { l.Shortfall = 1 },
	} {
		l := &reports.Load{Seconds: 10, Cores: 2, CPUSeconds: 10, Stages: []reports.Stage{{Name: generatorStage}, {Name: serverStage, CPUSeconds: 5}, {Name: meterStage}}}
		if change(l); findBottleneck(l).Stage != want {
			t.Errorf("got %+v, want %s", findBottleneck(l), want)
		}
	}
}

func TestALateGeneratorWithCPUToSpareIsNotCalledUnhindered(t *testing.T) {
	l := &reports.Load{Seconds: 10, Cores: 2, CPUSeconds: 1, Stages: []reports.Stage{{Name: generatorStage}}, PacingLag: reports.Distribution{P99: 100}}
	if got := findBottleneck(l); got.Stage != outsideStage {
		t.Errorf("got %+v", got)
	}
}

func TestASweepRunsEachSizeBothWays(t *testing.T) {
	t.Parallel()
	report, err := Run(t.Context(), Config{Groups: 2, Sweep: []int{3, 1}, Rate: 100, Duration: 100 * time.Millisecond})
	l := completed(t, report, err)
	for i, p := range l.Sweep.Points {
		if n := []int{1, 3}[i]; p.Listeners != n || p.Unicast.Expected != uint64(10*n) || p.MBMS.Expected != 10 || p.Unicast.Lost+p.MBMS.Lost != 0 || p.Unicast.BMSCCPU != 0 {
			t.Errorf("got %+v", p)
		}
	}
	if len(l.Sweep.Points) != 2 || l.Listeners == 0 {
		t.Errorf("got %+v, and the figures of %d listeners on MBMS", l.Sweep, l.Listeners)
	}
	var points []reports.SweepPoint
	for i, unicast := range []float64{9, 4, 6, 7} {
		points = append(points, reports.SweepPoint{Listeners: i + 1, Unicast: reports.FanOut{ServerCPU: unicast}, MBMS: reports.FanOut{ServerCPU: 3, BMSCCPU: 2}})
	}
	if breakEven(points) != 3 || breakEven(points[:2]) != 0 {
		t.Errorf("break-even at %d and %d", breakEven(points), breakEven(points[:2]))
	}
}

func FuzzAddressee(f *testing.F) {
	f.Add("load-1-2", "\"A: b\" ", true)
	f.Add("u", "", false)
	f.Fuzz(func(t *testing.T, user, name string, compact bool) {
		addressee([]byte(user + name))
		if strings.ContainsAny(user, "@:\n") || strings.ContainsAny(name, "@\n") {
			return
		}
		to, from := "To: ", "FROM : "
		if compact {
			to, from = "t:", "f:"
		}
		own, other := name+"<sip:"+user+"@ims.example>;tag=1\r\n", "<sip:other@mc.example>\r\n"
		for _, message := range []string{"MESSAGE sip:x@y SIP/2.0\r\n" + from + other + to + own + "\r\n", "SIP/2.0 200 OK\r\n" + to + other + from + own + "\r\n"} {
			if got := addressee([]byte(message)); string(got) != user {
				t.Errorf("got %q from %q", got, message)
			}
		}
	})
}
