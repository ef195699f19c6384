// Package inspect finds the lab's protocols in a capture from anywhere, by
// content and never by port, and checks them with the rules that the suites use.
// It reads the capture once, and every table that it keeps is bounded.
package inspect

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/netip"

	"github.com/mbmslab/mbmslab/internal/capture"
	"github.com/mbmslab/mbmslab/internal/packet"
	"github.com/mbmslab/mbmslab/reports"
)

// tableSize bounds each table of what has been learnt about addresses.
const tableSize = 1 << 14

type inspector struct {
	list    func(reports.Message)
	tally   tally
	drawing drawing

	copies      *copies
	fragments   *packet.Fragments
	connections *packet.Connections

	// known holds the hops that have carried one of our protocols, where anything else is a finding.
	known *packet.Table[hop, subject]
	// announced holds the destinations that signalling has named.
	announced *packet.Table[netip.AddrPort, purpose]
	// sources holds the SSRCs that media control has named, as it does a talker's before its RTP.
	sources *packet.Table[uint32, struct{}]
	streams streams

	frames, snapped int64
	unreadLinks     map[capture.LinkType]bool
}

// Run reads a capture to its end, and passes each message to list. It always
// returns a report. The error says why the rest of the file could not be read;
// a file that is only cut short gives none.
func Run(ctx context.Context, file *capture.Reader, list func(reports.Message)) (*reports.Report, error) {
	report := reports.New("inspect")
	report.Inspection = &reports.Inspection{}
	in := &inspector{
		list: list, tally: newTally(report.Inspection), copies: newCopies(), streams: newStreams(),
		known: packet.NewTable[hop, subject](tableSize, nil), announced: packet.NewTable[netip.AddrPort, purpose](tableSize, nil),
		sources: packet.NewTable[uint32, struct{}](tableSize, nil), unreadLinks: map[capture.LinkType]bool{}, drawing: drawing{shown: map[string]int{}},
	}
	in.fragments = packet.NewFragments(in.abandoned)
	in.connections = packet.NewConnections(in.newFramer, holdsStart)

	f, err := file.Next()
	for ; err == nil && ctx.Err() == nil; f, err = file.Next() {
		in.frame(f)
	}
	in.fragments.Close()
	in.connections.Close()

	switch {
	case ctx.Err() != nil:
		report.Reason, err = reports.Interrupted, nil
	case errors.Is(err, io.EOF):
		err = nil
	case errors.Is(err, capture.ErrCutShort):
		report.Inspection.CutShort, err = true, nil
		in.tally.warn(ofCapture, in.frames+1, "a capture file that ends after a whole frame", fmt.Sprintf("a file that is cut short, after %d whole frames", in.frames))
	default:
		err = fmt.Errorf("after frame %d: %w", in.frames, err)
		report.Reason = err.Error()
	}
	in.conclude(report, file.Dropped())
	return report, err
}

func (in *inspector) frame(f capture.Frame) {
	in.frames = f.Number
	cut := f.Length - len(f.Data)
	if cut > 0 {
		in.snapped++
	}
	b, point, err := f.IP()
	if errors.Is(err, capture.ErrLinkType) && !in.unreadLinks[f.Link] {
		in.unreadLinks[f.Link] = true
		in.tally.warn(ofCapture, f.Number, "Ethernet, Linux cooked, raw IP or BSD loopback frames", fmt.Sprintf("link type %d, whose frames are not read", f.Link))
	}
	p, ok := packet.ParseIP(b, cut)
	if !ok {
		return
	}
	if in.copies.isCopy(p, point, f.Time) {
		in.tally.Copies++
		return
	}
	at := packet.Seen{Frame: f.Number, Time: f.Time}
	if p.IsFragment() {
		if p, ok = in.fragments.Add(p, at); !ok {
			return
		}
	}
	in.transport(p, at)
}

func (in *inspector) transport(p packet.IP, at packet.Seen) {
	if d, ok := p.UDP(); ok {
		for part := range in.unbatched(d) {
			in.datagram(part, at)
		}
	} else if s, ok := p.TCP(); ok {
		in.connections.Add(s, at)
	} else {
		for chunk := range p.Chunks() {
			in.chunk(chunk, at)
		}
	}
}

// abandoned takes the start of a datagram whose other fragments are missing. If it is RTP, it is lost.
func (in *inspector) abandoned(p packet.IP, at packet.Seen) {
	if d, ok := p.UDP(); ok && d.Missing > 0 {
		if _, carried := unwrap(d); !startsRTP(carried.Payload) {
			in.datagram(d, at)
		}
	}
}

func (in *inspector) conclude(report *reports.Report, dropped uint64) {
	result := report.Inspection
	result.Frames, result.OwnDrops, result.Streams = in.frames, dropped, in.streams.results()
	result.Ladder = in.drawing.Ladder()
	if dropped > 0 {
		in.tally.warn(ofCapture, in.frames, "no packet dropped by the capturing tool", fmt.Sprintf("%d dropped, which may show as loss that the network did not have", dropped))
	}
	if s := in.streams; s.untracked > 0 {
		in.tally.warn(ofCapture, s.firstUntracked, fmt.Sprintf("at most %d RTP streams in one capture", maxStreams), fmt.Sprintf("%d packets of further streams, which have no statistics", s.untracked))
	}
	nothing := "no frame holds SIP, MB2-C, media control or RTP"
	if in.snapped > 0 {
		nothing += fmt.Sprintf("; the snap length has cut %d of %d", in.snapped, in.frames)
	}
	report.Steps = in.tally.steps(nothing)
	report.Conclude()
}
