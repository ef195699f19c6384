package suites

import (
	"cmp"
	"context"
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"

	"github.com/pion/rtp"

	"github.com/mbmslab/mbmslab/internal/diameter"
	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/lab"
	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/spec"
	"github.com/mbmslab/mbmslab/internal/target"
	"github.com/mbmslab/mbmslab/internal/trace"
	"github.com/mbmslab/mbmslab/internal/wire/amrwb"
	"github.com/mbmslab/mbmslab/internal/wire/mb2c"
	"github.com/mbmslab/mbmslab/internal/wire/mb2u"
	"github.com/mbmslab/mbmslab/internal/wire/sdp"
)

const speechBitrate = 64_000

// gcs is the vocabulary for judging a BM-SC: the probe as a group communication server.
type gcs struct {
	t       *spec.T
	peer    *diameter.Peer
	relayed bool // the peer is an agent, and not the BM-SC
	target.Network
	inA, inB []mbms.ServiceArea
	sent     uint16 // packets on MB2-U
}

// connects returns a server with a name, once the capabilities are exchanged.
func connects(t *spec.T, name string) *gcs {
	n := t.Plan.Network()
	g := &gcs{t: t, Network: n, inA: n.Areas[:1], inB: n.Areas[1:]}
	t.Do("a capabilities exchange for MB2-C", func(ctx context.Context) (err error) {
		g.peer, err = t.Lab.ConnectToBMSC(ctx, name)
		return err
	})
	g.relayed = slices.Contains(t.Lab.Trace.All(trace.MB2C("CEA"))[0].MB2C.Applications, mb2c.RelayApplicationID)
	return g
}

// isDirect is for what goes one hop only (RFC 6733 5).
func (g *gcs) isDirect() {
	if g.relayed {
		g.t.NotApplicable("a Diameter agent answers this, not the BM-SC")
	}
}

func givenConnected(t *spec.T) (g *gcs) {
	t.Given("the BM-SC takes the connection", func() { g = connects(t, "gcs") })
	return g
}

// asks returns the answer, whatever its result.
func (g *gcs) asks(request mb2c.Message) *trace.Entry {
	var now trace.Mark
	var undelivered error
	g.t.Do("an answer", func(ctx context.Context) error {
		for {
			now = g.t.Now()
			answer, err := g.peer.Request(ctx, &request)
			if answer == nil && undelivered == nil {
				return err
			} else if answer != nil && (!g.relayed || !answer.Result.IsUndelivered()) {
				undelivered = nil
				return nil
			}
			if undelivered = cmp.Or(undelivered, err); ctx.Err() != nil || answer == nil {
				return nil
			}
			g.t.StayQuiet() // the agent may not have its connection yet
		}
	})
	g.t.Assuming("the Diameter agent reaches the BM-SC", func() { g.t.Expect(undelivered == nil, "an answer of the BM-SC", fmt.Sprint(undelivered)) })
	answer := g.t.Await(trace.AnswerTo(g.t.Await(trace.MB2C(request.Name()).From(lab.Probe).Since(now))))
	g.t.Expect(answer.MB2C.SessionID == request.SessionID, "the request's Session-Id in the answer", spec.Seen(answer, answer.MB2C.SessionID))
	return answer
}

func (g *gcs) acts(gar mb2c.Message) *trace.Entry {
	gar.Command, gar.Features = mb2c.GCSAction, new(uint32(0))
	return g.asks(gar)
}

func (g *gcs) isSuccess(answer *trace.Entry) {
	g.t.Require(answer.MB2C.Result == mb2c.Success, "Result-Code 2001", spec.Seen(answer, fmt.Sprint(answer.MB2C.Result, " ", answer.MB2C.ErrorMessage)))
}

// allocation returns the answer to a request for TMGIs.
func (g *gcs) allocation(request mb2c.AllocationRequest) (*trace.Entry, mb2c.AllocationResponse) {
	gaa := g.acts(mb2c.Message{Allocate: &request})
	g.t.Require(gaa.MB2C.Allocated != nil, "a TMGI-Allocation-Response", spec.Seen(gaa, fmt.Sprint("none, with Result-Code ", gaa.MB2C.Result)))
	return gaa, *gaa.MB2C.Allocated
}

func (g *gcs) givenTMGI() (tmgi mbms.TMGI) {
	g.t.Given("the BM-SC allocates a TMGI", func() {
		gaa, response := g.allocation(mb2c.AllocationRequest{Count: 1})
		g.t.Require(len(response.TMGIs) > 0, "a TMGI", spec.Seen(gaa, response.Result))
		tmgi = response.TMGIs[0]
	})
	return tmgi
}

// deallocation returns the answer for one TMGI.
func (g *gcs) deallocation(tmgi mbms.TMGI) (*trace.Entry, mb2c.DeallocationResult) {
	gaa := g.acts(mb2c.Message{Deallocate: &mb2c.DeallocationRequest{TMGIs: []mbms.TMGI{tmgi}}})
	i := slices.IndexFunc(gaa.MB2C.Deallocated, func(r mb2c.DeallocationResponse) bool { return r.TMGI == tmgi })
	g.t.Require(i >= 0, fmt.Sprint("a TMGI-Deallocation-Response for ", tmgi), spec.Seen(gaa, "none"))
	return gaa, gaa.MB2C.Deallocated[i].Result
}

func starting(tmgi *mbms.TMGI, areas []mbms.ServiceArea, bitrate uint32) mb2c.BearerRequest {
	return mb2c.BearerRequest{Indication: mb2c.Start, TMGI: tmgi, Areas: areas, QoS: &mb2c.QoS{
		QCI: uint32(mc.MCPTT.QCI()), MaxBitrate: bitrate, GuaranteedBitrate: bitrate, Priority: 2,
	}}
}

func stopping(b mb2c.BearerResponse) mb2c.BearerRequest {
	return mb2c.BearerRequest{Indication: mb2c.Stop, TMGI: b.TMGI, Flow: b.Flow}
}

func (g *gcs) responseIn(gaa *trace.Entry) mb2c.BearerResponse {
	g.t.Require(len(gaa.MB2C.BearerResponses) == 1, "one MBMS-Bearer-Response", spec.Seen(gaa, fmt.Sprint(len(gaa.MB2C.BearerResponses), ", with Result-Code ", gaa.MB2C.Result)))
	return gaa.MB2C.BearerResponses[0]
}

// grants wants a success that names the bearer.
func (g *gcs) grants(r mb2c.BearerRequest) mb2c.BearerResponse {
	t := g.t
	gaa := g.acts(mb2c.Message{Bearers: []mb2c.BearerRequest{r}})
	g.isSuccess(gaa)
	response := g.responseIn(gaa)
	t.Require(response.Result.OK(), "a request that is granted", spec.Seen(gaa, response.Result))
	t.Require(response.TMGI != nil && response.Flow != nil, "a TMGI and an MBMS-Flow-Identifier in the response", spec.Seen(gaa, "not both"))
	if r.TMGI != nil {
		spec.Equal(t, gaa, "the TMGI", *r.TMGI, *response.TMGI)
	}
	if r.Flow != nil {
		spec.Equal(t, gaa, "the flow", *r.Flow, *response.Flow)
	}
	if r.Indication == mb2c.Start {
		at := response.UserPlane
		t.Require(at.IsValid() && at.Port() != 0 && !at.Addr().IsUnspecified() && !at.Addr().IsMulticast(), "a BMSC-Address and a BMSC-Port to send to", spec.Seen(gaa, at))
	}
	return response
}

func (g *gcs) givenBearer(bitrate uint32) (b mb2c.BearerResponse) {
	tmgi := g.givenTMGI()
	g.t.Given("the BM-SC activates a bearer", func() { b = g.grants(starting(&tmgi, g.inA, bitrate)) })
	return b
}

// refuses wants a failure with one of the bits. That Result-Code stays 2001 is not established.
func (g *gcs) refuses(r mb2c.BearerRequest, bits mb2c.BearerResult) {
	gaa := g.acts(mb2c.Message{Bearers: []mb2c.BearerRequest{r}})
	if gaa.MB2C.BearerResponses == nil && gaa.MB2C.Result != mb2c.Success {
		g.t.Prefer(false, fmt.Sprint("an MBMS-Bearer-Response with a bit of ", bits), spec.Seen(gaa, fmt.Sprint("just Result-Code ", gaa.MB2C.Result)))
		return
	}
	response := g.responseIn(gaa)
	g.t.Expect(!response.Result.OK() && response.Result&bits != 0, fmt.Sprint("a refusal with a bit of ", bits), spec.Seen(gaa, response.Result))
	g.t.Prefer(gaa.MB2C.Result == mb2c.Success, "Result-Code 2001 beside the bits", spec.Seen(gaa, gaa.MB2C.Result))
}

// sends puts a burst on MB2-U, and returns what matches it beyond the BM-SC.
func (g *gcs) sends(b mb2c.BearerResponse) (burst, trace.Match) {
	t, host := g.t, g.t.Lab.Host(lab.Probe)
	group := netip.AddrPortFrom(t.Plan.MulticastAddresses(0).Addr().Next(), 5000)
	var socket *edge.Socket
	var flow *mb2u.Template
	t.Assuming("the lab can send and listen", func() {
		t.Do("sockets", func(context.Context) (err error) {
			if flow, err = mb2u.NewTemplate(netip.AddrPortFrom(host.Addr, group.Port()), group); err == nil && g.sent == 0 {
				err = t.Lab.ListenFor(group)
			}
			if err == nil {
				socket, err = host.ListenUDP(edge.MB2U, 0)
			}
			return err
		})
	})
	defer socket.Close()
	t.Settle(lab.BMSC)
	media := burst{since: t.Now()}
	for range framesInABurst {
		g.sent++
		payload := amrwb.Frame()
		binary.BigEndian.PutUint16(amrwb.Speech(payload), g.sent)
		header := rtp.Header{Version: 2, PayloadType: sdp.PayloadTypes[mc.Audio], SequenceNumber: g.sent, SSRC: 1}
		datagram, _ := rtp.Packet{Header: header, Payload: payload}.Marshal() // it has no extension that could fail
		t.Do("a packet to the BMSC-Address", func(context.Context) error { return socket.Send(flow.Wrap(datagram), b.UserPlane) })
		media.packets = append(media.packets, packet{mc.Audio, payload})
		t.NextPacket()
	}
	return media, trace.RTP().From(lab.BMSC).Where("for "+group.String(), func(e *trace.Entry) bool {
		return e.Dst == group || e.Interface == edge.M1 && e.Inner.Dst == group
	})
}

func (g *gcs) delivers(b mb2c.BearerResponse) { (&call{t: g.t}).isSameMedia(g.sends(b)) }
