package frames

import (
	"bufio"
	"io"
	"time"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
	"github.com/google/gopacket/pcapgo"
)

// pcap writes classic pcap with microseconds, the form that most testers read.
type pcap struct {
	arena
	buffer *bufio.Writer
	file   *pcapgo.Writer
	timeOf func(frame []byte) time.Time
}

// ToPcap returns a writer of a capture file. timeOf says when a frame is to be sent.
func ToPcap(out io.Writer, flow Flow, timeOf func(frame []byte) time.Time) (*Writer, error) {
	return newWriter(flow, func() (device, error) {
		p := &pcap{buffer: bufio.NewWriterSize(out, 1<<20), timeOf: timeOf}
		p.file = pcapgo.NewWriter(p.buffer)
		return p, p.file.WriteFileHeader(maxFrameSize, layers.LinkTypeEthernet)
	})
}

func (p *pcap) send(frames [][]byte) error {
	defer p.reset()
	for _, frame := range frames {
		if err := p.file.WritePacket(gopacket.CaptureInfo{Timestamp: p.timeOf(frame), CaptureLength: len(frame), Length: len(frame)}, frame); err != nil {
			return err
		}
	}
	return nil
}

func (p *pcap) close() error { return p.buffer.Flush() }
