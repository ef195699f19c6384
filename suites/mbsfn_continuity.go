package suites

import (
	"fmt"
	"slices"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/lab"
	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/spec"
	"github.com/mbmslab/mbmslab/internal/target"
	"github.com/mbmslab/mbmslab/internal/trace"
	"github.com/mbmslab/mbmslab/internal/wire/lms"
)

// twoAreas has client 1 talking from outside, and client 2, which moves, in area A.
// Clients 3 and 4 stay in areas A and B, so that both always have the call.
func twoAreas() lab.Plan {
	plan := withMembers(newPlan(mc.Chat, lab.Server{Role: server1, MBMS: lab.MBMS{Threshold: 1}}),
		in(cellWithoutMBMS, server1, client1), in(cellA, server1, client2, client3), in(cellB, server1, client4))
	plan.Location = true
	return plan
}

// givenOnBothBearers returns the call's subchannels on TMGI 1 and TMGI 2.
func (c *call) givenOnBothBearers(talker edge.Role) (one, two subchannel) {
	c.t.Given("the call is on both bearers", func() {
		first, second := c.bearerIsReady(server1, c.areaA, client3), c.bearerIsReady(server1, c.areaB, client4)
		request := c.takesFloor(talker)
		one, two = c.isOnBearer(first, request, client3), c.isOnBearer(second, request, client4)
	})
	return one, two
}

// givenMoverOnFirst is the state after step 2.
func (c *call) givenMoverOnFirst() (one, two subchannel) {
	c.givenJoined(client1, client2, client3, client4)
	one, two = c.givenOnBothBearers(client1)
	c.t.Given("the client listens in area A", func() { c.listenToCall(one, client2) })
	return one, two
}

func (c *call) moves(to mbms.Cell) func() { return func() { c.t.Move(client2, to) } }

// mbsfnContinuity is the move between two MBSFN areas (TS 23.280 10.7.3.7.2):
// from a cell with TMGI 1, through one with both, to one with TMGI 2.
func mbsfnContinuity(script *spec.Script) {
	script.Steps(twoAreas(), func(t *spec.T) {
		var (
			c        = newCall(t)
			one, two subchannel
			journey  burst
			moved    trace.Mark
			location *lab.Held // so that step 3 is over before step 4 begins
		)

		t.It("1", client2, "gets the media on TMGI 1, and nothing on TMGI 2", func() {
			c.givenJoined(client1, client2, client3, client4)
			one, two = c.givenOnBothBearers(client1)
			t.Await(one.reaches(client2, trace.Control(c.Map)))
			media := c.givenSpoken(client1, one, two)
			c.isSameMedia(media, one.reaches(client2, one.media()))
			c.isRendered(media, client2)
			t.Never(two.reaches(client2, trace.Message()))
		}).Needs(target.Rendering)

		t.It("2", client2, "reports that it listens to TMGI 1", func() {
			c.reportsBearers(client2, 0, true, one.bearer)
			c.reportsCall(client2, one.cause, true, one.bearer)
		})

		t.It("3", server1, "sends the same media on both bearers as the client enters the overlap", func() {
			location, moved = t.Lab.Hold(client2, trace.LocationReport()), t.Now()
			journey = c.speaksWhile(client1, c.moves(cellInOverlap))
			c.travelsOnBearer(journey, one, client2, client3)
			c.travelsOnBearer(journey, two, client4)
		})

		t.It("4", client2, "reports the new area to the location server, which passes it on", func() {
			journey.append(c.speaksWhile(client1, location.Release))
			if !t.Plan.Location { // for a product that works with no location server
				c.reportsArea(client2, server1, moved, c.areaB)
				return
			}
			report := c.reportsArea(client2, lab.Location, moved, c.areaB)
			t.Await(c.notification(server1, client2, c.areaB).After(report))
		}).Needs(target.CellChange)

		t.It("5", server1, "announces TMGI 2", func() { c.bearerIsAnnounced(&two.bearer, client2) })

		t.It("6", client2, "reports that it listens to both", func() {
			journey.append(c.speaks(client1))
			c.reportsCall(client2, c.reportsBearers(client2, moved, true, one.bearer, two.bearer), true, one.bearer, two.bearer)
		}).Needs(target.CellChange)

		t.It("7", client2, "gets both copies, and renders each packet once", func() {
			media := c.givenSpoken(client1, one, two)
			c.isSameMedia(media, one.reaches(client2, one.media()), two.reaches(client2, two.media()))
			c.isRendered(media, client2)
			journey.append(media)
		}).Needs(target.CellChange, target.Rendering)

		t.It("8", client2, "goes on rendering once it has left the first area", func() {
			moved = t.Now()
			crossing := c.givenSpokenWhile(client1, c.moves(cellB), one, two)
			beyond := c.givenSpoken(client1, one, two)
			journey.append(crossing, beyond)
			c.isSameMedia(beyond, two.reaches(client2, two.media()))
			c.isRendered(journey, client2)
			t.Never(one.reaches(client2, beyond.anywhere()))
		}).Needs(target.CellChange, target.Rendering)

		t.It("9", client2, "reports TMGI 2, and no longer TMGI 1", func() {
			lost := c.reportsBearers(client2, moved, false, one.bearer)
			c.reportsCall(client2, lost, true, two.bearer)
		}).Needs(target.CellChange)

		t.It("10", server1, "has sent the whole journey by multicast, at last on TMGI 2 alone", func() {
			last := c.speaks(client1)
			c.travelsOnBearer(last, two, client2)
			journey.append(last)
			c.reachesEitherWay(journey, client2)
			t.Never(journey.anywhere().Unicast().To(client2))
		})
	})

	locationVariants(script)
	receptionQualityVariants(script)
	signallingVariants(script)
}

// entersOverlap runs steps 3 to 6 from the server's side.
func (c *call) entersOverlap(two *subchannel) {
	media := c.speaksWhile(client1, c.moves(cellInOverlap))
	c.bearerIsAnnounced(&two.bearer, client2)
	c.listenToCall(*two, client2)
	c.reachesEitherWay(media, client2)
}

func locationVariants(script *spec.Script) {
	asking := twoAreas()
	asking.Servers[0].MBMS.LocateOnDemand = true
	script.Variant("location-on-demand", server1, "learns of the move by asking the location server", asking, func(t *spec.T) {
		c := newCall(t)
		_, two := c.givenMoverOnFirst()
		moved := t.Now()
		c.entersOverlap(&two)
		t.Await(trace.Post(lms.Requests).From(server1).Since(moved).Where("for client-2", func(e *trace.Entry) bool {
			request, _ := lms.Parse[lms.Request](e.HTTP.Body)
			return slices.Contains(request.Users, c.userID(client2))
		}))
		t.Never(trace.Post(lms.Subscriptions).From(server1))
	})

	direct := twoAreas()
	direct.Location = false
	script.Variant("location-direct", client2, "reports the new area to the MC service server that configured it", direct, func(t *spec.T) {
		c := newCall(t)
		one, two := c.givenMoverOnFirst()
		moved := t.Now()
		t.Move(client2, cellInOverlap)
		c.reportsArea(client2, server1, moved, c.areaB)
		t.Given("the server announces TMGI 2", func() { t.Await(c.announcementOf(two.bearer).To(client2)) })
		c.reportsBearers(client2, moved, true, one.bearer, two.bearer)
	}).Needs(target.CellChange)

	returning := twoAreas()
	returning.Clients[1].Cell = cellB
	script.Variant("already-announced", client2, "takes up a bearer that it was told of before, with no new announcement", returning, func(t *spec.T) {
		c := newCall(t)
		c.givenJoined(client1, client2, client3, client4)
		one, two := c.givenOnBothBearers(client1)
		t.Given("the client has been in both areas", func() {
			c.listenToCall(two, client2)
			t.Move(client2, cellA)
			c.listenToCall(one, client2)
		})

		t.Lab.Hold(client2, trace.LocationReport()) // so the server has no cause to announce
		moved := t.Now()
		t.Move(client2, cellInOverlap)
		c.reportsCall(client2, c.reportsBearers(client2, moved, true, one.bearer, two.bearer), true, one.bearer, two.bearer)
		media := c.givenSpoken(client1, one, two)
		c.isSameMedia(media, two.reaches(client2, two.media()))
		c.isRendered(media, client2)
		t.Assuming("there is no second announcement", func() { t.Never(trace.Announcement().To(client2).Since(moved)) })
	}).Needs(target.CellChange, target.Rendering)
}

func receptionQualityVariants(script *spec.Script) {
	script.Variant("quality-switch", server1, "moves a client to unicast when its reception falls, before any loss", twoAreas(), func(t *spec.T) {
		c := newCall(t)
		one, _ := c.givenMoverOnFirst()
		reports := func(r lab.Reception) {
			now := t.Now()
			t.Lab.SetReception(client2, one.tmgi, r)
			t.Given("the client reports the level", func() {
				c.isAccepted(t.Await(trace.ListeningReport().From(client2).Since(now).Where(fmt.Sprint("with quality ", r.Quality), func(e *trace.Entry) bool {
					quality := e.Body().ListeningStatus().Quality
					return quality != nil && *quality == r.Quality
				})))
			})
			t.Settle(server1)
		}

		reports(lab.Reception{Quality: 1})
		fading := c.speaksWhile(client1, func() { t.Lab.SetReception(client2, one.tmgi, lab.Reception{Quality: 1, Loss: 1}) })
		c.travelsByUnicast(fading, client2)

		reports(lab.Reception{Quality: mbms.BestQuality})
		c.travelsOnBearerOnly(c.speaks(client1), one, client2)
	}).Needs(target.ReceptionQuality)

	script.Variant("loss-repair", client2, "renders a whole stream from two bearers that each lose packets", twoAreas(), func(t *spec.T) {
		c := newCall(t)
		one, two := c.givenMoverOnFirst()
		t.Given("the client is on both bearers", func() { c.entersOverlap(&two) })
		// These seeds lose different packets.
		t.Lab.SetReception(client2, one.tmgi, lab.Reception{Quality: mbms.BestQuality, Loss: 0.2, Seed: 1})
		t.Lab.SetReception(client2, two.tmgi, lab.Reception{Quality: mbms.BestQuality, Loss: 0.2, Seed: 4})

		media := c.givenSpoken(client1, one, two)
		media.append(c.givenSpoken(client1, one, two))
		t.Assuming("each bearer has lost packets, and none is lost on both", func() {
			c.reachesEitherWay(media, client2)
			for _, sub := range []subchannel{one, two} {
				t.Expect(media.missingFrom(t.All(sub.reaches(client2, media.anywhere()))) != nil, fmt.Sprint("loss on TMGI ", sub.tmgi), "none")
			}
		})
		t.Await(two.reaches(client2, media.anywhere()))
		c.isRendered(media, client2)
	}).Needs(target.CellChange, target.Rendering)

	script.Variant("multiplexed-groups", server1, "keeps two groups apart on both bearers while the client crosses",
		withMembers(withPolice(twoAreas(), server1, client2, client3, client4), in(cellWithoutMBMS, server1, client5)), func(t *spec.T) {
			c, other := newCall(t), secondCall(t)
			one, two := c.givenMoverOnFirst()
			other.givenAffiliated(client5)
			other.givenInChat(client2, client3, client4, client5)
			otherOne, otherTwo := other.givenOnBothBearers(client5)
			other.listenToCall(otherOne, client2)
			c.entersOverlap(&two)
			other.listenToCall(otherTwo, client2)

			var otherMedia burst
			media := c.speaksWhile(client1, func() { otherMedia = other.speaksWhile(client5, c.moves(cellB)) })
			c.travelsOnBearer(media, one, client3)
			c.travelsOnBearerOnly(media, two, client2, client4)
			other.travelsOnBearer(otherMedia, otherOne, client3)
			other.travelsOnBearerOnly(otherMedia, otherTwo, client2, client4)
		})
}

func signallingVariants(script *spec.Script) {
	underSignalling := func() lab.Plan {
		plan := twoAreas()
		plan.Servers[0].MBMS.SignallingAreas = inBoth
		return plan
	}

	script.Variant("signalling-bearer", client2, "crosses with no report at all while one bearer carries all control", underSignalling(), func(t *spec.T) {
		c := newCall(t)
		c.givenJoined(client1, client2, client3, client4)
		var one, two subchannel
		t.Given("the call is on both bearers, and its control on a third", func() {
			bearers := c.bearersAreReadyUnderSignalling(client2, client3, client4)
			request := c.takesFloor(client1)
			one, two = c.isOnBearer(bearers[0], request, client2, client3), c.isOnBearer(bearers[1], request, client4)
			t.Await(one.control().reaches(client2, trace.Control(c.Map)).After(c.nextMap(two, two.firstMap)))
		})

		setOut := t.Now()
		journey := c.givenSpoken(client1, one, two)
		c.isRendered(journey, client2)
		for _, cell := range []mbms.Cell{cellInOverlap, cellB, cellB} { // the last burst is wholly on the second bearer
			journey.append(c.givenSpokenWhile(client1, c.moves(cell), one, two))
			c.isRendered(journey, client2)
		}
		c.releasesFloor(client1, two)
		t.Await(one.control().reaches(client2, trace.Control(c.Idle)).Since(setOut))
		t.Await(trace.Indication(client2, mc.FloorIdle).Since(setOut))
		t.Given("the server sends nothing by unicast", func() { t.Never(journey.anywhere().Unicast().To(client2)) })
		t.Never(trace.Request("MESSAGE").From(client2).Since(setOut))
	}).Needs(target.CellChange, target.Indications, target.Rendering)

	script.Variant("signalling-bearer-unicast", client2, "learns of a call that its area lacks, reports so, and gets it by unicast", underSignalling(), func(t *spec.T) {
		c := newCall(t)
		c.givenJoined(client1, client2, client3) // so the server knows of no member in area B
		var one subchannel
		t.Given("the call is on TMGI 1 only, after the client has left its area", func() {
			first := c.bearersAreReadyUnderSignalling(client2, client3)[0]
			t.Move(client2, cellB)
			one = c.takesFloorOverMBMS(first, client1, client3)
		})

		t.Await(one.control().reaches(client2, trace.Control(c.Map)))
		c.reportsCall(client2, one.cause, false, one.bearer)
		media := c.givenSpoken(client1, one)
		t.Given("the server sends the call by unicast", func() { c.travelsByUnicast(media, client2) })
		c.isRendered(media, client2)
	}).Needs(target.CellChange, target.Rendering)
}
