//go:build linux && !portable

package udp

import (
	"net/netip"
	"testing"

	"github.com/mbmslab/mbmslab/internal/netns"
)

func TestMain(m *testing.M) {
	netns.Enter()
	m.Run()
}

// One socket may join only 20 groups, and one that Go binds gets all groups on its port.
func TestManyGroupsOnOnePortStayApart(t *testing.T) {
	if err := netns.Private(); err != nil {
		t.Skip("multicast must stay in a namespace:", err)
	}
	var receivers []receiver
	for n := range byte(25) {
		c, err := Listen(netip.AddrPortFrom(netip.AddrFrom4([4]byte{239, 1, 0, n + 1}), 5000), loopback.Addr(), Options{Bulk: true})
		if err != nil {
			t.Fatal(err)
		}
		defer c.Close()
		receivers = append(receivers, receiveAt(c))
	}
	w := listen(t, Options{Bulk: true}).NewWriter()
	for round := range 2 {
		var want [][]byte
		for n, r := range receivers {
			want = append(want, queue(w, r, 73, 2*n+round))
		}
		w.Flush()
		for n, r := range receivers {
			if err := r.expect(want[n : n+1]); err != nil {
				t.Fatalf("group %d: %v", n, err)
			}
		}
	}
}
