package packet

import (
	"bytes"
	"fmt"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/mbmslab/mbmslab/internal/capture/capturetest"
	"github.com/mbmslab/mbmslab/internal/wire/wiretest"
)

var (
	v4 = capturetest.From("192.0.2.1:5004", "192.0.2.2:5006")
	v6 = capturetest.From("[2001:db8::1]:5004", "[2001:db8::2]:5006")
)

func parse(tb rapid.TB, b []byte) IP {
	tb.Helper()
	p, ok := ParseIP(b, 0)
	if !ok {
		tb.Fatalf("no IP packet: %x", b)
	}
	return p
}

func TestFindsTheDatagram(t *testing.T) {
	const udp, addresses6 = " 138c138e 000bdead 616263", " 20010db8000000000000000000000001 20010db8000000000000000000000002 "
	for name, c := range map[string]struct {
		digits  string
		cut     int
		want    string
		missing int
	}{
		"wrong checksums":      {digits: "4500001f 00004000 4011dead c0000201 c0000202" + udp, want: "abc"},
		"link padding":         {digits: "4500001f 00004000 40110000 c0000201 c0000202" + udp + "000000", want: "abc"},
		"IPv4 options":         {digits: "46000023 00000000 40110000 c0000201 c0000202 94040000" + udp, want: "abc"},
		"no length, offloaded": {digits: "45000000 00000000 40110000 c0000201 c0000202" + udp, want: "abc"},
		"snapped":              {digits: "4500001f 00000000 40110000 c0000201 c0000202 138c138e 000b0000 61", cut: 2, want: "a", missing: 2},
		"IPv6":                 {digits: "60000000 000b1140" + addresses6 + udp, want: "abc"},
		"hop-by-hop, routing, atomic fragment, authentication, destination": {want: "abc", digits: "60000000 003f0040" + addresses6 +
			"2b000104 00000000  2c010000 00000000 00000000 00000000  33000000 00000007  3c010000 00000001 00000001  11000104 00000000" + udp},
	} {
		p, _ := ParseIP(wiretest.Hex(t, c.digits), c.cut)
		d, ok := p.UDP()
		if !ok || string(d.Payload) != c.want || d.Missing != c.missing || d.Flow != Flow(v4) && d.Flow != Flow(v6) {
			t.Errorf("%s: %+v", name, d)
		}
	}
}

func TestFragmentsInAnyOrderWithCopiesAndOverlaps(t *testing.T) {
	wiretest.Property(t, func(t *rapid.T) {
		link := rapid.SampledFrom([]capturetest.Link{v4, v6}).Draw(t, "link")
		payloads := rapid.SliceOfN(rapid.SliceOfN(rapid.Byte(), 64, 300), 1, 3).Draw(t, "payloads")
		var packets [][]byte
		for id, payload := range payloads {
			whole, protocol := link.Datagram(payload), byte(ProtocolUDP)
			if link == v6 { // destination options, inside the fragments
				whole, protocol = slices.Concat([]byte{ProtocolUDP, 0, 1, 4, 0, 0, 0, 0}, whole), 60
			}
			for from := 0; from < len(whole); {
				to := from + 8*rapid.IntRange(2, 5).Draw(t, "size")
				p := link.Fragment(protocol, id, whole, from, to+8*rapid.IntRange(0, 2).Draw(t, "overlap"))
				from = to
				packets = append(packets, slices.Repeat([][]byte{p}, rapid.IntRange(1, 2).Draw(t, "copies"))...)
			}
		}
		f, got := NewFragments(func(p IP, _ Seen) { t.Fatalf("abandoned %+v", p) }), map[uint32]bool{}
		for _, b := range rapid.Permutation(packets).Draw(t, "order") {
			if p, ok := f.Add(parse(t, b), Seen{}); ok {
				if d, _ := p.UDP(); !bytes.Equal(d.Payload, payloads[p.ID]) || d.Missing != 0 {
					t.Fatalf("datagram %d: %+v", p.ID, d)
				}
				got[p.ID] = true
			}
		}
		if f.Close(); len(got) != len(payloads) || f.held != 0 {
			t.Fatalf("got %v, and %d octets are held", got, f.held)
		}
	})
}

func TestAReusedIDDoesNotCompleteAnOldDatagram(t *testing.T) {
	old, fresh := v4.Fragments(7, 16, []byte("old old old old")), v4.Fragments(7, 16, []byte("new new new new"))
	for name, c := range map[string]struct {
		next  [][]byte
		after time.Duration
	}{"at once": {fresh, 0}, "later, in reverse": {[][]byte{fresh[1], fresh[0]}, time.Minute}} {
		var events []string
		f := NewFragments(func(_ IP, at Seen) { events = append(events, fmt.Sprint("abandoned ", at.Frame)) })
		f.Add(parse(t, old[0]), Seen{1, capturetest.Start})
		for _, b := range c.next {
			if p, ok := f.Add(parse(t, b), Seen{2, capturetest.Start.Add(c.after)}); ok {
				events = append(events, string(p.Payload[8:]))
			}
		}
		if !slices.Equal(events, []string{"abandoned 1", "new new new new"}) {
			t.Errorf("%s: %q", name, events)
		}
	}
}

// transcript is a receiver that writes a gap as question marks, and a close as a full stop.
type transcript struct {
	text   []byte
	frames []int64
}

func (r *transcript) Data(b []byte, at Seen) {
	r.text, r.frames = append(r.text, b...), append(r.frames, at.Frame)
}
func (r *transcript) Gap(n int, _ Seen) {
	r.text = append(r.text, bytes.Repeat([]byte("?"), min(n, 99))...)
}
func (*transcript) Held() int  { return 0 }
func (*transcript) Deaf() bool { return false }
func (r *transcript) End(closed bool) {
	if closed {
		r.text = append(r.text, '.')
	}
}

// assemble takes a capital letter for the start of a message.
func assemble(tb rapid.TB, packets ...[]byte) (*Connections, *[]*transcript) {
	var all []*transcript
	c := NewConnections(func(Flow, bool) Receiver {
		all = append(all, &transcript{})
		return all[len(all)-1]
	}, func(b []byte) bool { return len(b) > 0 && b[0] < 'a' })
	for i, b := range packets {
		s, ok := parse(tb, b).TCP()
		if !ok {
			tb.Fatalf("no segment: %x", b)
		}
		c.Add(s, Seen{Frame: int64(i + 1)})
	}
	return c, &all
}

func TestSegmentsInAnyOrderWithCopiesAndOverlaps(t *testing.T) {
	wiretest.Property(t, func(t *rapid.T) {
		text := rapid.SliceOfN(rapid.Byte(), 1, 400).Draw(t, "text")
		isn := rapid.SampledFrom([]uint32{0, 1<<31 - 100, 1<<32 - 100}).Draw(t, "isn")
		syn := v4.TCP(isn, 0, capturetest.SYN, nil)
		packets := [][]byte{syn, v4.TCP(isn+1+uint32(len(text)), 0, capturetest.FIN, nil)}
		for from := 0; from < len(text); {
			to := from + rapid.IntRange(1, 40).Draw(t, "size")
			p := v4.TCP(isn+1+uint32(from), 0, capturetest.ACK, text[from:min(to+rapid.IntRange(0, 50).Draw(t, "overlap"), len(text))])
			from = to
			packets = append(packets, slices.Repeat([][]byte{p}, rapid.IntRange(1, 2).Draw(t, "copies"))...)
		}
		c, got := assemble(t, append([][]byte{syn}, rapid.Permutation(packets).Draw(t, "order")...)...)
		if len(*got) != 1 || string((*got)[0].text) != string(text)+"." || c.held != 0 {
			t.Fatalf("%d streams, %d octets held, %q", len(*got), c.held, (*got)[0].text)
		}
	})
}

func TestStreamsWithPartsMissing(t *testing.T) {
	data := func(seq uint32, text string) []byte { return v4.TCP(seq, 0, capturetest.ACK, []byte(text)) }
	syn := func(seq uint32) []byte { return v4.TCP(seq, 0, capturetest.SYN, nil) }
	for name, c := range map[string]struct {
		packets     [][]byte
		before, end string // the transcripts with their frames, before and after the capture ends
	}{
		"a hole that is filled":      {[][]byte{syn(0), data(3, "cd"), data(1, "Ab")}, "Abcd[3 3]", "Abcd[3 3]"},
		"a hole that stays":          {[][]byte{syn(0), data(1, "Ab"), data(5, "Ef")}, "Ab[2]", "Ab??Ef[2 3]"},
		"a hole that the peer had":   {[][]byte{syn(0), data(3, "Cd"), v4.Back().TCP(0, 5, capturetest.ACK, nil)}, "??Cd[2]", "??Cd[2]"},
		"a hole that it asks for":    {[][]byte{syn(0), data(3, "cd"), v4.Back().TCP(0, 1, capturetest.ACK, nil), data(1, "Ab")}, "Abcd[4 4]", "Abcd[4 4]"},
		"a snapped segment":          {[][]byte{syn(0), data(1, "Abcd")[:46], data(5, "Ef")}, "Ab??Ef[2 3]", "Ab??Ef[2 3]"},
		"mid-stream, out of order":   {[][]byte{data(93, "cd"), data(91, "Ab")}, "Abcd[2 2]", "Abcd[2 2]"},
		"before the joining point":   {[][]byte{data(93, "Cd"), data(91, "Ab"), data(91, "AbCd")}, "Cd[1]Ab[2]", "Cd[1]Ab[2]"},
		"the same ports again":       {[][]byte{syn(50), data(51, "Ab"), syn(0), data(1, "Cd")}, "Ab[2]Cd[4]", "Ab[2]Cd[4]"},
		"again, with no SYN":         {[][]byte{data(1<<30, "Ab"), data(1, "Cd")}, "Ab[1]Cd[2]", "Ab[1]Cd[2]"},
		"a keep-alive with an octet": {[][]byte{syn(0), data(1, "Ab"), data(2, "\x00")}, "Ab[2]", "Ab[2]"},
	} {
		connections, all := assemble(t, c.packets...)
		written := func() (text string) {
			for _, r := range *all {
				text += fmt.Sprintf("%s%v", r.text, r.frames)
			}
			return text
		}
		before := written()
		if connections.Close(); before != c.before || written() != c.end {
			t.Errorf("%s: got %q and then %q", name, before, written())
		}
	}
}

func TestWhatIsHeldIsBounded(t *testing.T) {
	var abandoned int
	f, payload := NewFragments(func(IP, Seen) { abandoned++ }), make([]byte, 30000)
	c, _ := assemble(t)
	const flows = 1000
	for i := range flows {
		link := capturetest.From(fmt.Sprint("192.0.2.1:", 2000+i), "192.0.2.2:5060")
		f.Add(parse(t, link.Fragments(i, 20000, payload)[0]), Seen{})
		for _, b := range [][]byte{link.TCP(0, 0, capturetest.SYN, nil), link.TCP(9, 0, 0, payload)} {
			s, _ := parse(t, b).TCP()
			c.Add(s, Seen{})
		}
	}
	if f.open.Len()*20000 > maxFragmentBytes || abandoned+f.open.Len() != flows || c.directions.Len()*len(payload) > maxStreamBytes {
		t.Errorf("%d datagrams open and %d abandoned; %d streams open", f.open.Len(), abandoned, c.directions.Len())
	}
}

func FuzzPackets(f *testing.F) {
	fragments := v6.Fragments(1, 16, []byte("in two fragments"))
	f.Add(fragments[0], fragments[1], v4.UDP([]byte("abc")))
	f.Add(v4.TCP(0, 0, capturetest.SYN, nil), v4.TCP(3, 0, capturetest.FIN, []byte("cd")), v4.TCP(1, 0, 0, []byte("Ab")))
	f.Add(v4.IP(ProtocolSCTP, wiretest.Hex(f, "00010002 00000000 00000000 00030011 00000001 00000000 0000002e 61000000")), []byte{}, []byte{})
	f.Fuzz(func(t *testing.T, first, second, third []byte) {
		fragments := NewFragments(func(IP, Seen) {})
		connections, _ := assemble(t)
		for _, b := range [][]byte{first, second, third} {
			p, ok := ParseIP(b, 0)
			if ok && p.IsFragment() {
				p, _ = fragments.Add(p, Seen{})
			}
			d, _ := p.UDP()
			s, ok := p.TCP()
			if ok {
				connections.Add(s, Seen{})
			}
			for _, d := range append(slices.Collect(p.Chunks()), d, s.Datagram) {
				if d.Missing < 0 || !bytes.Contains(p.Payload, d.Payload) {
					t.Fatalf("%+v in %+v", d, p)
				}
			}
		}
		fragments.Close()
		if connections.Close(); fragments.held != 0 || connections.held != 0 {
			t.Fatalf("%d and %d octets are still counted", fragments.held, connections.held)
		}
	})
}
