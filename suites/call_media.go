package suites

import (
	"bytes"
	"context"
	"crypto/sha256"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"

	"github.com/pion/rtp/codecs"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/lab"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/spec"
	"github.com/mbmslab/mbmslab/internal/target"
	"github.com/mbmslab/mbmslab/internal/trace"
	"github.com/mbmslab/mbmslab/internal/wire/amrwb"
	"github.com/mbmslab/mbmslab/internal/wire/mb2u"
)

const (
	framesInABurst = 10
	// A key picture takes three packets and the others one.
	keyPictureLen, pictureLen = 3000, 400
)

// fill gives b content that differs from all before it, and is the same in every run.
func (c *call) fill(b []byte) {
	c.made++
	_, _ = rand.NewChaCha8(sha256.Sum256(fmt.Append(nil, c.group, c.made))).Read(b) // never fails
}

func (c *call) nextFrame() []byte {
	frame := amrwb.Frame()
	c.fill(amrwb.Speech(frame))
	c.spoken.packets = append(c.spoken.packets, packet{mc.Audio, frame})
	return frame
}

// nextPicture returns one slice with a start code. Only the start of its header is real H.264.
func (c *call) nextPicture(key bool) []byte {
	head, data := []byte{0, 0, 0, 1, 0x41, 0x9a}, make([]byte, pictureLen)
	if key {
		head, data = []byte{0, 0, 0, 1, 0x65, 0x88}, make([]byte, keyPictureLen)
	}
	c.fill(data)
	for i := range data {
		data[i] |= 0x80 // so that no start code appears
	}
	return append(head, data...)
}

func (c *call) speaks(talker edge.Role) burst { return c.speaksWhile(talker, func() {}) }

// speaksWhile sends each medium that the talker's session has, and calls midway in the middle.
func (c *call) speaksWhile(talker edge.Role, midway func()) burst {
	agreed := c.agreed(talker).server.RTP
	b := burst{since: c.t.Now()}
	for i := range framesInABurst {
		if i == framesInABurst/2 {
			midway()
		}
		if agreed[mc.Video].Line != 0 && i%2 == 0 {
			picture := c.nextPicture(i == 0)
			c.user(talker, "sends a picture", func(_ context.Context, u lab.Controls) error { return u.SendPicture(c.group, picture) })
			b.pictures = append(b.pictures, picture)
		}
		if agreed[mc.Audio].Line != 0 {
			frame := c.nextFrame()
			c.user(talker, "speaks", func(_ context.Context, u lab.Controls) error { return u.Speak(c.group, frame) })
			b.packets = append(b.packets, packet{mc.Audio, frame})
		}
		c.t.NextPacket()
	}
	if b.pictures != nil { // how they are cut into packets is up to the client
		uplink := trace.RTP().From(talker).Since(b.since).Where("with video", func(e *trace.Entry) bool { return e.Dst == agreed[mc.Video].Addr })
		c.t.Await(uplink.Where("that ends the last picture", func(e *trace.Entry) bool {
			return len(e.RTP.Payload) > 2 && bytes.HasSuffix(b.pictures[len(b.pictures)-1], e.RTP.Payload[2:])
		}))
		for _, e := range c.t.All(uplink) {
			b.packets, c.spoken.packets = append(b.packets, packet{mc.Video, e.RTP.Payload}), append(c.spoken.packets, packet{mc.Video, e.RTP.Payload})
		}
	}
	return b
}

// sendsUplink judges the talker itself.
func (c *call) sendsUplink(talker edge.Role) burst {
	b, to := c.speaks(talker), c.agreed(talker).server.RTP[mc.Audio]
	c.isSameMedia(b, trace.RTP().From(talker).Unicast())
	if packets := c.t.All(b.anywhere().From(talker)); len(packets) > 0 {
		spec.Equal(c.t, packets[0], "the destination, the server's audio address in SDP,", to.Addr, packets[0].Dst)
		spec.Equal(c.t, packets[0], "the payload type, as in SDP,", to.PayloadType, packets[0].RTP.PayloadType)
	}
	return b
}

func (c *call) givenSpoken(talker edge.Role, subs ...subchannel) (b burst) {
	return c.givenSpokenWhile(talker, func() {}, subs...)
}

func (c *call) givenSpokenWhile(talker edge.Role, midway func(), subs ...subchannel) (b burst) {
	c.t.Given("the server sends the media on the bearer", func() {
		b = c.speaksWhile(talker, midway)
		var paths []trace.Match
		for _, sub := range subs {
			paths = append(paths, sub.carries(sub.media()))
		}
		c.isSameMedia(b, paths...)
	})
	return b
}

// isSameMedia wants each packet of the burst on each path: byte for byte, once and in order.
func (c *call) isSameMedia(b burst, paths ...trace.Match) {
	c.awaitEnds(b, paths)
	c.t.StayQuiet()
	for _, path := range paths {
		// The tail of the burst before may still have been under way.
		seen := c.t.All(path.Since(b.since).Where("", func(e *trace.Entry) bool { return b.number(e) != 0 || c.spoken.number(e) == 0 }))
		if difference := b.compare(seen); difference != "" {
			c.t.Expect(false, fmt.Sprintf("the %d packets that were sent, once and in order, as %v", len(b.packets), path), difference)
			return // the paths after it carry the same fault
		}
	}
}

func (c *call) awaitEnds(b burst, paths []trace.Match) {
	for _, path := range paths {
		for _, end := range b.ends(path) {
			if c.t.Arrives(end) == nil {
				return // one timeout is enough
			}
		}
	}
}

// travelsOnBearer wants one copy on MB2-U, which each listener hears.
func (c *call) travelsOnBearer(b burst, sub subchannel, listeners ...edge.Role) {
	paths := []trace.Match{sub.carries(sub.media())}
	for _, listener := range listeners {
		paths = append(paths, sub.reaches(listener, sub.media()))
	}
	c.isSameMedia(b, paths...)
	var checked [mc.Media]bool
	for _, e := range c.t.All(sub.carries(b.anywhere())) {
		medium := b.packets[b.number(e)-1].medium
		if checked[medium] {
			continue
		}
		checked[medium] = true
		spec.Equal(c.t, e, fmt.Sprintf("the destination of the %v, the mapped subchannel,", medium), sub.Media(medium), e.Inner.Dst)
		line, _ := sub.control().sdp.Line(int(sub.RTP[medium].Number))
		if payloadType, ok := line.PayloadType(medium); ok {
			spec.Equal(c.t, e, "the payload type, as announced,", payloadType, e.RTP.PayloadType)
		}
	}
}

func (c *call) travelsOnBearerOnly(b burst, sub subchannel, listeners ...edge.Role) {
	c.travelsOnBearer(b, sub, listeners...)
	for _, listener := range listeners {
		c.t.Never(b.anywhere().Unicast().To(listener))
	}
}

func (c *call) travelsByUnicast(b burst, members ...edge.Role) {
	var paths []trace.Match
	for _, member := range members {
		at := c.agreed(member).client.RTP
		paths = append(paths, trace.RTP().From(c.serverOf(member)).Unicast().To(member).Where("", func(e *trace.Entry) bool {
			return e.Dst == at[mc.Audio].Addr || e.Dst == at[mc.Video].Addr
		}))
	}
	c.isSameMedia(b, paths...)
}

// reachesEitherWay is for a member that is between two ways of receiving, so copies are no fault.
func (c *call) reachesEitherWay(b burst, member edge.Role) {
	path := trace.RTP().To(member).Where("", func(e *trace.Entry) bool { return e.Interface != edge.M1 })
	c.awaitEnds(b, []trace.Match{path})
	c.t.StayQuiet()
	missing := b.missingFrom(c.t.All(path.Since(b.since)))
	c.t.Expect(missing == nil, fmt.Sprintf("all %d packets at %s, by unicast or on a bearer", len(b.packets), member), fmt.Sprint("packets ", missing, " missing"))
}

func (c *call) rendered(client edge.Role) trace.Match {
	return trace.Indication(client, mc.MediaRendered).Where("", func(e *trace.Entry) bool { return !c.isOther(e.Indication.Group) })
}

func (c *call) isRendered(b burst, client edge.Role) {
	if c.t.CanCheck(client, target.Rendering) {
		c.isSameMedia(b, c.rendered(client))
	}
}

// picturesAreWhole puts the pictures together as a receiver does: by marker bit and timestamp (RFC 6184 5.1).
func (c *call) picturesAreWhole(b burst, path trace.Match) {
	var pictures [][]byte
	var picture []byte
	var depacketizer codecs.H264Packet
	var previous *trace.Entry
	for _, e := range c.t.All(path.Since(b.since)) {
		if n := b.number(e); n == 0 || b.packets[n-1].medium != mc.Video {
			continue
		}
		if previous != nil {
			c.t.Expect(previous.RTP.Marker == (e.RTP.Timestamp != previous.RTP.Timestamp), "a new timestamp after each marker bit, and only there", spec.Seen(e, "one without the other"))
		}
		units, _ := depacketizer.Unmarshal(e.RTP.Payload) // a unit that cannot be read is missing from its picture
		if picture, previous = append(picture, units...), e; e.RTP.Marker {
			pictures, picture = append(pictures, picture), nil
		}
		if c.t.Failed() {
			return
		}
	}
	c.t.Expect(slices.EqualFunc(pictures, b.pictures, bytes.Equal), fmt.Sprintf("the %d pictures that were sent, whole", len(b.pictures)), fmt.Sprint(len(pictures), " pictures, not the same"))
}

// sendsCopies makes a role that the lab plays send the packets once more, each to its medium's address.
func (c *call) sendsCopies(from edge.Role, b burst, packets trace.Match, to func(mc.Medium) netip.AddrPort) {
	for _, e := range c.t.Lab.Trace.All(packets) {
		if bytes, err := e.RTP.Marshal(); err == nil && b.number(e) != 0 {
			c.t.Lab.Host(from).Emit(edge.Message{Interface: edge.Media, Dst: to(b.packets[b.number(e)-1].medium), Bytes: bytes})
		}
	}
}

// intrudes sends another source's media to where last went.
func (c *call) intrudes(last *trace.Entry) burst {
	frame := c.nextFrame()
	b := burst{since: c.t.Now(), packets: []packet{{mc.Audio, frame}}}
	c.t.Assuming("the lab can send on the bearer", func() {
		c.t.Do("a packet", func(context.Context) error {
			packet := last.RTP.Clone()
			packet.SSRC, packet.Payload = ^packet.SSRC, frame
			bytes, err := packet.Marshal()
			if err != nil {
				return err
			}
			flow, err := mb2u.NewTemplate(last.Inner.Src, last.Inner.Dst)
			if err == nil {
				c.t.Lab.Host(last.From).Emit(edge.Message{Interface: edge.MB2U, Dst: last.Dst, Bytes: flow.Wrap(bytes)})
			}
			return err
		})
	})
	return b
}
