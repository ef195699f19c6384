package inspect

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/mbmslab/mbmslab/internal/capture/capturetest"
	"github.com/mbmslab/mbmslab/internal/wire/wiretest"
)

func TestSaysWhatEachMessageIsAbout(t *testing.T) {
	r := inspectPackets(t, slices.Concat(
		datagrams(toServer6, edited(t, "announcement.sip"), edited(t, "chatjoin.sip"), []byte(okResponse)),
		connection(toBMSC.Back(), diameter(t, gaaHeader, answer)),
		datagrams(toBMSC, toGroup.UDP(wiretest.Hex(t, mapGroup))),
		datagrams(toRadio, capturetest.GTP(9, toGroup.UDP(wiretest.Hex(t, floorTaken)))),
		datagrams(toServer, wiretest.Hex(t, "84cc0006 11111111 4d435054 060b7369 703a6140 782e6f72 67000000")),
	)...)
	var got []string
	for _, m := range r.messages {
		got = append(got, strings.Join([]string{m.Protocol, m.Type, m.Interface, m.Dst, m.InnerDst, m.Group, m.User, m.TMGI}, "|"))
	}
	if want := []string{
		"sip|MESSAGE|SIP|[2001:db8::10]:42000|||sip:ann@mc.example|00000100f110",
		"sip|INVITE|SIP|[2001:db8::10]:42000||sip:fire1@mc.example||",
		"sip|200|SIP|[2001:db8::10]:42000||||",
		"mb2c|GAA|MB2-C|192.0.2.10:43000||||00000100f110",
		"media-control|map-group-to-bearer|MB2-U|192.0.2.30:44000|239.1.1.1:5004|sip:g@x.org||00000100f110",
		"media-control|floor-taken|M1|239.192.0.1:45000|239.1.1.1:5004||sip:a@x.org|",
		"media-control|floor-release|unicast control|192.0.2.10:42000|||sip:a@x.org|",
	}; !slices.Equal(got, want) || len(r.Inspection.Findings) > 0 {
		t.Errorf("got\n%s\n%v", strings.Join(got, "\n"), r.Inspection.Findings)
	}
}

func TestSIPOnUDP(t *testing.T) {
	invite, ok := edited(t, "chatjoin.sip"), []byte(okResponse)
	large := edited(t, "chatjoin.sip", "i=speech", "i="+strings.Repeat("x", 4000))
	fragments, fragments6 := toServer.Fragments(1, 1480, large), toServer6.Fragments(1, 1232, large)
	slices.Reverse(fragments6)
	one := func(b []byte) [][]byte { return datagrams(toServer, b) }
	announcement := string(edited(t, "announcement.sip"))
	sdp := announcement[strings.Index(announcement, "--b1\r\n"):strings.Index(announcement, "--b1\r\nContent-Type: application/vnd")]
	play(t, []scenario{
		{"every example", datagrams(toServer, edited(t, "affiliation.sip"), edited(t, "listening.sip"), edited(t, "location.sip")), "pass PUBLISH@1 MESSAGE@2 MESSAGE@3"},
		{"SDP last", one(edited(t, "announcement.sip", sdp, "", "--b1--", sdp+"--b1--")), "pass MESSAGE@1"},
		{"a tel URI", one(edited(t, "chatjoin.sip", "INVITE sip:pf@mc.example", "INVITE tel:+15550100")), "pass INVITE@1"},
		{"IPv4 fragments", fragments, "pass INVITE@4"},
		{"IPv6 fragments in reverse", fragments6, "pass INVITE@5"},
		{"a fragment missing", append(slices.Delete(slices.Clone(fragments), 1, 2), toServer.UDP(ok)), "pass 200@4 warning@1"},
		{"keep-alives", datagrams(toServer, ok, nil, []byte("\r\n\r\n"), []byte("jaK\x00"), wiretest.Hex(t, "00010000 2112a442 00000000 00000000 00000001")), "pass 200@1"},
		{"a rule broken", one(edited(t, "announcement.sip", "239.1.1.1/1", "0.0.0.0")), "fail MESSAGE@1 error@1"},
		{"a weak rule broken", one(edited(t, "announcement.sip", "<GPMS>2", "<GPMS>1")), "pass MESSAGE@1 warning@1"},
		{"bad XML", one(edited(t, "listening.sip", "</version>", "")), "fail MESSAGE@1 error@1"},
		{"no Call-ID", one(edited(t, "chatjoin.sip", "Call-ID", "Subject")), "fail error@1"},
		{"no version", one(edited(t, "chatjoin.sip", " SIP/2.0\r\n", "\r\n")), "fail error@1"},
		{"another version", one(edited(t, "chatjoin.sip", " SIP/2.0\r\n", " SIP/7.0\r\n")), "fail INVITE@1 error@1"},
		{"another method in CSeq", one(edited(t, "chatjoin.sip", "1 INVITE", "1 BYE")), "fail INVITE@1 error@1"},
		{"no such status", one(patched(ok, 8, '9')), "fail 900@1 error@1"},
		{"a short body", one(invite[:len(invite)-9]), "fail error@1"},
		{"an answer with no start line", [][]byte{toServer.UDP(invite), toServer.Back().UDP(ok[16:])}, "fail INVITE@1 error@2"},
	})
}

func TestMediaControl(t *testing.T) {
	each := func(digits ...string) (packets [][]byte) {
		for _, d := range digits {
			packets = append(packets, toServer.UDP(wiretest.Hex(t, d)))
		}
		return packets
	}
	play(t, []scenario{
		{"lone", each(floorRequest, notification, oldMapGroup), "pass floor-request@1 media-transmission-notification@2 map-group-to-bearer@3"},
		{"several in a datagram", each(mapGroup + floorTaken), "pass map-group-to-bearer@1 floor-taken@1"},
		{"among other RTCP", each(receiverReport + "80cc0002 00000001 61626364" + floorTaken + receiverReport), "pass floor-taken@1"},
		{"with no SSRC word", each("83cc0003 4d434d43 01060000 0100f110"), "pass bearer-announcement@1"},
		{"reports and SRTCP on its port", each(floorRequest, receiverReport, "80cc0002 11111111 9e3779b9 80000001 0123456789"), "pass floor-request@1"},
		{"the padding bit", each("a0cc0005 11111111 4d435054 00020500 0d028000 00000004"), "fail floor-request@1 error@1"},
		{"a field missing", each("85cc0002 22222222 4d435054"), "fail floor-idle@1 error@1"},
		{"a field too long", each("80cc0003 11111111 4d435054 06200500"), "fail floor-request@1 error@1"},
		{"a length too long", each("80cc0009 11111111 4d435054 00020500"), "fail error@1"},
		{"another version", each("40cc0003 11111111 4d435054 00020500"), "fail error@1"},
		{"octets left over", each(floorRequest + "0102"), "fail floor-request@1 error@1"},
		{"cut before its name", each(floorRequest, "80cc0004 11111111 4d43"), "fail floor-request@1 error@2"},
		{"something else on its port", each(floorRequest, "01020304 05060708"), "fail floor-request@1 error@2"},
	})
}

func TestBearers(t *testing.T) {
	example := wiretest.Hex(t, "4500002c 00000000 4011c8bd c0000201 ef010101 138c138c 0018a233 80600001 00000000 00000007 01020304")
	activation := connection(toBMSC.Back(), diameter(t, gaaHeader, answer))
	control := wiretest.Hex(t, mapGroup+floorTaken)
	toGroup6 := capturetest.From("[2001:db8::10]:5004", "[ff3e::1]:5004")
	play(t, []scenario{
		{"one packet", datagrams(toBMSC, example), "pass 1/0/0/0"},
		{"IPv6 inside", datagrams(toBMSC, toGroup6.UDP(capturetest.RTP(7, 1))), "pass 1/0/0/0"},
		{"a wrong outer checksum", [][]byte{patched(toBMSC.UDP(example), 26, 0xde, 0xad)}, "pass 1/0/0/0"},
		{"a wrong inner checksum", datagrams(toBMSC, patched(example, 26, 0xde, 0xad)), "fail 1/0/0/0 error@1"},
		{"one for two messages", datagrams(toBMSC, patched(toGroup.UDP(control), 26, 0xde, 0xad)), "fail map-group-to-bearer@1 floor-taken@1 error@1"},
		{"a wrong inner length", datagrams(toBMSC, example[:42]), "fail error@1"},
		{"unicast inside", datagrams(toBMSC, datagrams(toServer, media(7, 1, 2)...)...), "fail 2/0/0/0 error@2"},
		{"Floor Granted on it", datagrams(toRadio, capturetest.GTP(1, toGroup.UDP(wiretest.Hex(t, floorGranted)))), "fail floor-granted@1 error@1 error@1"},
		{"the same at the UE", datagrams(toGroup, wiretest.Hex(t, floorGranted)), "fail floor-granted@1 error@1 error@1"},
		{"bare RTP to the BM-SC", append(activation, toBMSC.UDP(capturetest.RTP(7, 1))), "fail GAA@2 error@3"},
		{"bare RTP after MB2-U", datagrams(toBMSC, example, capturetest.RTP(7, 2)), "fail 1/0/0/0 error@2"},
		{"text inside", datagrams(toBMSC, example, toGroup.UDP([]byte("this is not a packet"))), "fail 1/0/0/0 error@2"},
		{"DTLS to the BM-SC", append(activation, toBMSC.UDP(wiretest.Hex(t, "17fefd00 01000000 00000100 02aabb"))), "pass GAA@2"},
	})
}

func unrelated(t *testing.T) [][]byte {
	random := rand.NewChaCha8([32]byte{1})
	noise := func(n int) []byte {
		b := make([]byte, n)
		_, _ = random.Read(b) // it cannot fail
		return b
	}
	const creditControl, otherApplication = "c0000110 01000016", "00000102 4000000c 01000016"
	dns := capturetest.From("192.0.2.53:53", "192.0.2.20:41000")
	port := func(n int) capturetest.Link { return capturetest.From(fmt.Sprint("192.0.2.77:", n), "192.0.2.78:3868") }
	packets := slices.Concat(
		// DNS answers whose ID and flags read as RTP in sequence.
		datagrams(dns, wiretest.Hex(t, "80608182 00010000 00000000 0178000001 0001"), wiretest.Hex(t, "80608183 00010000 00000000 0178000001 0001")),
		datagrams(port(2001), []byte("M-SEARCH * HTTP/1.1\r\nHOST: x\r\n\r\n"), []byte("<13>proxy: got INVITE sip:a@x.org SIP/2.0\r\n"), wiretest.Hex(t, receiverReport)),
		datagrams(port(2002), slices.Repeat(media(7, 1), 20)...),
		datagrams(port(2003), capturetest.GTP(1, dns.UDP(noise(40))), capturetest.GTP(1, toServer.TCP(1, 1, 0, noise(40))), dns.UDP(noise(40))),
		datagrams(port(2004), capturetest.From("192.0.2.1:5355", "224.0.0.252:5355").UDP(capturetest.RTP(7, 1))),
		connection(port(2005), slices.Concat([]byte{22, 3, 1, 2, 0}, noise(512)), noise(1400), []byte(okResponse)),
		connection(port(2006), []byte("HTTP/1.1 200 OK\r\n\r\n"), []byte(okResponse)),
		connection(port(2007), []byte("a log follows, of what was sent:\n"+okResponse)),
		connection(port(2008), diameter(t, cerHeader, origin+otherApplication), diameter(t, dwrHeader, ""), diameter(t, creditControl, "00000107 400000ff"), noise(90)),
		connection(port(2009), diameter(t, creditControl, origin)[:30]),
		port(2010).Fragments(1, 800, noise(2000))[:2],
		[][]byte{toServer.IP(1, slices.Concat([]byte{3, 3, 0, 0, 0, 0, 0, 0}, toServer.UDP([]byte(okResponse))))}, // ICMP quotes a packet
	)
	for i := range 20000 {
		packets = append(packets, port(3000+i%3).UDP(noise(i%200)), port(4000+i%500).TCP(uint32(i/500*100), 0, capturetest.ACK, noise(100)))
	}
	return packets
}

func TestUnrelatedTrafficGivesNothingAndIsNoPass(t *testing.T) {
	packets := unrelated(t)
	play(t, []scenario{
		{"no frames", nil, "inconclusive"},
		{"alone", packets, "inconclusive"},
		{"after ours", append(datagrams(toServer, wiretest.Hex(t, floorRequest)), packets...), "pass floor-request@1"},
	})
}
