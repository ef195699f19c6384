package mcxml

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"strings"

	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/wire/mediactl"
)

// CoordinationType is the media type of Coordination.
const CoordinationType = "application/vnd.mbmslab.bearer-coordination+xml"

// Operation is one of the flows between servers.
type Operation string

// The operations (TS 23.280 10.7.2.4 to 10.7.2.10).
const (
	Discover   Operation = "discover-bearer"
	Distribute Operation = "media-distribution"
	Release    Operation = "media-distribution-release"
	RemoveCall Operation = "remove-call-from-bearer"
	Identify   Operation = "identify-multicast-participants"
	Delegate   Operation = "delegate-announcement"
)

// Outcome is the result code of a response.
type Outcome string

// The outcomes.
const (
	OK                    Outcome = "ok"
	NoBearer              Outcome = "no-bearer"
	InsufficientBandwidth Outcome = "insufficient-bandwidth"
	UnknownTMGI           Outcome = "unknown-tmgi"
	UnknownGroup          Outcome = "unknown-group"
	BadRequest            Outcome = "bad-request"
)

// Coordination is a request or a response between two servers. 3GPP defines
// these flows at stage 2 only, so this encoding is mbmslab's own: see
// docs/binding.md. Zero fields are absent on the wire.
type Coordination struct {
	Operation   Operation
	Transaction string
	Outcome     Outcome // set in a response, and only there

	Service         mc.Service
	TMGI            *mbms.TMGI
	Areas           []mbms.ServiceArea
	Bandwidth       uint32 // bit/s
	QCI             uint8
	SeparateControl *bool // media control has a port of its own on the bearer
	Group           string
	Reservation     string // the requester's name for its share of a bearer
	SendMap         bool   // the controller is to send Map and Unmap
	KeepBearer      bool   // the requester has further use for the bearer
	Lease           uint32 // milliseconds
	Bearers         []DiscoveredBearer
	Stream          *mediactl.Subchannel
	Send            *bool // the media distribution indicator
	Users           []string
}

// DiscoveredBearer is a bearer that a controller offers.
type DiscoveredBearer struct {
	TMGI      mbms.TMGI
	Areas     []mbms.ServiceArea
	QCI, GPMS uint8
	Available uint32 // bit/s
}

// Name returns the name of the message's element.
func (c *Coordination) Name() string {
	if c.Outcome != "" {
		return string(c.Operation) + "-response"
	}
	return string(c.Operation) + "-request"
}

// Response returns a response to c with no more than its outcome.
func (c *Coordination) Response(outcome Outcome) *Coordination {
	return &Coordination{Operation: c.Operation, Transaction: c.Transaction, Outcome: outcome, TMGI: c.TMGI, Reservation: c.Reservation}
}

func nonZero[T bool | ~uint8 | ~uint32](name string, v T) *element {
	var zero T
	return when(v != zero, optional(name, &v))
}

func areaLeaves(areas []mbms.ServiceArea) (leaves []*element) {
	for _, a := range areas {
		leaves = append(leaves, optional("service-area", &a))
	}
	return leaves
}

// streamLines names the lines of a media stream, in their order on the wire.
func streamLines(s *mediactl.Subchannel) (names []string, lines []*mediactl.Line) {
	return []string{"audio", "video", "control"}, []*mediactl.Line{&s.RTP[mc.Audio], &s.RTP[mc.Video], &s.Control}
}

// Encode returns the document.
func (c *Coordination) Encode() []byte {
	m := node(c.Name(), leaf("service", string(c.Service))).set("transaction", c.Transaction).set("result", string(c.Outcome))
	if c.TMGI != nil {
		m.add(leaf("tmgi", c.TMGI.String()))
	}
	m.add(areaLeaves(c.Areas)...).add(
		nonZero("bandwidth", c.Bandwidth), nonZero("qci", c.QCI), optional("separate-floor-control", c.SeparateControl),
		leaf("group-id", c.Group), leaf("reservation", c.Reservation),
		nonZero("send-map", c.SendMap), nonZero("keep-bearer", c.KeepBearer), nonZero("lease", c.Lease))
	for _, b := range c.Bearers {
		m.add(node("bearer", leaf("tmgi", b.TMGI.String())).add(areaLeaves(b.Areas)...).add(
			nonZero("qci", b.QCI), optional("gpms", &b.GPMS), optional("available-bandwidth", &b.Available)))
	}
	if c.Stream != nil {
		stream := node("media-stream", leaf("address", c.Stream.Address.String()))
		names, lines := streamLines(c.Stream)
		for i, line := range lines {
			stream.add(when(line.Number != 0, node(names[i], optional("m-line", &line.Number), optional("port", &line.Port))))
		}
		m.add(stream)
	}
	m.add(optional("send-media", c.Send))
	for _, user := range c.Users {
		m.add(leaf("user", user))
	}
	return node("bearer-coordination", m).set("xmlns", "urn:mbmslab:bearer-coordination:1").encode()
}

// values reads optional children, and keeps the first error.
type values struct{ err error }

func valueOf[T ~uint8 | ~uint16 | ~uint32](v *values, e *element) T {
	n, err := number[T](e)
	v.err = cmp.Or(v.err, err)
	return *cmp.Or(n, new(T))
}

func (v *values) flag(e *element) *bool {
	b, err := e.boolean()
	v.err = cmp.Or(v.err, err)
	return b
}

func (v *values) tmgi(parent *element) *mbms.TMGI {
	tmgis, err := parseTMGIs(parent.all("tmgi"))
	if v.err = cmp.Or(v.err, err); tmgis == nil {
		return nil
	}
	return &tmgis[0]
}

func (v *values) areas(parent *element) (areas []mbms.ServiceArea) {
	for _, e := range parent.all("service-area") {
		areas = append(areas, valueOf[mbms.ServiceArea](v, e))
	}
	return areas
}

// ParseCoordination reads the document.
func ParseCoordination(b []byte) (*Coordination, error) {
	root, err := parse(b, "bearer-coordination")
	if err != nil {
		return nil, err
	} else if len(root.children) != 1 {
		return nil, fmt.Errorf("%w: <bearer-coordination> has %d messages, need one", ErrSyntax, len(root.children))
	}
	m, v := root.children[0], new(values)
	c := &Coordination{
		Operation:   Operation(strings.TrimSuffix(strings.TrimSuffix(m.name, "-request"), "-response")),
		Transaction: m.attribute("transaction"), Outcome: Outcome(m.attribute("result")),

		Service: mc.Service(m.find("service").text()), TMGI: v.tmgi(m), Areas: v.areas(m),
		Bandwidth: valueOf[uint32](v, m.find("bandwidth")), QCI: valueOf[uint8](v, m.find("qci")),
		SeparateControl: v.flag(m.find("separate-floor-control")),
		Group:           m.find("group-id").text(), Reservation: m.find("reservation").text(),
		SendMap: *cmp.Or(v.flag(m.find("send-map")), new(false)), KeepBearer: *cmp.Or(v.flag(m.find("keep-bearer")), new(false)),
		Lease: valueOf[uint32](v, m.find("lease")), Send: v.flag(m.find("send-media")),
	}
	if c.Transaction == "" || c.Name() != m.name {
		return nil, fmt.Errorf("%w: <%s> must be a request or a response with a transaction, and only a response has a result", ErrSyntax, m.name)
	}
	for _, e := range m.all("bearer") {
		tmgi := v.tmgi(e)
		if tmgi == nil {
			return nil, errors.Join(fmt.Errorf("%w: <bearer> has no usable <tmgi>", ErrSyntax), v.err)
		}
		c.Bearers = append(c.Bearers, DiscoveredBearer{
			*tmgi, v.areas(e), valueOf[uint8](v, e.find("qci")), valueOf[uint8](v, e.find("gpms")), valueOf[uint32](v, e.find("available-bandwidth")),
		})
	}
	if e := m.find("media-stream"); e != nil {
		c.Stream = new(mediactl.Subchannel)
		if c.Stream.Address, err = netip.ParseAddr(e.find("address").text()); err != nil {
			return nil, fmt.Errorf("%w: <media-stream>: %w", ErrSyntax, err)
		}
		names, lines := streamLines(c.Stream)
		for i, line := range lines {
			*line = mediactl.Line{Number: valueOf[uint8](v, e.find(names[i], "m-line")), Port: valueOf[uint16](v, e.find(names[i], "port"))}
		}
	}
	for _, e := range m.all("user") {
		c.Users = append(c.Users, e.value)
	}
	if v.err != nil {
		return nil, v.err
	}
	return c, nil
}
