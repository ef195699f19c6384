package bmsc

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/mbmslab/mbmslab/fakes/radio"
	"github.com/mbmslab/mbmslab/internal/diameter"
	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/netns"
	"github.com/mbmslab/mbmslab/internal/udp"
	"github.com/mbmslab/mbmslab/internal/wire/mb2c"
	"github.com/mbmslab/mbmslab/internal/wire/mb2u"
)

func TestMain(m *testing.M) {
	netns.Enter()
	goleak.VerifyTestMain(m)
}

var group = netip.MustParseAddrPort("239.1.1.1:5000")

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func next[T any](t *testing.T, from <-chan T) (v T) {
	t.Helper()
	select {
	case v = <-from:
	case <-time.After(10 * time.Second):
		t.Fatal("nothing came")
	}
	return v
}

// site is a BM-SC with a server's ends of MB2-C and MB2-U.
type site struct {
	t             *testing.T
	bmsc          *BMSC
	radio         *radio.Network
	peer          *diameter.Peer
	userPlane     *edge.Socket
	notifications chan *mb2c.Message
}

func newSite(t *testing.T, multicast bool, lifetime time.Duration) *site {
	s := &site{t: t, radio: radio.New(radio.Config{Multicast: multicast}), notifications: make(chan *mb2c.Message, 1)}
	s.bmsc = must(Start(Config{OriginHost: "bmsc", OriginRealm: "r", Areas: []Area{{1, 100}, {2, 100}}, Radio: s.radio, TMGILifetime: lifetime}))
	t.Cleanup(s.bmsc.Close)
	s.peer = must(diameter.Dial(t.Context(), edge.Loopback(), s.bmsc.Addr(), diameter.Config{
		Local: mb2c.Node{Host: "server", Realm: "r"},
		Handle: func(_ *diameter.Peer, gnr *mb2c.Message) *mb2c.Message {
			s.notifications <- gnr
			return gnr.Answer(mb2c.Success)
		},
	}))
	t.Cleanup(s.peer.Close)
	s.userPlane = must(edge.Loopback().ListenUDP(edge.MB2U, 0))
	t.Cleanup(s.userPlane.Close)
	return s
}

func (s *site) request(req mb2c.BearerRequest) mb2c.BearerResponse {
	s.t.Helper()
	res := must(s.peer.Request(s.t.Context(), &mb2c.Message{Command: mb2c.GCSAction, Bearers: []mb2c.BearerRequest{req}})).BearerResponses[0]
	if !res.Result.OK() {
		s.t.Fatal(res.Result)
	}
	return res
}

func (s *site) send(bearer mb2c.BearerResponse, to netip.AddrPort, text string) {
	if err := s.userPlane.Send(must(mb2u.NewTemplate(s.userPlane.Addr(), to)).Wrap([]byte(text)), bearer.UserPlane); err != nil {
		s.t.Fatal(err)
	}
}

func (s *site) modem(area mbms.ServiceArea) *radio.Modem {
	m := must(s.radio.Attach(radio.ModemConfig{Cell: radio.Cell{PLMN: mbms.TestPLMN, Areas: []mbms.ServiceArea{area}}}))
	s.t.Cleanup(m.Close)
	return m
}

func join(m *radio.Modem, bearer mb2c.BearerResponse) <-chan string {
	heard := make(chan string, 10)
	m.Join(*bearer.TMGI, group, func(b []byte) { heard <- string(b) })
	return heard
}

func inEachDelivery(t *testing.T, test func(*site)) {
	t.Run("loopback", func(t *testing.T) { test(newSite(t, false, 0)) })
	t.Run("multicast", func(t *testing.T) {
		if err := netns.Private(); err != nil {
			t.Skip("multicast needs a private namespace:", err)
		}
		test(newSite(t, true, 0))
	})
}

func TestAUEHearsOnlyItsBearerInItsArea(t *testing.T) {
	inEachDelivery(t, func(s *site) {
		first, second := s.request(start(nil, 1, 1)), s.request(start(nil, 1, 1))
		inside, outside := s.modem(1), s.modem(2)
		onFirst, onSecond, far := join(inside, first), join(inside, second), join(outside, first)
		want := func(heard <-chan string, text string) {
			s.t.Helper()
			if got := next(s.t, heard); got != text {
				s.t.Fatalf("heard %q, want %q", got, text)
			}
		}

		// Both bearers carry the same inner address and port.
		s.send(first, netip.AddrPortFrom(group.Addr().Next(), group.Port()), "another group")
		s.send(second, group, "second")
		s.send(first, group, "first")
		want(onSecond, "second")
		want(onFirst, "first")

		changed := outside.Changed()
		s.request(mb2c.BearerRequest{Indication: mb2c.Update, TMGI: first.TMGI, Flow: first.Flow, Areas: []mbms.ServiceArea{2}})
		if next(s.t, changed); inside.Hears(*first.TMGI) || !outside.Hears(*first.TMGI) {
			s.t.Fatal("the bearer did not move")
		}
		s.send(first, group, "bearer moved")
		want(far, "bearer moved")

		inside.Move(outside.Cell())
		s.send(first, group, "UE moved")
		want(far, "UE moved")
		want(onFirst, "UE moved")
	})
}

// One socket can join only 20 groups.
func TestManyBearers(t *testing.T) {
	inEachDelivery(t, func(s *site) {
		modem := s.modem(1)
		for range 25 {
			bearer := s.request(start(nil, 1, 1))
			heard := join(modem, bearer)
			if s.send(bearer, group, bearer.TMGI.String()); next(s.t, heard) != bearer.TMGI.String() {
				s.t.Fatal("heard another bearer")
			}
		}
	})
}

func TestExpiryIsNotified(t *testing.T) {
	s := newSite(t, false, 20*time.Millisecond)
	bearer := s.request(start(nil, 100, 1))
	gnr := next(t, s.notifications)
	if !slices.Equal(gnr.Expired, []mbms.TMGI{*bearer.TMGI}) || len(gnr.Events) != 1 || gnr.Destination.Host != "server" || s.modem(1).Hears(*bearer.TMGI) {
		t.Errorf("got %+v", gnr)
	}
}

func TestForwardingAllocatesNothing(t *testing.T) {
	s := newSite(t, false, 0)
	metered := make(chan int, 1)
	modem := must(s.radio.Attach(radio.ModemConfig{Cell: radio.Cell{Areas: []mbms.ServiceArea{1}}, Meter: func(packets [][]byte) { metered <- len(packets) }}))
	defer modem.Close()
	modem.Join(unknown, group, func([]byte) {})
	f := must(s.bmsc.openForwarder(unknown, []mbms.ServiceArea{1})).(*forwarder)
	defer f.close()
	packet := must(mb2u.NewTemplate(s.userPlane.Addr(), group)).Wrap(make([]byte, 73))
	batch := udp.Batch{{Bytes: slices.Repeat(packet, 50), Size: len(packet)}}
	if n := testing.AllocsPerRun(20, func() {
		f.forward(batch)
		for left := 50; left > 0; {
			left -= <-metered
		}
	}); n != 0 {
		t.Errorf("%v allocations for 50 packets through the BM-SC and a modem", n)
	}
}
