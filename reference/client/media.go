package client

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/pion/rtp"
	"github.com/pion/rtp/codecs"

	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/monitor"
	"github.com/mbmslab/mbmslab/internal/sequence"
	"github.com/mbmslab/mbmslab/internal/wire/amrwb"
	"github.com/mbmslab/mbmslab/internal/wire/mediactl"
)

const (
	maxSources = 256

	maxVideoPayload = 1188       // leaves 1,200 octets with the RTP header
	pictureTicks    = 90000 / 25 // of the 90 kHz clock
)

// stream is the RTP state of one medium of a call.
type stream struct {
	header  rtp.Header // of the next packet sent
	sources map[uint32]*sequence.Playout
	gap     monitor.Timer
}

func newStream() stream {
	// Starting near the top makes every run cross the wrap of the sequence number.
	return stream{header: rtp.Header{Version: 2, SequenceNumber: math.MaxUint16 - 3, Timestamp: rand.Uint32()}, sources: map[uint32]*sequence.Playout{}}
}

// Speak sends one RTP packet with an AMR-WB payload. The user must have the floor.
func (c *Client) Speak(group string, payload []byte) error {
	return c.inCall(group, func(ca *call) error {
		defer func() { ca.streams[mc.Audio].header.Timestamp += amrwb.FrameTicks }()
		return ca.send(mc.Audio, payload)
	})
}

// SendPicture sends one H.264 access unit, given with start codes, in as many
// RTP packets as it takes (RFC 6184). The user must have permission to transmit.
func (c *Client) SendPicture(group string, picture []byte) error {
	return c.inCall(group, func(ca *call) error {
		header := &ca.streams[mc.Video].header
		payloads := new(codecs.H264Payloader).Payload(maxVideoPayload, picture)
		for i, payload := range payloads {
			header.Marker = i == len(payloads)-1
			if err := ca.send(mc.Video, payload); err != nil {
				return err
			}
		}
		header.Timestamp += pictureTicks
		return nil
	})
}

func (ca *call) send(medium mc.Medium, payload []byte) error {
	socket, to, header := ca.session.media[medium], ca.session.server.RTP[medium], &ca.streams[medium].header
	if socket == nil || !to.Addr.IsValid() {
		return fmt.Errorf("the client sends no %v in this call", medium)
	} else if !ca.floor.MayTalk() {
		return errors.New("the user does not have the floor")
	}
	header.SSRC, header.PayloadType = ca.floor.MediaSSRC(medium), to.PayloadType
	b, err := rtp.Packet{Header: *header, Payload: payload}.Marshal()
	if err != nil {
		return err
	}
	header.Marker, header.SequenceNumber = false, header.SequenceNumber+1
	return socket.Send(b, to.Addr)
}

// render plays each packet once and in order, whichever ways it came, and never the user's own.
func (c *Client) render(ca *call, medium mc.Medium, b []byte) {
	var packet rtp.Packet
	if ca == nil || mediactl.IsRTCP(b) || packet.Unmarshal(b) != nil || packet.Version != 2 || packet.SSRC == ca.floor.MediaSSRC(medium) {
		return
	}
	ca.floor.Media(time.Now())
	sources := ca.streams[medium].sources
	if !ca.floor.Renders() {
		delete(sources, packet.SSRC) // what goes by unseen is no gap to wait for
		return
	} else if sources[packet.SSRC] == nil {
		if len(sources) == maxSources {
			clear(sources)
		}
		sources[packet.SSRC] = new(sequence.Playout)
	}
	c.play(ca, medium, packet.SSRC, sources[packet.SSRC].Add(packet.SequenceNumber, slices.Clone(packet.Payload)))
}

func (c *Client) play(ca *call, medium mc.Medium, ssrc uint32, payloads [][]byte) {
	for _, payload := range payloads {
		c.config.Indicate(Indication{Kind: mc.MediaRendered, Group: ca.group, Medium: medium, SSRC: ssrc, Payload: payload})
	}
	s := &ca.streams[medium]
	if source := s.sources[ssrc]; source == nil || !source.Waiting() {
		return
	} else if len(payloads) == 0 && s.gap.IsSet() {
		return // still the same gap
	}
	c.mon.Set(&s.gap, c.config.Timers.Playout, func() {
		for ssrc, source := range s.sources {
			c.play(ca, medium, ssrc, source.Skip())
		}
	})
}
