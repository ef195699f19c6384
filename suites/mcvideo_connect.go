package suites

import (
	"context"
	"fmt"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/lab"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/spec"
	"github.com/mbmslab/mbmslab/internal/target"
	"github.com/mbmslab/mbmslab/internal/trace"
	"github.com/mbmslab/mbmslab/internal/wire/mediactl"
)

// mcvideoConnect is call connect over MBMS (TS 23.281 7.10.4.2.1). Client 1
// transmits in a chat group; clients 2 and 3 receive on a bearer once their users accept.
func mcvideoConnect(script *spec.Script) {
	script.Steps(groupInOneArea(mc.MCVideo, mc.Chat), func(t *spec.T) {
		var (
			c                             = newCall(t)
			b                             bearer
			request, notification, accept *trace.Entry
			sub                           subchannel
		)

		t.It("1", server1, "activates a bearer and announces it, with video and audio lines", func() {
			c.givenJoined(client1, client2, client3)
			b = c.bearerIsReady(server1, c.areaA, client2, client3)
			t.Expect(announcesMedium(b.sdp, mc.Audio), "an audio line beside the video line in the announced SDP", "none")
		})

		t.It("2", client1, "sends Transmission Request by unicast", func() {
			request = c.requestsFloor(client1, normalPriority)
			c.goesToAgreedAddress(request)
		})

		t.It("3", server1, "maps the group's video and audio streams to the bearer", func() {
			sub = c.groupIsMapped(b, request)
			c.isHeard(mediactl.VideoMapGroupToBearer, request, client2, client3)
		})

		t.It("4", server1, "sends Transmission Granted by unicast, to the transmitter only", func() {
			c.floorIsGrantedToNobodyElse(request)
		})

		t.It("5", server1, "sends Media Transmission Notification on the subchannel", func() {
			notification = c.floorIsTaken(sub, request)
			if _, given := mediactl.ReceptionMode.In(*notification.Control); given {
				hasField(t, notification, mediactl.ReceptionMode, mediactl.Manual)
			}
			c.isHeard(mediactl.TransmissionNotification, request, client2, client3)
		})

		t.It("6", client2, "tells its user who transmits in which group", func() {
			t.Await(trace.Control(mediactl.TransmissionNotification).HeardBy(client2))
			c.showsTalker(client2, request)
		}).Needs(target.Indications)

		t.It("7", client2, "sends Receive Media Request by unicast when the user accepts, and not before", func() {
			t.StayQuiet()
			t.Never(trace.Control(mediactl.ReceiveMediaRequest).From(client2))
			accept = c.accepts(client2)
			c.goesToAgreedAddress(accept)
			c.namesTransmission(accept, notification)
		})

		t.It("8", server1, "grants the reception, by unicast or on the bearer", func() {
			c.grantsReception(accept, notification, trace.Control(mediactl.ReceiveMediaResponse).From(server1))
		})

		t.It("9", server1, "sends the video and the audio once on the bearer, and the pictures are whole", func() {
			c.watches(client3, request)
			c.listenToCall(sub, client2, client3)
			media := c.speaks(client1)
			c.travelsOnBearerOnly(media, sub, client2, client3)
			c.picturesAreWhole(media, sub.reaches(client2, sub.media()))
		})
	})

	connectVariants(script, mc.MCVideo)
	receptionVariants(script)
	streamVariants(script)
}

// namesTransmission checks the fields that are there; none is known to be mandatory.
func (c *call) namesTransmission(e, notification *trace.Entry) {
	sameField(c.t, e, notification, mediactl.GrantedParty)
	sameField(c.t, e, notification, mediactl.GrantedSSRC)
	sameField(c.t, e, notification, mediactl.VideoSSRC)
}

func sameField[V comparable](t *spec.T, e, earlier *trace.Entry, field mediactl.Definition[V]) {
	want, wanted := field.In(*earlier.Control)
	if _, given := field.In(*e.Control); given && wanted {
		hasField(t, e, field, want)
	}
}

func (c *call) grantsReception(accept, notification *trace.Entry, way trace.Match) {
	response := c.t.Await(way.After(accept))
	c.t.Require(mediactl.GrantsReception(*response.Control), "a Receive Media Response that grants", spec.Seen(response, "a refusal"))
	c.namesTransmission(response, notification)
	c.indicates(accept.From, mc.ReceptionGranted, response)
}

func receptionVariants(script *spec.Script) {
	script.Variant("auto-receive", server1, "needs no Receive Media Request in an emergency call", withMembers(groupInOneArea(mc.MCVideo, mc.Chat), in(cellWithoutMBMS, server1, client4)), func(t *spec.T) {
		c := newCall(t)
		c.givenJoined(client2, client3, client4)
		c.givenAffiliated(client1)
		c.user(client1, "makes an emergency call", func(ctx context.Context, u lab.Controls) error { return u.JoinInEmergency(ctx, c.group) })
		sub := c.connectsOverMBMS(client1, client2, client3)
		hasField(t, c.floorIsTaken(sub, sub.cause), mediactl.ReceptionMode, mediactl.Automatic)
		c.indicates(client2, mc.FloorTaken, sub.cause)

		media := c.speaks(client1)
		c.travelsOnBearerOnly(media, sub, client2, client3)
		c.travelsByUnicast(media, client4)
		c.isRendered(media, client2)
		t.Never(trace.Control(mediactl.ReceiveMediaRequest))
	}).Needs(target.Emergency)

	// This run also takes the other reading of the two disputed fields.
	responding := groupInOneArea(mc.MCVideo, mc.Chat)
	responding.Servers[0].Video = lab.Video{RespondOnBearer: true, Readings: mediactl.Readings{VideoSSRCAs24: true, ResultInFirstOctet: true}}
	script.Variant("response-on-bearer", server1, "sends Receive Media Response on the subchannel", responding, func(t *spec.T) {
		c := newCall(t)
		c.givenJoined(client1, client2, client3)
		sub := c.connectsOverMBMS(client1, client2, client3)
		c.indicates(client2, mc.FloorTaken, sub.cause)

		c.grantsReception(c.accepts(client2), c.floorIsTaken(sub, sub.cause), sub.onFloorChannel(mediactl.ReceiveMediaResponse))
		c.isRendered(c.givenSpoken(client1, sub), client2)
		t.Never(c.tells(client2, mediactl.ReceiveMediaResponse))
		t.Never(c.rendered(client3)) // which heard the response, and had not asked
	})
}

func streamVariants(script *spec.Script) {
	silent := groupInOneArea(mc.MCVideo, mc.Chat)
	silent.Servers[0].Video.NoAudio = true
	script.Variant("video-only-stream", server1, "maps a call that has no separate audio stream", silent, func(t *spec.T) {
		c := newCall(t)
		c.givenJoined(client1, client2, client3)
		sub := c.connectsOverMBMS(client1, client2, client3)
		t.Expect(!sub.Has(mc.Audio), "audio line 0 and no audio port in the Map", spec.Seen(sub.firstMap, sub.Subchannel))

		media := c.speaks(client1)
		c.travelsOnBearerOnly(media, sub, client2, client3)
		c.picturesAreWhole(media, sub.reaches(client2, sub.media()))
	})

	terse := groupInOneArea(mc.MCVideo, mc.Chat)
	terse.Servers[0].Video.OmitTMGI = true
	script.Variant("same-bearer-no-tmgi", client2, "takes a Map without a TMGI to mean the bearer that carried it", terse, func(t *spec.T) {
		c := newCall(t)
		c.givenJoined(client1, client2, client3)
		sub := c.givenOnMBMS(client1, client3)
		t.Assuming("the Map has no TMGI", func() {
			tmgi, named := mediactl.TMGI.In(*sub.firstMap.Control)
			t.Expect(!named, "none", spec.Seen(sub.firstMap, tmgi))
		})

		c.reportsCall(client2, sub.firstMap, true, sub.bearer)
		c.watches(client2, sub.cause)
		c.isRendered(c.givenSpoken(client1, sub), client2)
	}).Needs(target.Rendering)

	split := groupInOneArea(mc.MCVideo, mc.Chat)
	split.Servers[0].MBMS.SignallingAreas, split.Servers[0].Video.OmitTMGI = inBoth, true
	script.Variant("other-bearer-tmgi", server1, "names the TMGI when the media is on another bearer than the Map", split, func(t *spec.T) {
		c := newCall(t)
		c.givenJoined(client1, client2, client3)
		sub := c.takesFloorOverMBMS(c.bearersAreReadyUnderSignalling(client2, client3)[0], client1, client2, client3)

		c.travelsOnBearerOnly(c.speaks(client1), sub, client2, client3)
		t.Never(trace.RTP().On(edge.MB2U).Where(fmt.Sprint("outside TMGI ", sub.tmgi), func(e *trace.Entry) bool { return e.Dst != sub.userPlane }))
	})
}
