package client

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/pion/rtp"

	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/sequence"
	"github.com/mbmslab/mbmslab/internal/wire/amrwb"
	"github.com/mbmslab/mbmslab/internal/wire/mediactl"
)

const (
	// copyWindow is how far apart the unicast and the MBMS copy of a packet may come: 20 s of speech.
	copyWindow = 1024
	maxSources = 256
)

// speech is the RTP state of one call.
type speech struct {
	header  rtp.Header // of the next packet sent
	sources map[uint32]*sequence.Window
}

func newSpeech() speech {
	// Starting near the top makes every run cross the wrap of the sequence number.
	return speech{rtp.Header{Version: 2, SequenceNumber: math.MaxUint16 - 3, Timestamp: rand.Uint32()}, map[uint32]*sequence.Window{}}
}

// Speak sends one RTP packet with an AMR-WB payload. The user must have the floor.
func (c *Client) Speak(group string, payload []byte) error {
	return c.inCall(group, func(ca *call) error {
		se, header := ca.session, &ca.speech.header
		if se.media == nil {
			return errors.New("the client has no media socket of its own")
		} else if !ca.floor.MayTalk() {
			return errors.New("the user does not have the floor")
		}
		header.SSRC, header.PayloadType = ca.floor.MediaSSRC(), se.server.PayloadType
		b, err := rtp.Packet{Header: *header, Payload: payload}.Marshal()
		if err != nil {
			return err
		}
		header.Marker, header.SequenceNumber, header.Timestamp = false, header.SequenceNumber+1, header.Timestamp+amrwb.FrameTicks
		return se.media.Send(b, se.server.Speech)
	})
}

// render plays each packet once, whichever way it came, and never the user's own.
func (c *Client) render(ca *call, b []byte) {
	var packet rtp.Packet
	if ca == nil || mediactl.IsRTCP(b) || packet.Unmarshal(b) != nil || packet.SSRC == ca.floor.MediaSSRC() {
		return
	}
	sources := ca.speech.sources
	if sources[packet.SSRC] == nil {
		if len(sources) == maxSources {
			clear(sources)
		}
		sources[packet.SSRC] = sequence.NewWindow(copyWindow)
	}
	window := sources[packet.SSRC]
	if arrival := window.Observe(window.Extend(packet.SequenceNumber)); arrival == sequence.InOrder || arrival == sequence.Reordered {
		ca.floor.Media(time.Now())
		c.config.Indicate(Indication{Kind: mc.MediaRendered, Group: ca.group, SSRC: packet.SSRC, Payload: slices.Clone(packet.Payload)})
	}
}
