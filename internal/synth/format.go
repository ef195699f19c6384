// Package synth makes the RTP of a load run: packets with the framing, sizes
// and rhythm of real media, each with a stamp from which a meter can judge it.
package synth

import (
	"time"

	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/wire/amrwb"
	"github.com/mbmslab/mbmslab/internal/wire/h264"
)

// HeaderLen is the size of an RTP header with no extension.
const HeaderLen = 12

// Video takes 393 kbit/s with its IP headers, which fits what the reference server reserves.
const (
	videoPacketLen  = 1200
	picturesASecond = 25 // of which one is a key frame
	keyFramePackets = 16
)

// Format is a kind of stream. All its packets have one size.
type Format struct {
	Medium    mc.Medium
	FrameTime time.Duration
	PacketLen int

	frameTicks uint32
	cycle      []payload // which a stream goes round
}

type payload struct {
	bytes     []byte
	endsFrame bool
}

// Voice is AMR-WB at 23.85 kbit/s.
func Voice(packing amrwb.Packing) *Format {
	frame := packing.Frame()
	return &Format{mc.Audio, amrwb.FrameTime, HeaderLen + len(frame), amrwb.FrameTicks, []payload{{frame, true}}}
}

// Video is H.264 with a key frame each second.
func Video() *Format {
	f := &Format{Medium: mc.Video, FrameTime: time.Second / picturesASecond, PacketLen: videoPacketLen, frameTicks: h264.ClockRate / picturesASecond}
	for i, b := range h264.KeyFrame(keyFramePackets, videoPacketLen-HeaderLen) {
		f.cycle = append(f.cycle, payload{b, i == keyFramePackets-1})
	}
	predicted := h264.PredictedFrame(videoPacketLen - HeaderLen)
	for range picturesASecond - 1 {
		f.cycle = append(f.cycle, payload{predicted, true})
	}
	return f
}

// PacketsASecond is the rate of one stream in real time.
func (f *Format) PacketsASecond() uint64 {
	return uint64(len(f.cycle)) * uint64(time.Second) / (uint64(len(f.frameStarts())) * uint64(f.FrameTime))
}

func (f *Format) frameStarts() []int {
	starts := []int{0}
	for i, p := range f.cycle[:len(f.cycle)-1] {
		if p.endsFrame {
			starts = append(starts, i+1)
		}
	}
	return starts
}
