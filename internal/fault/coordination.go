package fault

import (
	"slices"

	"github.com/emiago/sipgo/sip"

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

func sharedBearer() []Fault {
	// secondBearer activates the area again, with a new TMGI.
	secondBearer := both(keep, replay(activation, diameter(func(m *mb2c.Message) { m.HopByHop, m.EndToEnd, m.Bearers[0].TMGI = ^m.HopByHop, ^m.EndToEnd, nil })))
	return []Fault{
		sends("1", "counts-unaffiliated", "users who are present but not affiliated count towards multicast", server1, discovery, seeksInB),
		sends("2", "discover-without-bandwidth", "the discovery does not say how much is needed", server1, discovery, noBandwidth),
		sends("3", "offers-wrong-tmgi", "the response has a TMGI that is not the bearer's", server2, discovered, offersOther),
		sends("3", "bearer-per-request", "the controller activates a second bearer for the area", server2, discovered, secondBearer),
		sends("4", "announces-own-tmgi", "the server announces a TMGI that is not the controller's", server1, announcement, announcesOther),
		sends("5", "unshared-with-group", "the request has a group ID although no other server shares the call", server1, distribution,
			binding(func(m *mcxml.Coordination) { m.Group = lab.GroupID("fire") })),
		sends("6", "capacity-not-held", "the controller grants more than the bearer has left", server2, outcome(distributing, mcxml.InsufficientBandwidth),
			binding(func(m *mcxml.Coordination) { m.Outcome = mcxml.OK })),
		sends("7", "map-own-stream", "the Map names a port of the server's own choice", server1, mapping, otherPort),
		sends("8a", "uplink-static-type", "the client sends with a payload type that was not negotiated", client2, unicastMedia, retyped),
		sends("8b", "unicast-member-gap", "the unicast member misses a packet", server1, atWrap(unicastMedia.To(client3)), drop),
		sends("9", "forwards-twice", "the media goes to the controller twice", server1, unicastMedia.To(server2), doubled),
		sends("10", "bearer-wrong-port", "the controller puts the media on another port than it gave", server2, onBearer, toInnerPort(5010)),
		sends("11", "release-other-name", "the release names another reservation", server1, trace.Asks(mcxml.Release), otherReserved),
		sends("12", "capacity-never-freed", "released capacity cannot be reserved again", server2, grantedToProbe, afterRelease(refusesCapacity)),

		sends("several-controllers", "second-asked-wrong-area", "the second controller is asked about another area", server1, discovery.To(server3),
			binding(func(m *mcxml.Coordination) { m.Areas = []mbms.ServiceArea{areaB} })),
		sends("central-controller", "one-tmgi-for-all", "the second area is offered with the areas of the first", server2, discovered.To(server3),
			binding(func(m *mcxml.Coordination) { m.Bearers[0].Areas = []mbms.ServiceArea{areaA} })),
		sends("mixed-services", "streams-mixed", "the video also goes to the address of the voice call", server2, where(onBearer, func(e *trace.Entry) bool { return e.RTP.PayloadType == 97 }),
			both(keep, toFirstStream)),
		sends("uncovered-area", "own-bearer-hidden", "the new bearer is not offered to the third server", server1, discovered,
			binding(func(m *mcxml.Coordination) { m.Outcome, m.Bearers = mcxml.NoBearer, nil })),
		sends("congested-unicast", "congested-gap", "the unicast that stands in for the bearer loses a packet", server1, atWrap(unicastMedia.To(client1)), drop),
		sends("congested-duplicate", "duplicate-offered", "the private bearer is offered to others", server1, discovered, binding(func(m *mcxml.Coordination) { m.Outcome = mcxml.OK })),
		sends("distribution-refused", "refused-goes-silent", "after the refusal the member gets nothing", server1, unicastMedia.To(client1), drop),
		sends("delegated-announcement", "delegate-takes-no-reports", "the controller's announcement sends the reports to the other server only", server2, announcement, asserts(server1)),
		sends("delegation-unauthorized", "takes-any-announcement", "the server accepts an announcement from a server that is not authorized", server1,
			where(trace.Message().To(lab.Probe), func(e *trace.Entry) bool { return e.Response() != nil }),
			sipMessage(func(msg sip.Message, _ *mcsip.Body) {
				res := msg.(*sip.Response)
				res.StatusCode, res.Reason = sip.StatusOK, "OK"
			})),
	}
}

// toFirstStream moves a packet to the audio of the first call that the bearer has mapped.
func toFirstStream(s sending) []edge.Message {
	maps := s.trace.All(where(mapping.From(s.From), func(e *trace.Entry) bool { return e.Dst == s.Dst }))
	if len(maps) == 0 {
		return nil
	}
	channel, _ := mediactl.MBMSSubchannel.In(*maps[0].Control)
	if channel.Address == s.Inner.Dst.Addr() {
		return nil
	}
	return s.onBearer(channel.Media(mc.Audio), s.payload())
}

func sharedCall() []Fault {
	var (
		toldToSend = binding(func(m *mcxml.Coordination) { m.Send = new(true) })
		// releasesEarly sends a release, made from the request.
		releasesEarly = both(keep, replay(distribution, then(anew, sipBody(func(b *mcsip.Body) { b.Coordination.Operation, b.SDP = mcxml.Release, nil }))))
	)
	return []Fault{
		sends("1", "counts-other-servers", "members of another server count towards multicast", server3, discovery, seeksInB),
		sends("2", "discover-wrong-service", "the discovery asks for the other service", server3, discovery, binding(func(m *mcxml.Coordination) { m.Service = mc.MCVideo })),
		sends("3", "second-gets-other-tmgi", "the second server is offered another TMGI", server2, discovered.To(server3), offersOther),
		sends("4", "second-announces-other", "the second server announces another TMGI", server3, announcement, announcesOther),
		sends("5", "call-as-chat", "the client calls a pre-arranged group as a chat group", client2, trace.Request(sip.INVITE), sipBody(func(b *mcsip.Body) { b.Info.SessionType = mc.Chat })),
		sends("6a", "first-without-group", "the first request has no group ID", server1, distribution, noGroup),
		sends("6b", "second-without-group", "the second request has no group ID", server3, distribution, noGroup),
		sends("7a", "nobody-told-to-send", "the first server is told not to send", server2, distributing.To(server1), binding(func(m *mcxml.Coordination) { m.Send = new(false) })),
		sends("7b", "both-told-to-send", "the second server is told to send too", server2, distributing.To(server3), toldToSend),
		sends("7b", "capacity-held-twice", "the capacity of the one call is held for each server", server2, grantedToProbe, refusesCapacity),
		sends("8a", "uplink-twice", "the client sends each packet twice", client2, unicastMedia, doubled),
		sends("8b", "first-unicast-altered", "the first server's unicast member gets a damaged packet", server1, atWrap(unicastMedia.To(client5)), truncated),
		sends("8c", "second-unicast-twice", "the second server's unicast member gets each packet twice", server3, unicastMedia.To(client6), doubled),
		sends("9", "forward-gap", "a packet is not forwarded to the controller", server1, atWrap(unicastMedia.To(server2)), drop),
		sends("10", "copy-per-server", "the bearer carries a copy for each server", server2, onBearer, doubled),
		sends("11", "releases-after-burst", "the capacity is released when the floor falls idle", server1, trace.Control(mediactl.FloorIdle).To(server2),
			once(trace.Control(mediactl.FloorRelease), releasesEarly)),
		sends("12", "second-share-never-freed", "the capacity stays held after both have released", server2, grantedToProbe, afterRelease(refusesCapacity)),

		sends("simultaneous-requests", "race-makes-two-senders", "both servers are told to send", server2, distributing, toldToSend),
		sends("two-groups", "groups-share-a-stream", "the second group's media also goes to the first's stream", server2, onBearer, both(keep, toFirstStream)),
		sends("second-sender-ignored", "second-sender-carried", "the second server's media goes on the bearer too", server2, onBearer, doubled),
	}
}

func controllingRole() []Fault {
	var (
		identification = trace.Asks(mcxml.Identify)
		listsToo       = func(client edge.Role) change {
			return binding(func(m *mcxml.Coordination) { m.Users = append(m.Users, lab.UserID(client)) })
		}
		deactivation = where(trace.MB2C("GAR"), func(e *trace.Entry) bool {
			return slices.ContainsFunc(e.MB2C.Bearers, func(r mb2c.BearerRequest) bool { return r.Indication == mb2c.Stop })
		})
	)
	return []Fault{
		sends("1", "affiliation-as-received", "the PIDF goes on as the client wrote it, about the user and not the group", server1, trace.Request(sip.PUBLISH),
			sipBody(func(b *mcsip.Body) { b.Presence.User, b.Presence.ClientID = b.Presence.ClientID, b.Presence.User })),
		sends("2", "call-without-client-id", "the INVITE has no client ID", client2, trace.Request(sip.INVITE), sipBody(func(b *mcsip.Body) { b.Info.ClientID = "" })),
		sends("3", "multicast-for-one", "an area with one member gets multicast", server2, discovery, seeksInB),
		sends("4", "asks-without-bandwidth", "the discovery does not say how much is needed", server2, discovery, noBandwidth),
		sends("5", "bandwidth-in-kilobits", "the available bandwidth is given in kbit/s", server3, discovered, binding(func(m *mcxml.Coordination) { m.Bearers[0].Available /= 1000 })),
		sends("6", "map-not-asked-for", "the request does not ask the controller to send the Map", server2, distribution, binding(func(m *mcxml.Coordination) { m.SendMap = false })),
		sends("7", "grant-without-stream", "the response has no media stream", server3, distributing, binding(func(m *mcxml.Coordination) { m.Stream = nil })),
		sends("8", "lists-unicast-member", "a member who hears no bearer is listed", server2, identification, listsToo(client3)),
		sends("9", "controller-map-no-tmgi", "the controller's Map has no TMGI", server3, mapping, control(mediactl.TMGI.RemovedFrom)),
		sends("10", "uplink-gap", "the client skips a packet", client2, atWrap(unicastMedia), drop),
		sends("11", "copy-per-member", "the participating server gets the media more than once", server2, unicastMedia.To(server1), doubled),
		sends("12", "controller-retypes", "the media has a payload type that was not announced", server3, onBearer, retyped),
		sends("13", "remote-members-left", "the participating server is not told that the call has ended", server2, trace.Request(sip.BYE).To(server1), drop),
		sends("14", "removes-other-call", "the removal names another reservation", server2, trace.Asks(mcxml.RemoveCall), otherReserved),
		sends("15", "unmap-on-general-purpose", "Unmap misses the group's own subchannel", server3, unmapping, toInnerPort(5100)),
		sends("16", "stops-wrong-flow", "the deactivation names another flow", server3, deactivation, diameter(func(m *mb2c.Message) { *m.Bearers[0].Flow++ })),

		sends("location-subscription", "subscribes-by-ims-identity", "the subscription has the IMS identity in place of the MC service ID", server2, trace.Post(""), httpBody("@mc.example", "@ims.example")),
		sends("report-destination", "destination-ignored", "the reports are directed to the controlling server all the same", server2, announcement, asserts(server2)),
		sends("controller-off-call", "off-call-gap", "the controller loses a packet of a call that it has no part in", server3, atWrap(onBearer), drop),
		sends("several-areas", "one-list-for-all", "a participating server is sent another's members too", server2, identification.To(server1), listsToo(client3)),
		sends("media-before-map", "holds-media-for-map", "media is not forwarded until a listener has reported the call", server2, unicastMedia.To(server3),
			until(callReport, drop)),
		sends("static-bearer-kept", "stops-static-bearer", "a static bearer is deactivated with its last call", server3, unmapping, stopsBearer),
		sends("busy-bearer-kept", "stops-busy-bearer", "a bearer is deactivated under another call", server3, unmapping, stopsBearer),
		sends("congested", "congested-copy-twice", "the unicast that stands in for the bearer is sent twice", server2, unicastMedia.To(server1), doubled),
		sends("uncovered-area", "own-bearer-unlisted", "the list for the server's own bearer names another group", server2, identification,
			binding(func(m *mcxml.Coordination) { m.Group = lab.GroupID("police") })),
	}
}
