package fault

import (
	"github.com/pion/rtp"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/lab"
	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/trace"
	"github.com/mbmslab/mbmslab/internal/wire/mb2c"
	"github.com/mbmslab/mbmslab/internal/wire/mcxml"
	"github.com/mbmslab/mbmslab/internal/wire/mediactl"
)

// The roles and areas are those of package suites.
const (
	server1 edge.Role = "server-1"
	server2 edge.Role = "server-2"
	server3 edge.Role = "server-3"
	client1 edge.Role = "client-1"
	client2 edge.Role = "client-2"
	client3 edge.Role = "client-3"
	client4 edge.Role = "client-4"
	client5 edge.Role = "client-5"
	client6 edge.Role = "client-6"

	areaA, areaB mbms.ServiceArea = 101, 102
)

var strangeTMGI = mbms.TMGI{ServiceID: 0xbad, PLMN: mbms.TestPLMN}

func where(m trace.Match, test func(*trace.Entry) bool) trace.Match { return m.Where("", test) }

// What several procedures' faults pick.
var (
	activation   = where(trace.MB2C("GAR"), func(e *trace.Entry) bool { return e.MB2C.Bearers != nil && e.MB2C.Bearers[0].QoS != nil })
	announcement = where(trace.Announcement(), func(e *trace.Entry) bool { return e.Body().SDP != nil })
	callReport   = trace.CallReport()
	bearerReport = where(trace.ListeningReport(), func(e *trace.Entry) bool { return !callReport.Matches(e) })
	mapping      = trace.Control(mediactl.MapGroupToBearer)
	unmapping    = trace.Control(mediactl.UnmapGroupToBearer)
	onBearer     = trace.RTP().On(edge.MB2U)
	unicastMedia = trace.RTP().Unicast()

	discovery, discovered      = trace.Asks(mcxml.Discover), trace.Answers(mcxml.Discover)
	distribution, distributing = trace.Asks(mcxml.Distribute), trace.Answers(mcxml.Distribute)
)

// atWrap picks the fifth packet of a stream, whose sequence number is 0.
func atWrap(m trace.Match) trace.Match {
	return where(m, func(e *trace.Entry) bool { return e.RTP.SequenceNumber == 0 })
}

func outcome(m trace.Match, want mcxml.Outcome) trace.Match {
	return where(m, func(e *trace.Entry) bool { return e.Body().Coordination.Outcome == want })
}

// What several procedures' faults do.
var (
	doubled         = both(keep, keep)
	truncated       = media(func(p *rtp.Packet) { p.Payload = p.Payload[:len(p.Payload)-1] })
	retyped         = media(func(p *rtp.Packet) { p.PayloadType = 0 })
	announcesOther  = announces(func(a *mcxml.Announcement) { a.TMGI = strangeTMGI })
	reportsOther    = listening(func(l *mcxml.ListeningStatus) { l.TMGIs = []mbms.TMGI{strangeTMGI} })
	seeksInB        = binding(func(m *mcxml.Coordination) { m.Areas = append(m.Areas, areaB) })
	noBandwidth     = binding(func(m *mcxml.Coordination) { m.Bandwidth = 0 })
	noGroup         = binding(func(m *mcxml.Coordination) { m.Group = "" })
	offersOther     = binding(func(m *mcxml.Coordination) { m.Bearers[0].TMGI = strangeTMGI })
	refusesCapacity = binding(func(m *mcxml.Coordination) { m.Outcome = mcxml.InsufficientBandwidth })
	otherReserved   = binding(func(m *mcxml.Coordination) { m.Reservation += "x" })
	otherPort       = subchannel(func(s *mediactl.Subchannel) { s.RTP[0].Port += 10 })
	// stopsBearer sends a deactivation of the role's first bearer as well.
	stopsBearer = both(keep, replay(activation, diameter(func(m *mb2c.Message) {
		m.HopByHop, m.EndToEnd = ^m.HopByHop, ^m.EndToEnd
		m.Bearers = []mb2c.BearerRequest{{Indication: mb2c.Stop, TMGI: m.Bearers[0].TMGI, Flow: new(mb2c.FlowID(1))}}
	})))
)

// afterRelease leaves alone what a controller tells the probe until a server has released.
func afterRelease(c change) change { return once(trace.Asks(mcxml.Release).From(server1), c) }

var grantedToProbe = outcome(distributing, mcxml.OK).To(lab.Probe)
