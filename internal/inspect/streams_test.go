package inspect

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/mbmslab/mbmslab/internal/capture/capturetest"
	"github.com/mbmslab/mbmslab/internal/packet"
	"github.com/mbmslab/mbmslab/internal/wire/wiretest"
	"github.com/mbmslab/mbmslab/reports"
)

func TestStatisticsAgreeWithASet(t *testing.T) {
	wiretest.Property(t, func(t *rapid.T) {
		first := rapid.Int64Range(65000, 66000).Draw(t, "first")
		numbers := []int64{first, first + 1}
		seen, lowest, highest := map[int64]bool{first: true, first + 1: true}, first, first+1
		var duplicates, reordered int
		for _, step := range rapid.SliceOf(rapid.OneOf(rapid.Int64Range(-5, 5), rapid.Int64Range(-32767, 32767))).Draw(t, "steps") {
			n := highest + step
			if seen[n] {
				duplicates++
			} else if n < highest {
				reordered++
			}
			numbers, seen[n], lowest, highest = append(numbers, n), true, min(lowest, n), max(highest, n)
		}
		want := fmt.Sprintf("pass %d/%d/%d/%d", len(seen), int(highest-lowest+1)-len(seen), duplicates, reordered)
		inspectPackets(t, datagrams(toServer, media(7, numbers...)...)...).expect(t, "", want)
	})
}

func TestStreams(t *testing.T) {
	stream := func(numbers ...[]int64) [][]byte {
		return datagrams(toServer, media(7, slices.Concat(numbers...)...)...)
	}
	offered := capturetest.From("192.0.2.10:42000", "192.0.2.20:40000")
	mapped := capturetest.From("192.0.2.10:5000", "239.1.2.3:5000")
	play(t, []scenario{
		{"reordered across the wrap", stream([]int64{65533, 65536, 65534, 65537, 65535}), "pass 5/0/0/2"},
		{"loss and copies from the start", stream([]int64{1, 1, 3, 6}), "pass 3/3/1/0"},
		{"late and repeated by 30,000", stream(span(0, 5), span(6, 30005), []int64{5, 6}), "pass 30005/0/1/1"},
		{"an outage of 40,000", stream(span(0, 100), span(40100, 40200)), "pass 200/40000/0/0"},
		{"one packet, unannounced", stream([]int64{1}), "inconclusive"},
		{"one packet to a port in SDP", [][]byte{toServer.UDP(edited(t, "chatjoin.sip")), offered.UDP(capturetest.RTP(7, 1))}, "pass INVITE@1 1/0/0/0"},
		{"one packet to a port in a Map", [][]byte{toGroup.UDP(wiretest.Hex(t, mapGroup)), mapped.UDP(capturetest.RTP(7, 1))}, "pass map-group-to-bearer@1 1/0/0/0"},
		{"one packet of a second talker", append(stream(span(0, 2)), toServer.UDP(capturetest.RTP(8, 1))), "pass 2/0/0/0 1/0/0/0"},
		{"control on the media port", append(stream(span(0, 2)), toServer.UDP(wiretest.Hex(t, floorTaken))), "pass floor-taken@3 2/0/0/0"},
		{"sources that are not there", append(stream(span(0, 2)), toServer.UDP(patched(capturetest.RTP(7, 2), 0, 0x8f))), "fail 3/0/0/0 error@3"},
		{"another version", append(stream(span(0, 2)), toServer.UDP(patched(capturetest.RTP(7, 2), 0, 0x40))), "fail 2/0/0/0 error@3"},
		{"a fragment missing", slices.Concat(stream(span(0, 2)), toServer.Fragments(1, 800, append(capturetest.RTP(7, 2), make([]byte, 900)...))[:1], stream(span(3, 4))), "pass 3/1/0/0"},
	})
}

func TestCountsPassThirtyTwoBits(t *testing.T) {
	const packets, step = 150_000, 30_000
	s, key := newStreams(), streamKey{ssrc: 7}
	s.count(key, rtpHeader{})
	s.tracked[key].duplicates = 1<<32 - 1
	for n := range int64(packets) {
		s.count(key, rtpHeader{seq: uint16(n * step)})
	}
	if got := s.results()[0]; got.Received != packets || got.Lost != (packets-1)*(step-1) || got.Duplicates != 1<<32 {
		t.Errorf("%+v", got)
	}
}

func TestOneSSRCOnManyHopsIsManyStreams(t *testing.T) {
	toOtherGroup := capturetest.From("192.0.2.10:5004", "239.1.1.2:5004")
	toOtherBearer := capturetest.From("192.0.2.10:43000", "192.0.2.30:44002")
	var packets [][]byte
	for _, b := range media(7, span(65530, 65540)...) {
		packets = append(packets, toServer.UDP(b), toServer.Back().UDP(b), capturetest.From("192.0.2.10:42000", "192.0.2.21:41000").UDP(b),
			toBMSC.UDP(toGroup.UDP(b)), toBMSC.UDP(toOtherGroup.UDP(b)), toOtherBearer.UDP(toGroup.UDP(b)),
			toRadio.UDP(capturetest.GTP(1, toGroup.UDP(b))), toRadio.UDP(capturetest.GTP(2, toGroup.UDP(b))), toGroup.UDP(b), toOtherGroup.UDP(b))
	}
	paths := map[string]bool{}
	for i, s := range inspectPackets(t, packets...).Inspection.Streams {
		if s.SSRC != 7 || s.Received != 10 || s.Lost+s.Duplicates+s.Reordered != 0 || s.FirstFrame != int64(i+1) || s.LastFrame != int64(i+91) {
			t.Errorf("%+v", s)
		}
		paths[string(encode(&JSON{}, s.Path))] = true
	}
	if len(paths) != 10 {
		t.Errorf("%d paths can be told apart: %v", len(paths), paths)
	}
}

func TestAPacketSeenAtTwoPointsIsNoDuplicate(t *testing.T) {
	// Packet 2 is sent twice. A router lowers the hop limit, and offload fills in the checksum.
	packets := append(datagrams(toServer, media(7, 1, 2, 2, 3)...), toBMSC.UDP(wiretest.Hex(t, floorRequest)))
	routed := func(p []byte) []byte { return patched(patched(p, 8, 63), 26, 0xde, 0xad) }
	for name, c := range map[string]struct {
		link  uint32
		twice func([]byte) [][]byte
	}{
		"two devices": {276, func(p []byte) [][]byte { return [][]byte{capturetest.Cooked2(2, 0, p), capturetest.Cooked2(3, 0, p)} }},
		"out and in":  {113, func(p []byte) [][]byte { return [][]byte{capturetest.Cooked(4, p), capturetest.Cooked(0, routed(p))} }},
		"two VLANs": {1, func(p []byte) [][]byte {
			return [][]byte{capturetest.Ethernet(p, 0x81000005), capturetest.Ethernet(routed(p), 0x81000006)}
		}},
	} {
		var frames [][]byte
		for _, p := range packets {
			frames = append(frames, c.twice(p)...)
		}
		r := inspectFile(t, capturetest.Format{Link: c.link, Step: time.Millisecond}.Pcap(frames...))
		if r.expect(t, name, "pass floor-request@9 3/0/1/0"); r.Inspection.Copies != 5 {
			t.Errorf("%s: %d copies", name, r.Inspection.Copies)
		}
	}
	var stacked [][]byte
	for _, p := range packets[:4] {
		stacked = append(stacked, capturetest.Cooked(0, p))
	}
	inspectFile(t, capturetest.Format{Link: 113, Step: time.Microsecond}.Pcap(stacked...)).expect(t, "a bridge and its port", "pass 3/0/0/0")
	inspectFile(t, capturetest.Format{Link: 113, Step: time.Millisecond}.Pcap(stacked...)).expect(t, "too slow for that", "pass 3/0/1/0")
}

func TestOffloadedSendsAreTakenApart(t *testing.T) {
	batch := func(link capturetest.Link, payloads ...[]byte) []byte { return link.UDP(slices.Concat(payloads...)) }
	inner := datagrams(toGroup, media(7, 1, 2, 3)...)
	talkers := func(seq int64) [][]byte {
		return slices.Concat(media(1, seq), media(2, seq), media(3, seq), media(4, seq))
	}
	control := capturetest.From("192.0.2.20:41002", "192.0.2.10:42002")
	asks := func(ssrc byte) []byte { return control.UDP(patched(wiretest.Hex(t, floorRequest), 4, 0, 0, 0, ssrc)) }
	grant := control.UDP(wiretest.Hex(t, "81cc0007 11111111 4d435054 0102001e 00020500 0e060000 00020000 0d028000"))
	play(t, []scenario{
		{"RTP, the last one short", [][]byte{batch(toServer, media(7, 1, 2)...), batch(toServer, capturetest.RTP(7, 3), capturetest.RTP(7, 4)[:13])}, "pass 4/0/0/0"},
		{"several talkers", [][]byte{batch(toServer, talkers(1)...), batch(toServer, talkers(2)...), batch(toServer, talkers(3)[:2]...)}, "pass 3/0/0/0 3/0/0/0 2/0/0/0 2/0/0/0"},
		{"two new talkers, who have asked for the floor", [][]byte{asks(1), asks(2), batch(toServer, talkers(1)[:2]...), batch(toServer, talkers(2)[:2]...)},
			"pass floor-request@1 floor-request@2 2/0/0/0 2/0/0/0"},
		{"a new talker under the SSRC of its grant", [][]byte{grant, batch(toServer, talkers(1)[:2]...), batch(toServer, talkers(2)[:2]...)},
			"pass floor-granted@1 2/0/0/0 2/0/0/0"},
		{"MB2-U", [][]byte{batch(toBMSC, inner...)}, "pass 3/0/0/0"},
		{"M1", [][]byte{batch(toRadio, capturetest.GTP(1, inner[0]), capturetest.GTP(1, inner[1]))}, "pass 2/0/0/0"},
		{"a payload like a header", datagrams(toServer, capturetest.RTP(7, 1), slices.Concat(capturetest.RTP(7, 2), capturetest.RTP(8, 9))), "pass 2/0/0/0"},
	})
}

func TestStreamsAndWindowsAreBounded(t *testing.T) {
	s := newStreams()
	for ssrc := range uint32(maxStreams + 3) {
		for _, seq := range []uint16{1, 20000, 0} {
			s.count(streamKey{ssrc: ssrc}, rtpHeader{Seen: packet.Seen{Frame: int64(ssrc)}, seq: seq})
		}
	}
	results := s.results()
	first, last := results[0], results[len(results)-1]
	if len(results) != maxStreams || s.untracked != 9 || s.spare < 0 || first.Reordered != 1 || last.TooLate != 1 {
		t.Errorf("%d streams, %d packets untracked, %d spare\n%+v\n%+v", len(results), s.untracked, s.spare, first, last)
	}
	report := &reports.Report{Inspection: &reports.Inspection{}}
	(&inspector{tally: newTally(report.Inspection), streams: s}).conclude(report, 0)
	if found := report.Inspection.Findings; len(found) != 1 || found[0].Frame != maxStreams {
		t.Errorf("the report does not say so: %v", found)
	}
}
