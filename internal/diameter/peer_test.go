package diameter

import (
	"errors"
	"io"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/avp"
	"github.com/fiorix/go-diameter/v4/diam/datatype"
	"github.com/fiorix/go-diameter/v4/diam/dict"
	"go.uber.org/goleak"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/wire/mb2c"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// stranger is the other end of a connection. It speaks through go-diameter's
// own base dictionary, not through our codec.
type stranger struct {
	t    *testing.T
	conn net.Conn
	peer *Peer
}

func connect(t *testing.T, watchdog time.Duration) *stranger {
	accepted := make(chan *Peer, 1)
	listener, err := edge.Loopback().ListenTCP(edge.MB2C, 0, mb2c.Split, func(s *edge.Stream) {
		accepted <- Accept(s, Config{Local: mb2c.Node{Host: "ours", Realm: "r"}, Watchdog: watchdog})
	})
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	conn, err := net.Dial("tcp", listener.Addr().String())
	if err != nil || conn.SetDeadline(time.Now().Add(20*time.Second)) != nil {
		t.Fatal(err)
	}
	s := &stranger{t, conn, <-accepted}
	t.Cleanup(func() {
		conn.Close()
		s.peer.Close()
	})
	return s
}

func (s *stranger) write(m *diam.Message, avps ...*diam.AVP) {
	m.AddAVP(diam.NewAVP(avp.OriginHost, avp.Mbit, 0, datatype.DiameterIdentity("theirs")))
	m.AddAVP(diam.NewAVP(avp.OriginRealm, avp.Mbit, 0, datatype.DiameterIdentity("r")))
	for _, a := range avps {
		m.AddAVP(a)
	}
	b, err := m.Serialize()
	for i := 0; err == nil && i < len(b); i += 7 { // in pieces, as TCP may deliver it
		_, err = s.conn.Write(b[i:min(i+7, len(b))])
	}
	if err != nil {
		s.t.Fatal(err)
	}
}

func (s *stranger) read(command uint32) *diam.Message {
	s.t.Helper()
	m, err := diam.ReadMessage(s.conn, dict.Default)
	// Failed-AVP repeats what could not be read, so it may be unreadable itself.
	if err != nil && !strings.Contains(err.Error(), "{Failed-AVP") || m.Header.CommandCode != command {
		s.t.Fatalf("got %v, %v; want command %d", m, err, command)
	}
	return m
}

func (s *stranger) ask(command, application uint32, want datatype.Unsigned32, avps ...*diam.AVP) *diam.Message {
	s.t.Helper()
	s.write(diam.NewRequest(command, application, dict.Default), avps...)
	answer := s.read(command)
	for _, a := range answer.AVP {
		if a.Code == avp.ResultCode && a.Data == want {
			return answer
		}
	}
	s.t.Fatalf("got %v, want Result-Code %d", answer, want)
	return nil
}

func application(id datatype.Unsigned32) *diam.AVP {
	return diam.NewAVP(avp.AuthApplicationID, avp.Mbit, 0, id)
}

func (s *stranger) wantEnd() {
	s.t.Helper()
	if n, err := s.conn.Read(make([]byte, 1)); !errors.Is(err, io.EOF) {
		s.t.Fatalf("read %d, %v; want the connection closed", n, err)
	}
}

func TestALifeOfAConnection(t *testing.T) {
	s := connect(t, 0)
	cea := s.ask(diam.CapabilitiesExchange, 0, diam.Success, application(16777335))
	for _, name := range []string{"Host-IP-Address", "Vendor-Id", "Product-Name", "Vendor-Specific-Application-Id"} {
		if _, err := cea.FindAVP(name, 0); err != nil {
			t.Errorf("CEA: %s: %v", name, err)
		}
	}
	s.ask(diam.DeviceWatchdog, 0, diam.Success)

	// A bad request gets its answer, and the connection lives on.
	s.ask(diam.DeviceWatchdog, 0, diam.InvalidAVPLenght, diam.NewAVP(avp.OriginStateID, avp.Mbit, 0, datatype.OctetString("xx")))
	if answer := s.ask(diam.SessionTermination, 0, diam.CommandUnsupported); answer.Header.CommandFlags&diam.ErrorFlag == 0 {
		t.Error("a protocol error without the E flag")
	}
	s.ask(diam.CreditControl, 4, diam.ApplicationUnsupported)

	s.ask(diam.DisconnectPeer, 0, diam.Success)
	s.wantEnd()
}

func TestNoServiceWithoutCapabilities(t *testing.T) {
	s := connect(t, 0)
	s.ask(diam.CapabilitiesExchange, 0, diam.NoCommonApplication, application(4))
	s.wantEnd()

	s = connect(t, 0)
	s.write(diam.NewRequest(diam.DeviceWatchdog, 0, dict.Default))
	s.wantEnd()

	s = connect(t, 0)
	if _, err := io.Copy(s.conn, strings.NewReader("GET /\r\n")); err != nil {
		t.Fatal(err)
	}
	s.wantEnd()
}

func TestASilentPeerIsDropped(t *testing.T) {
	s := connect(t, time.Second)
	s.ask(diam.CapabilitiesExchange, 0, diam.Success, application(mb2c.RelayApplicationID))
	s.write(s.read(diam.DeviceWatchdog).Answer(diam.Success))
	s.read(diam.DeviceWatchdog)
	s.wantEnd()
}

func TestCloseSaysGoodbye(t *testing.T) {
	s := connect(t, 0)
	s.ask(diam.CapabilitiesExchange, 0, diam.Success, application(16777335))
	go s.peer.Close()
	dpr := s.read(diam.DisconnectPeer)
	if _, err := dpr.FindAVP("Disconnect-Cause", 0); err != nil {
		t.Error(err)
	}
	s.wantEnd()
}
