package trace

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
	"github.com/google/gopacket/pcapgo"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/wire/mcxml"
)

// maxSegment keeps a TCP segment within one IP packet.
const maxSegment = 65000

// segments returns the payload of each frame that a message takes.
func segments(m edge.Message) [][]byte {
	if !m.TCP || len(m.Bytes) == 0 {
		return [][]byte{m.Bytes}
	}
	return slices.Collect(slices.Chunk(m.Bytes, maxSegment))
}

type flow struct{ src, dst netip.AddrPort }

func (t *Trace) allFrames() []*Entry {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.frames
}

// WriteCapture writes the trace as pcapng. Addresses, ports and payloads are as
// they were on the sockets; the IP, UDP and TCP headers around them are rebuilt.
// Each frame has a comment with its decoded message and the steps that cite it.
func (t *Trace) WriteCapture(out io.Writer, readings []Reading) error {
	w := bufio.NewWriter(out)
	header, err := pcapgo.NewNgWriterInterface(w,
		pcapgo.NgInterface{Name: "lab", LinkType: layers.LinkTypeRaw, TimestampResolution: 9},
		pcapgo.NgWriterOptions{SectionInfo: pcapgo.NgSectionInfo{Application: "mbmslab"}})
	if err != nil {
		return err
	} else if err := header.Flush(); err != nil {
		return err
	}
	frames := t.allFrames()
	texts := comments(t.allEntries(), readings) // after the frames, so that it has them all
	buf, sent := gopacket.NewSerializeBuffer(), map[flow]uint32{}
	for _, e := range frames {
		payloads := segments(e.Message)
		for i, payload := range payloads {
			if err := serialize(buf, e.Message, payload, sent); err != nil {
				return fmt.Errorf("frame %d: %w", e.Frame, err)
			}
			comment := texts[e.Frame]
			if i+1 < len(payloads) {
				comment = fmt.Sprintf("part of the message in frame %d", e.Frame)
			}
			if _, err := w.Write(packetBlock(e.Time, buf.Bytes(), comment)); err != nil {
				return err
			}
		}
	}
	return w.Flush()
}

// packetBlock returns an Enhanced Packet Block, in pcapgo's byte order. Its own can have no comment.
func packetBlock(at time.Time, packet []byte, comment string) []byte {
	const enhancedPacket, optComment, fixedLen = 6, 1, 40
	padded := func(b []byte) []byte { return slices.Concat(b, make([]byte, -len(b)&3)) }
	words := func(values ...uint32) (b []byte) {
		for _, v := range values {
			b = binary.LittleEndian.AppendUint32(b, v)
		}
		return b
	}
	data, text, ticks := padded(packet), padded([]byte(comment)), uint64(at.UnixNano())
	total, size := uint32(fixedLen+len(data)+len(text)), uint32(len(packet))
	return slices.Concat(
		words(enhancedPacket, total, 0, uint32(ticks>>32), uint32(ticks), size, size), data,
		words(optComment|uint32(len(comment))<<16), text,
		words(0, total), // the end of the options, and the length again
	)
}

func serialize(buf gopacket.SerializeBuffer, m edge.Message, payload []byte, sent map[flow]uint32) error {
	var transport interface {
		gopacket.SerializableLayer
		SetNetworkLayerForChecksum(gopacket.NetworkLayer) error
	} = &layers.UDP{SrcPort: layers.UDPPort(m.Src.Port()), DstPort: layers.UDPPort(m.Dst.Port())}
	protocol := layers.IPProtocolUDP
	if m.TCP {
		protocol, transport = layers.IPProtocolTCP, &layers.TCP{
			SrcPort: layers.TCPPort(m.Src.Port()), DstPort: layers.TCPPort(m.Dst.Port()),
			Seq: 1 + sent[flow{m.Src, m.Dst}], Ack: 1 + sent[flow{m.Dst, m.Src}], ACK: true, PSH: true, Window: 0xffff,
		}
		sent[flow{m.Src, m.Dst}] += uint32(len(payload))
	}
	src, dst := m.Src.Addr().AsSlice(), m.Dst.Addr().AsSlice()
	var ip interface {
		gopacket.SerializableLayer
		gopacket.NetworkLayer
	} = &layers.IPv6{Version: 6, HopLimit: 64, NextHeader: protocol, SrcIP: src, DstIP: dst}
	if m.Src.Addr().Is4() {
		ip = &layers.IPv4{Version: 4, TTL: 64, Protocol: protocol, SrcIP: src, DstIP: dst}
	}
	if err := transport.SetNetworkLayerForChecksum(ip); err != nil {
		return err
	}
	return gopacket.SerializeLayers(buf, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}, ip, transport, gopacket.Payload(payload))
}

var dissectors = map[edge.Interface]string{edge.SIP: "sip", edge.HTTP: "http", edge.MB2C: "diameter", edge.Control: "rtcp", edge.Media: "rtp", edge.MB2U: "ip", edge.M1: "gtp"}

// DecodeAs returns the values of Wireshark's -d option that the capture needs.
func (t *Trace) DecodeAs() []string {
	rules := map[string]bool{}
	for _, e := range t.allFrames() {
		transport := "udp"
		if e.TCP {
			transport = "tcp"
		}
		// Wireshark tries the lower port first.
		rules[fmt.Sprintf("%s.port==%d,%s", transport, min(e.Src.Port(), e.Dst.Port()), dissectors[e.Interface])] = true
		if e.Interface == edge.SIP && bytes.Contains(e.Bytes, []byte(mcxml.CoordinationType)) {
			rules["media_type=="+mcxml.CoordinationType+",xml"] = true
		}
		if e.Inner != nil {
			rules[fmt.Sprintf("udp.port==%d,rtp", e.Inner.Dst.Port())] = true // which hands RTCP on
		}
	}
	return slices.Sorted(maps.Keys(rules))
}
