package fault

import (
	"net/netip"
	"slices"

	"github.com/emiago/sipgo/sip"
	"github.com/pion/rtp"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/lab"
	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/trace"
	"github.com/mbmslab/mbmslab/internal/wire/mb2c"
	"github.com/mbmslab/mbmslab/internal/wire/mcsip"
	"github.com/mbmslab/mbmslab/internal/wire/mediactl"
)

const (
	server  edge.Role = "server-1"
	client1 edge.Role = "client-1"
	client2 edge.Role = "client-2"
	client3 edge.Role = "client-3"
	client4 edge.Role = "client-4"
)

var strangeTMGI = mbms.TMGI{ServiceID: 0xbad, PLMN: mbms.TestPLMN}

func mcpttConnect() []Fault {
	faults := slices.Concat(mcpttConnectSteps(), mcpttConnectVariants())
	for i := range faults {
		faults[i].Step = "mcptt-connect/" + faults[i].Step
	}
	return faults
}

func mcpttConnectSteps() []Fault {
	var (
		activation   = trace.MB2C("GAR").Where("", func(e *trace.Entry) bool { return e.MB2C.Bearers != nil && e.MB2C.Bearers[0].QoS != nil })
		announcement = trace.Announcement()
		request      = trace.Control(mediactl.FloorRequest)
		mapping      = trace.Control(mediactl.MapGroupToBearer)
		granted      = trace.Control(mediactl.FloorGranted)
		taken        = trace.Control(mediactl.FloorTaken).On(edge.MB2U)
		onBearer     = trace.RTP().On(edge.MB2U)
		fifthPacket  = onBearer.Where("", func(e *trace.Entry) bool { return e.RTP.SequenceNumber == 0 })
	)
	return []Fault{
		{"activation-without-qos", "the bearer is asked for with no QoS", "1", server, activation,
			diameter(func(m *mb2c.Message) { m.Bearers[0].QoS = nil })},
		{"announce-wrong-tmgi", "the announcement has a TMGI that was not activated", "1", server, announcement,
			sipBody(func(b *mcsip.Body) { b.Usage.Announcements[0].TMGI = strangeTMGI })},
		{"announce-decimal-area", "the area is written in decimal digits, and so read as another", "1", server, announcement,
			sipBody(func(b *mcsip.Body) { b.Usage.Announcements[0].Areas = []mbms.ServiceArea{0x0101} })},
		{"announce-no-address", "the general purpose subchannel has no multicast address", "1", server, announcement,
			sipBody(func(b *mcsip.Body) { b.SDP.Media[2].Address = netip.IPv4Unspecified() })},

		{"request-to-media-port", "Floor Request goes to the RTP port", "2", client1, request, toServersMediaPort},
		{"request-short-priority", "the priority field lacks its spare octet", "2", client1, request, field(mediactl.Field{ID: 0, Value: []byte{5}})},
		{"request-over-priority", "Floor Request asks for more priority than was negotiated", "2", client1, request, field(mediactl.Priority.Of(255))},

		{"map-wrong-tmgi", "the Map names another TMGI", "3", server, mapping, field(mediactl.TMGI.Of(strangeTMGI))},
		{"map-without-tmgi", "the Map has no TMGI", "3", server, mapping, control(mediactl.TMGI.RemovedFrom)},
		{"map-unknown-line", "the Map names an m-line that was not announced", "3", server, mapping, subchannel(func(s *mediactl.Subchannel) { s.AudioLine = 7 })},
		{"map-wrong-channel", "the Map misses the general purpose subchannel", "3", server, mapping, toInnerPort(5002)},

		{"granted-without-duration", "Floor Granted has no Duration", "4", server, granted, control(mediactl.Duration.RemovedFrom)},
		{"granted-to-listener", "a listener gets Floor Granted too", "4", server, granted, both(keep, unicastTo(client2))},

		{"taken-public-identity", "Floor Taken names the IMS identity, not the MCPTT ID", "5", server, taken,
			field(mediactl.GrantedParty.Of(lab.PublicIdentity(client1)))},
		{"taken-on-media-port", "Floor Taken goes to the subchannel's RTP port", "5", server, taken, toInnerPort(5000)},
		{"taken-also-unicast", "a listener on MBMS gets Floor Taken by unicast too", "5", server, taken, both(keep, unicastTo(client2))},

		{"media-twice", "each packet is on the bearer twice", "6", server, onBearer, both(keep, keep)},
		{"media-gap", "one packet is lost where the sequence number wraps", "6", server, fifthPacket, drop},
		{"media-altered", "one packet loses its last octet", "6", server, fifthPacket, media(func(p *rtp.Packet) { p.Payload = p.Payload[:len(p.Payload)-1] })},
		{"unicast-never-stops", "unicast goes on after the listening report", "6", server, onBearer, both(keep, unicastTo(client3))},
	}
}

func toServersMediaPort(s sending) []edge.Message {
	m := s.Message
	for _, answer := range s.trace.All(trace.Any("", func(e *trace.Entry) bool { return e.Response() != nil && e.Body().SDP != nil }).To(s.From)) {
		m.Dst = answer.Body().SDP.Media[0].AddrPort()
	}
	return []edge.Message{m}
}

func mcpttConnectVariants() []Fault {
	var (
		mapping      = trace.Control(mediactl.MapGroupToBearer)
		unmapping    = trace.Control(mediactl.UnmapGroupToBearer)
		callReport   = trace.CallReport()
		bearerReport = trace.ListeningReport().Where("", func(e *trace.Entry) bool { return !callReport.Matches(e) })
		unicastMedia = trace.RTP().Unicast()
	)
	return []Fault{
		{"map-apart-from-taken", "the deferred Map and Floor Taken go in two datagrams", "deferred-map", server, mapping, apart},
		{"remap-for-each-talker", "the second talker gets a new subchannel", "no-remap", server, mapping,
			once(1, trace.Control(mediactl.FloorGranted).To(client2), subchannel(func(s *mediactl.Subchannel) { s.MediaPort += 10 }))},
		{"unmap-wrong-group", "Unmap names the user in place of the group", "unmap", server, unmapping, field(mediactl.GroupID.Of(lab.UserID(client1)))},
		{"unmap-too-often", "each Unmap is sent twice", "unmap", server, unmapping, both(keep, keep)},

		{"invite-without-caller", "the invitation does not say who calls", "prearranged", server, trace.Request(sip.INVITE),
			sipBody(func(b *mcsip.Body) { b.Info.CallingUser = "" })},
		{"connect-as-chat", "Connect gives a pre-arranged call the type chat", "pre-established", server, trace.Control(mediactl.Connect),
			control(func(m mediactl.Message) mediactl.Message {
				identity, _ := mediactl.SessionIdentity.In(m)
				identity.Kind = mediactl.ChatSession
				return m.With(mediactl.SessionIdentity.Of(identity))
			})},

		{"outsider-gets-no-media", "a member outside the area is treated as if it listened", "talker-outside-area", server, unicastMedia.To(client1), drop},
		{"unicast-copy-per-bearer", "the unicast member gets a copy for each bearer", "mixed-delivery", server, unicastMedia.To(client4), both(keep, keep)},
		{"map-never-repeated", "the Map is sent once, so a late member never learns it", "late-entry", server, mapping, once(1, mapping.From(server), drop)},

		{"deny-wrong-cause", "Floor Deny blames a full queue", "floor-contention", server, trace.Control(mediactl.FloorDeny),
			field(mediactl.RejectCause.Of(mediactl.DenyQueueFull))},
		{"queue-from-zero", "queue positions count from 0", "floor-contention", server, trace.Control(mediactl.FloorQueuePositionInfo),
			field(mediactl.QueueInfo.Of(mediactl.QueuePlace{Priority: 5}))},

		{"report-repeated", "the client reports the call twice", "call-acknowledgement", client2, callReport, both(keep, anew)},
		{"report-names-group", "the report has the group ID in place of the session identity", "call-acknowledgement", client2, callReport,
			sipBody(func(b *mcsip.Body) { b.Usage.Listening.SessionID = lab.GroupID("fire") })},
		{"report-wrong-tmgi", "the client reports a TMGI that was not announced", "client-side", client2, bearerReport,
			sipBody(func(b *mcsip.Body) { b.Usage.Listening.TMGIs = []mbms.TMGI{strangeTMGI} })},
	}
}
