package suites

import (
	"context"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/lab"
	"github.com/mbmslab/mbmslab/internal/spec"
	"github.com/mbmslab/mbmslab/internal/trace"
	"github.com/mbmslab/mbmslab/internal/wire/amrwb"
	"github.com/mbmslab/mbmslab/internal/wire/mb2u"
)

const packetsInABurst = 10

// nextFrame returns speech that differs from all before it, and is the same in every run.
func (c *call) nextFrame() []byte {
	var seed [32]byte
	binary.BigEndian.PutUint32(seed[:], uint32(len(c.spoken.payloads)))
	frame := amrwb.Frame()
	_, _ = rand.NewChaCha8(seed).Read(amrwb.Speech(frame)) // never fails
	c.spoken.payloads = append(c.spoken.payloads, frame)
	return frame
}

func (c *call) speaks(talker edge.Role) burst {
	b := burst{since: c.t.Now()}
	for range packetsInABurst {
		frame := c.nextFrame()
		c.user(talker, "speaks", func(_ context.Context, u lab.Controls) error { return u.Speak(group, frame) })
		b.payloads = append(b.payloads, frame)
		c.t.NextPacket()
	}
	c.t.Await(b.last(trace.RTP().From(talker).Unicast()))
	return b
}

func (c *call) givenSpoken(talker edge.Role, sub subchannel) (b burst) {
	c.t.Given("the server sends the media on the bearer", func() {
		b = c.speaks(talker)
		c.isSameMedia(b, sub.carries(trace.RTP()))
	})
	return b
}

// isSameMedia wants each packet of the burst on each path: byte for byte, once and in order.
func (c *call) isSameMedia(b burst, paths ...trace.Match) {
	for _, path := range paths {
		if c.t.Arrives(b.last(path)) == nil {
			break // one timeout is enough
		}
	}
	c.t.StayQuiet()
	for _, path := range paths {
		// The tail of the burst before may still have been under way.
		seen := c.t.All(path.Since(b.since).Where("", func(e *trace.Entry) bool { return b.number(e) != 0 || c.spoken.number(e) == 0 }))
		if difference := b.compare(seen); difference != "" {
			c.t.Expect(false, fmt.Sprintf("the %d packets that were sent, once and in order, as %v", len(b.payloads), path), difference)
			return // the paths after it carry the same fault
		}
	}
}

// travelsOnBearer wants one copy on MB2-U, which each listener hears.
func (c *call) travelsOnBearer(b burst, sub subchannel, listeners ...edge.Role) {
	paths := []trace.Match{sub.carries(trace.RTP())}
	for _, listener := range listeners {
		paths = append(paths, trace.RTP().HeardBy(listener))
	}
	c.isSameMedia(b, paths...)
	if packets := c.t.All(sub.carries(b.packets())); len(packets) > 0 {
		first := packets[0]
		spec.Equal(c.t, first, "the destination of the media, the mapped subchannel,", sub.Media(), first.Inner.Dst)
		audio, _ := sub.sdp.Line(int(sub.AudioLine))
		if payloadType, ok := audio.AMRWB(); ok {
			spec.Equal(c.t, first, "the payload type, as announced,", payloadType, first.RTP.PayloadType)
		}
	}
}

func (c *call) travelsOnBearerOnly(b burst, sub subchannel, listeners ...edge.Role) {
	c.travelsOnBearer(b, sub, listeners...)
	for _, listener := range listeners {
		c.t.Never(b.packets().Unicast().To(listener))
	}
}

func (c *call) travelsByUnicast(b burst, member edge.Role) {
	c.isSameMedia(b, trace.RTP().From(server).Unicast().To(member))
}

// reachesEitherWay is for a member that is between unicast and MBMS, so copies are no fault.
func (c *call) reachesEitherWay(b burst, member edge.Role) {
	arrived := c.t.All(b.packets().To(member).Where("", func(e *trace.Entry) bool { return e.Interface != edge.M1 }))
	missing := slices.DeleteFunc(slices.Clone(b.payloads), func(payload []byte) bool {
		return slices.ContainsFunc(arrived, func(e *trace.Entry) bool { return slices.Equal(payloadOf(e), payload) })
	})
	c.t.Expect(len(missing) == 0, fmt.Sprintf("all %d packets at %s, by unicast or on the bearer", len(b.payloads), member), fmt.Sprint(len(missing), " missing"))
}

func (c *call) isRendered(b burst, client edge.Role) { c.isSameMedia(b, rendered(client)) }

// intrudes sends another source's speech to where last went.
func (c *call) intrudes(last *trace.Entry) burst {
	b := burst{since: c.t.Now(), payloads: [][]byte{c.nextFrame()}}
	c.t.Given("the lab can send on the bearer", func() {
		c.t.Do("a packet", func(context.Context) error {
			packet := last.RTP.Clone()
			packet.SSRC, packet.Payload = ^packet.SSRC, b.payloads[0]
			bytes, err := packet.Marshal()
			if err != nil {
				return err
			}
			flow, err := mb2u.NewTemplate(last.Inner.Src, last.Inner.Dst)
			if err == nil {
				c.t.Lab.Host(server).Emit(edge.Message{Interface: edge.MB2U, Dst: last.Dst, Bytes: flow.Wrap(bytes)})
			}
			return err
		})
	})
	return b
}
