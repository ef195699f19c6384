package trace

import (
	"bytes"
	"fmt"
	"io"
	"maps"
	"net/netip"
	"slices"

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
func (t *Trace) WriteCapture(out io.Writer) error {
	w, err := pcapgo.NewNgWriterInterface(out,
		pcapgo.NgInterface{Name: "lab", LinkType: layers.LinkTypeRaw, TimestampResolution: 9},
		pcapgo.NgWriterOptions{SectionInfo: pcapgo.NgSectionInfo{Application: "mbmslab"}})
	if err != nil {
		return err
	}
	buf, sent := gopacket.NewSerializeBuffer(), map[flow]uint32{}
	for _, e := range t.allFrames() {
		for _, payload := range segments(e.Message) {
			if err := serialize(buf, e.Message, payload, sent); err != nil {
				return fmt.Errorf("frame %d: %w", e.Frame, err)
			}
			size := len(buf.Bytes())
			if err := w.WritePacket(gopacket.CaptureInfo{Timestamp: e.Time, CaptureLength: size, Length: size}, buf.Bytes()); err != nil {
				return err
			}
		}
	}
	return w.Flush()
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
