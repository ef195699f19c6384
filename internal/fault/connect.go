package fault

import (
	"net/netip"
	"slices"

	"github.com/emiago/sipgo/sip"
	"github.com/pion/rtp"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/lab"
	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/trace"
	"github.com/mbmslab/mbmslab/internal/wire/mb2c"
	"github.com/mbmslab/mbmslab/internal/wire/mcsip"
	"github.com/mbmslab/mbmslab/internal/wire/mcxml"
	"github.com/mbmslab/mbmslab/internal/wire/mediactl"
)

// connectVariants are for the variants that both services have.
func connectVariants(service mc.Service, prefix string) []Fault {
	d := mediactl.DialectOf(service)
	return []Fault{
		sends("deferred-map", prefix+"map-apart-from-taken", "the deferred Map and the news of the talker go in two datagrams", server1, trace.Control(d.Map), apart),
		sends("no-remap", prefix+"remap-for-each-talker", "the second talker gets a new subchannel", server1, trace.Control(d.Map),
			once(trace.Control(d.Granted).To(client2), subchannel(func(s *mediactl.Subchannel) { s.RTP[service.Main()].Port += 10 }))),
		sends("prearranged", prefix+"invite-without-caller", "the invitation does not say who calls", server1, trace.Request(sip.INVITE),
			sipBody(func(b *mcsip.Body) { b.Info.CallingUser = "" })),
		sends("talker-outside-area", prefix+"outsider-gets-no-media", "a member outside the area is treated as if it listened", server1, unicastMedia.To(client1), drop),
		sends("mixed-delivery", prefix+"unicast-copy-per-bearer", "the unicast member gets a copy for each bearer", server1, unicastMedia.To(client4), doubled),
		sends("client-side", prefix+"report-wrong-tmgi", "the client reports a TMGI that was not announced", client2, bearerReport, reportsOther),
		renders("client-side", prefix+"renders-both-copies", "the client plays the unicast and the MBMS copy", 0, trace.Message(), twice),
	}
}

func mcpttConnect() []Fault {
	var (
		request = trace.Control(mediactl.FloorRequest)
		granted = trace.Control(mediactl.FloorGranted)
		taken   = trace.Control(mediactl.FloorTaken).On(edge.MB2U)
	)
	return append([]Fault{
		sends("1", "activation-without-qos", "the bearer is asked for with no QoS", server1, activation, diameter(func(m *mb2c.Message) { m.Bearers[0].QoS = nil })),
		sends("1", "announce-wrong-tmgi", "the announcement has a TMGI that was not activated", server1, announcement, announcesOther),
		sends("1", "announce-decimal-area", "the area is written in decimal digits, and so read as another", server1, announcement,
			announces(func(a *mcxml.Announcement) { a.Areas = []mbms.ServiceArea{0x0101} })),
		sends("1", "announce-no-address", "the general purpose subchannel has no multicast address", server1, announcement,
			sipBody(func(b *mcsip.Body) { b.SDP.Media[2].Address = netip.IPv4Unspecified() })),

		sends("2", "request-to-media-port", "Floor Request goes to the RTP port", client1, request, toServersAudioPort),
		sends("2", "request-short-priority", "the priority field lacks its spare octet", client1, request, field(mediactl.Field{ID: 0, Value: []byte{5}})),
		sends("2", "request-over-priority", "Floor Request asks for more priority than was negotiated", client1, request, field(mediactl.Priority.Of(255))),

		sends("3", "map-wrong-tmgi", "the Map names another TMGI", server1, mapping, field(mediactl.TMGI.Of(strangeTMGI))),
		sends("3", "map-without-tmgi", "the Map has no TMGI", server1, mapping, control(mediactl.TMGI.RemovedFrom)),
		sends("3", "map-unknown-line", "the Map names an m-line that was not announced", server1, mapping, subchannel(func(s *mediactl.Subchannel) { s.RTP[mc.Audio].Number = 7 })),
		sends("3", "map-wrong-channel", "the Map misses the general purpose subchannel", server1, mapping, toInnerPort(5002)),
		sends("3", "unreadable-beside-map", "a packet that is cut short precedes the Map", server1, mapping,
			both(func(s sending) []edge.Message { return s.with(s.payload()[:10]) }, keep)), // the step may end with the Map

		sends("4", "granted-without-duration", "Floor Granted has no Duration", server1, granted, control(mediactl.Duration.RemovedFrom)),
		sends("4", "granted-to-listener", "a listener gets Floor Granted too", server1, granted, both(keep, unicastTo(client2))),

		sends("5", "taken-public-identity", "Floor Taken names the IMS identity, not the MCPTT ID", server1, taken, field(mediactl.GrantedParty.Of(lab.PublicIdentity(client1)))),
		sends("5", "taken-on-media-port", "Floor Taken goes to the subchannel's RTP port", server1, taken, toInnerPort(5000)),
		sends("5", "taken-also-unicast", "a listener on MBMS gets Floor Taken by unicast too", server1, taken, both(keep, unicastTo(client2))),

		sends("6", "media-twice", "each packet is on the bearer twice", server1, onBearer, doubled),
		sends("6", "media-gap", "one packet is lost where the sequence number wraps", server1, atWrap(onBearer), drop),
		sends("6", "media-altered", "one packet loses its last octet", server1, atWrap(onBearer), truncated),
		sends("6", "unicast-never-stops", "unicast goes on after the listening report", server1, onBearer, both(keep, unicastTo(client3))),

		sends("pre-established", "connect-as-chat", "Connect gives a pre-arranged call the type chat", server1, trace.Control(mediactl.Connect),
			control(func(m mediactl.Message) mediactl.Message {
				identity, _ := mediactl.SessionIdentity.In(m)
				identity.Kind = mediactl.ChatSession
				return m.With(mediactl.SessionIdentity.Of(identity))
			})),
		sends("call-acknowledgement", "report-repeated", "the client reports the call twice", client2, callReport, both(keep, anew)),
		sends("call-acknowledgement", "report-names-group", "the report has the group ID in place of the session identity", client2, callReport,
			listening(func(l *mcxml.ListeningStatus) { l.SessionID = lab.GroupID("fire") })),
		sends("late-entry", "map-never-repeated", "the Map is sent once, so a late member never learns it", server1, mapping, once(mapping.From(server1), drop)),
		sends("floor-contention", "deny-wrong-cause", "Floor Deny blames a full queue", server1, trace.Control(mediactl.FloorDeny), field(mediactl.RejectCause.Of(mediactl.DenyQueueFull))),
		sends("floor-contention", "queue-from-zero", "queue positions count from 0", server1, trace.Control(mediactl.FloorQueuePositionInfo),
			field(mediactl.QueueInfo.Of(mediactl.QueuePlace{Priority: 5}))),
		sends("unmap", "unmap-wrong-group", "Unmap names the user in place of the group", server1, unmapping, field(mediactl.GroupID.Of(lab.UserID(client1)))),
		sends("unmap", "unmap-too-often", "each Unmap is sent twice", server1, unmapping, doubled),
	}, connectVariants(mc.MCPTT, "")...)
}

func mcvideoConnect() []Fault {
	var (
		mapping      = trace.Control(mediactl.VideoMapGroupToBearer)
		notification = trace.Control(mediactl.TransmissionNotification)
		response     = trace.Control(mediactl.ReceiveMediaResponse)
		video        = where(onBearer, func(e *trace.Entry) bool { return e.RTP.PayloadType == 97 })
		acceptsAlone = func(s sending) []edge.Message {
			request := must(mediactl.Encode(mediactl.New(mediactl.ReceiveMediaRequest, 1)))
			return []edge.Message{{Interface: edge.Control, Dst: s.streamsOf(server1, client2).Control, Bytes: request}}
		}
	)
	return append([]Fault{
		sends("1", "announce-without-audio", "the announced SDP has no audio line", server1, announcement, sipBody(func(b *mcsip.Body) {
			b.SDP.Media, *b.Usage.Announcements[0].GPMS = slices.Delete(b.SDP.Media, 1, 2), 3
		})),
		sends("2", "transmit-to-media-port", "Transmission Request goes to the RTP port", client1, trace.Control(mediactl.TransmissionRequest), toServersAudioPort),
		sends("3", "map-without-audio", "the Map leaves out the separate audio stream", server1, mapping, subchannel(func(s *mediactl.Subchannel) { s.RTP[mc.Audio] = mediactl.Line{} })),
		sends("4", "transmit-granted-to-all", "a receiver gets Transmission Granted too", server1, trace.Control(mediactl.TransmissionGranted), both(keep, unicastTo(client2))),
		sends("5", "notify-without-user", "the notification does not say who transmits", server1, notification, control(mediactl.GrantedParty.RemovedFrom)),
		{Step: "6", Name: "shows-own-user", Description: "the user is shown its own ID as the transmitter", role: client2, show: func(i mc.Indication, _ *lab.Lab) []mc.Indication {
			i.User = lab.UserID(client2)
			return []mc.Indication{i}
		}},
		sends("7", "accepts-unasked", "the client asks to receive before its user does", client2, callReport, both(keep, acceptsAlone)),
		sends("7", "accepts-wrong-stream", "Receive Media Request has another video SSRC", client2, trace.Control(mediactl.ReceiveMediaRequest), field(mediactl.VideoSSRC.Of(1))),
		sends("8", "result-inverted", "the Result field says 0 for granted", server1, response, field(mediactl.Result.Of(false))),
		sends("9", "marker-lost", "the marker bit is cleared, so no picture ends", server1, video, media(func(p *rtp.Packet) { p.Marker = false })),
		sends("9", "video-on-audio-port", "the video goes to the audio port", server1, video, toInnerPort(5000)),

		sends("auto-receive", "emergency-manual", "an emergency call still asks the users to accept", server1, notification.On(edge.MB2U), field(mediactl.ReceptionMode.Of(mediactl.Manual))),
		sends("response-on-bearer", "response-both-ways", "the response goes by unicast as well", server1, response, both(keep, unicastTo(client2))),
		sends("video-only-stream", "map-phantom-audio", "the Map names an audio stream that was not announced", server1, mapping,
			subchannel(func(s *mediactl.Subchannel) { s.RTP[mc.Audio] = s.RTP[mc.Video] })),
		sends("same-bearer-no-tmgi", "reports-zero-tmgi", "the client reports a TMGI of zeros when the Map has none", client2, callReport,
			listening(func(l *mcxml.ListeningStatus) { l.TMGIs = []mbms.TMGI{{}} })),
		sends("other-bearer-tmgi", "other-bearer-unnamed", "the Map has no TMGI although the media is on another bearer", server1, mapping, control(mediactl.TMGI.RemovedFrom)),
	}, connectVariants(mc.MCVideo, "video-")...)
}
