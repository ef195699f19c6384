package mb2c

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"net/netip"
	"slices"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/datatype"

	"github.com/mbmslab/mbmslab/internal/mbms"
)

// MaxMessageLen is the longest message that is read.
const MaxMessageLen = 1 << 16

const maxIdentity = 255

// ErrFraming says that the bytes do not start a Diameter message, so the stream is lost.
var ErrFraming = errors.New("not a Diameter message")

// Split cuts a stream into messages, as a bufio.SplitFunc.
func Split(b []byte, _ bool) (advance int, message []byte, err error) {
	if len(b) < 4 {
		return 0, nil, nil
	}
	size := int(binary.BigEndian.Uint32(b) & 0xffffff)
	if b[0] != 1 || size < diam.HeaderLength || size > MaxMessageLen {
		return 0, nil, fmt.Errorf("%w: version %d and %d octets, need version 1 and %d to %d", ErrFraming, b[0], size, diam.HeaderLength, MaxMessageLen)
	}
	if len(b) < size {
		return 0, nil, nil
	}
	return size, b[:size], nil
}

// Decode reads one message. With an *Error it still returns all that could be
// read, so that the message can be reported and answered.
func Decode(b []byte) (*Message, error) {
	if size, _, err := Split(b, true); err != nil {
		return nil, err
	} else if size == 0 || size != len(b) {
		return nil, fmt.Errorf("%w: its length field disagrees with its %d octets", ErrFraming, len(b))
	}
	h, err := diam.DecodeHeader(b)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrFraming, err)
	}
	m := headedBy(h)
	var fault *Error
	if m.Request && h.CommandFlags&diam.ErrorFlag != 0 {
		fault = &Error{Result: InvalidHeaderBits, Cause: "a request with the E bit"}
	}
	r := reader{err: &fault}
	for rest := slices.Clone(b[diam.HeaderLength:]); len(rest) > 0; {
		a, err := diam.DecodeAVP(rest, 0, dictionary)
		if err != nil {
			r.fail(InvalidAVPLength, a, "AVP %d at octet %d: %v", a.Code, len(b)-len(rest), err)
			if a.Data == nil {
				break
			}
		}
		r.avps = append(r.avps, a)
		rest = rest[min((a.Length+3)&^3, len(rest)):]
	}
	if m.Request && m.Command.IsMB2() {
		r.refuseUnknown()
	}
	m.readBase(r)
	m.readRequests(r)
	m.readResponses(r)
	if fault != nil {
		return m, fault
	}
	return m, nil
}

func headedBy(h *diam.Header) *Message {
	return &Message{
		Command: Command(h.CommandCode), Application: h.ApplicationID, HopByHop: h.HopByHopID, EndToEnd: h.EndToEndID,
		Request: h.CommandFlags&diam.RequestFlag != 0, Proxiable: h.CommandFlags&diam.ProxiableFlag != 0,
	}
}

// AnswerUnframed returns the answer to octets that Split refused, or nil if they do not start with a request's header.
func AnswerUnframed(b []byte, cause error) *Message {
	if len(b) < diam.HeaderLength {
		return nil
	}
	h, err := diam.DecodeHeader(append([]byte{1, 0, 0, diam.HeaderLength}, b[4:diam.HeaderLength]...))
	if err != nil || h.CommandFlags&diam.RequestFlag == 0 {
		return nil
	}
	answer := headedBy(h).Answer(InvalidMessageLength)
	if answer.ErrorMessage = cause.Error(); b[0] != 1 {
		answer.Result = UnsupportedVersion
	}
	return answer
}

func (m *Message) readBase(r reader) {
	m.SessionID = r.text(sessionID)
	m.Origin = Node{r.text(originHost), r.text(originRealm)}
	m.Destination = Node{r.text(destinationHost), r.text(destinationRealm)}
	m.Result, m.ErrorMessage = ResultCode(r.number(resultCode)), r.text(errorMessage)
	for _, g := range r.groups(experimentalResult) {
		m.Result = cmp.Or(m.Result, ResultCode(g.number(experimentalCode)))
	}
	if failed := r.text(failedAVP); failed != "" {
		m.FailedAVP = []byte(failed)
	}
	for _, info := range values[datatype.OctetString](r, proxyInfo) {
		m.ProxyInfo = append(m.ProxyInfo, []byte(info))
	}
	m.DisconnectCause, m.RestartCounter = r.optional(disconnectCause), r.optional(restartCounter)
	for _, g := range r.groups(supportedFeatures) {
		if g.number(featureListID) == 1 {
			m.Features = g.optional(featureList)
		}
	}
	if m.Command == CapabilitiesExchange {
		m.HostAddress = r.address(hostIPAddress)
		for _, g := range append(r.groups(vendorApplicationID), r) {
			for _, id := range values[datatype.Unsigned32](g, authApplicationID) {
				m.Applications = append(m.Applications, uint32(id))
			}
		}
	}

	r.require(originHost, originRealm)
	for _, d := range []definition{originHost, originRealm} {
		if name := r.text(d); len(name) > maxIdentity {
			r.fail(InvalidAVPValue, d.text(name), "%v has %d octets, at most %d fit a domain name", d, len(name), maxIdentity)
		}
	}
	if m.Command.IsMB2() && !m.Result.isProtocolError() { // an agent's error answer has a grammar of its own
		r.require(sessionID, authApplicationID, authSessionState)
	}
	if m.Command.IsMB2() && m.Request {
		r.require(destinationRealm)
	}
	if m.Command == GCSNotification && m.Request {
		r.require(destinationHost)
	}
}

func (m *Message) readRequests(r reader) {
	for _, g := range r.groups(allocationRequest) {
		g.require(tmgiNumber)
		m.Allocate = &AllocationRequest{g.number(tmgiNumber), g.tmgis()}
	}
	for _, g := range r.groups(deallocationRequest) {
		m.Deallocate = &DeallocationRequest{g.tmgis()}
	}
	for _, g := range r.groups(bearerRequest) {
		g.require(startStop)
		start, _ := first[datatype.Time](g, startTime)
		m.Bearers = append(m.Bearers, BearerRequest{Indication(g.number(startStop)), g.tmgi(), g.flow(), g.qos(), g.areas(), time.Time(start).UTC()})
	}
	for _, g := range r.groups(tmgiExpiry) {
		m.Expired = append(m.Expired, g.tmgis()...)
	}
	for _, g := range r.groups(eventNotification) {
		g.require(tmgi, flowIdentifier, bearerEvent)
		if t, flow := g.tmgi(), g.flow(); t != nil && flow != nil {
			m.Events = append(m.Events, BearerEvent{*t, *flow, Event(g.number(bearerEvent))})
		}
	}
}

func (m *Message) readResponses(r reader) {
	for _, g := range r.groups(allocationResponse) {
		m.Allocated = &AllocationResponse{g.tmgis(), g.lifetime(), AllocationResult(g.number(allocationResult))}
	}
	for _, g := range r.groups(deallocationResponse) {
		g.require(tmgi)
		if t := g.tmgi(); t != nil {
			m.Deallocated = append(m.Deallocated, DeallocationResponse{*t, DeallocationResult(g.number(deallocationResult))})
		}
	}
	for _, g := range r.groups(bearerResponse) {
		port := g.number(bmscPort)
		if port > math.MaxUint16 {
			g.fail(InvalidAVPValue, bmscPort.number(port), "%v is %d, over 65535", bmscPort, port)
		}
		m.BearerResponses = append(m.BearerResponses, BearerResponse{
			g.tmgi(), g.flow(), g.lifetime(), BearerResult(g.number(bearerResult)), netip.AddrPortFrom(g.address(bmscAddress), uint16(port)),
		})
	}
}

func (r reader) tmgis() []mbms.TMGI {
	var tmgis []mbms.TMGI
	for _, b := range r.sized(tmgi, 6) { // on MB2-C the PLMN is always present
		t, _ := mbms.DecodeTMGI(b)
		tmgis = append(tmgis, t)
	}
	return tmgis
}

func (r reader) tmgi() *mbms.TMGI {
	if tmgis := r.tmgis(); tmgis != nil {
		return &tmgis[0]
	}
	return nil
}

func (r reader) flow() *FlowID {
	if found := r.sized(flowIdentifier, 2); found != nil {
		return new(FlowID(binary.BigEndian.Uint16(found[0])))
	}
	return nil
}

func (r reader) lifetime() time.Duration {
	found := r.sized(sessionDuration, 3)
	if found == nil {
		return 0
	}
	n := time.Duration(binary.BigEndian.Uint32(append([]byte{0}, found[0]...)))
	return n>>7*time.Second + n&0x7f*day
}

func (r reader) qos() *QoS {
	groups := r.groups(qosInformation)
	if groups == nil {
		return nil
	}
	g := groups[0]
	q := QoS{QCI: g.number(qosClass), MaxBitrate: g.number(maxBandwidth), GuaranteedBitrate: g.number(guaranteedBitrate)}
	for _, retention := range g.groups(retentionPriority) {
		q.Priority = retention.number(priorityLevel)
	}
	return &q
}

func (r reader) areas() []mbms.ServiceArea {
	list := r.text(serviceArea)
	if list == "" {
		return nil
	}
	found := r.sized(serviceArea, 1+2*(int(list[0])+1))
	if found == nil {
		return nil
	}
	var areas []mbms.ServiceArea
	for area := range slices.Chunk(found[0][1:], 2) {
		areas = append(areas, mbms.ServiceArea(binary.BigEndian.Uint16(area)))
	}
	return areas
}
