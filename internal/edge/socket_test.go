package edge

import "testing"

func TestNoSocketIsOnTheRTCPPortOfAnother(t *testing.T) {
	host := Loopback()
	for range 10 {
		for _, iface := range []Interface{Media, Control, SIP, MB2U} {
			socket, err := host.ListenUDP(iface, 0)
			if err != nil {
				t.Fatal(err)
			}
			t.Cleanup(socket.Close)
			if socket.Addr().Port()%2 != 0 {
				t.Errorf("%s is on %v", iface, socket.Addr())
			}
		}
	}
}
