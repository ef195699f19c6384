package traffic

import (
	"cmp"
	"fmt"

	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/synth"
	"github.com/mbmslab/mbmslab/internal/wire/amrwb"
)

// Profile is the media of a run. The zero value is Voice.
type Profile string

// The profiles.
const (
	Voice Profile = "voice" // AMR-WB in MCPTT
	Video Profile = "video" // H.264 in MCVideo
	Mixed Profile = "mixed" // every fifth stream is video, from the second on
)

const videoEvery = 5

var mediumNames = [mc.Media]string{mc.Audio: string(Voice), mc.Video: string(Video)}

func (p Profile) validate(streams int) error {
	switch p {
	case "", Voice, Video:
		return nil
	case Mixed:
		if streams < 2 {
			return fmt.Errorf("the profile mixed needs 2 or more groups or streams, not %d", streams)
		}
		return nil
	}
	return fmt.Errorf("profile is %q, need voice, video or mixed", string(p))
}

// mix gives each stream of a run its format.
type mix struct {
	profile Profile
	packing amrwb.Packing
	formats [mc.Media]*synth.Format
}

func newMix(p Profile, octetAligned bool) mix {
	m := mix{profile: cmp.Or(p, Voice)}
	if octetAligned {
		m.packing = amrwb.OctetAligned
	}
	m.formats = [mc.Media]*synth.Format{synth.Voice(m.packing), synth.Video()}
	return m
}

func (m mix) formatOf(stream int) *synth.Format {
	if m.profile == Video || m.profile == Mixed && stream%videoEvery == 1 {
		return m.formats[mc.Video]
	}
	return m.formats[mc.Audio]
}

// largest is the format with the largest packets.
func (m mix) largest() *synth.Format {
	if m.profile == Voice {
		return m.formats[mc.Audio]
	}
	return m.formats[mc.Video]
}

// packingName is empty if there is no speech.
func (m mix) packingName() string {
	if m.profile == Video {
		return ""
	}
	return m.packing.String()
}
