// Package mb2c is the codec for MB2-C (TS 29.468 clause 6) and for the Diameter
// base messages that a connection needs (RFC 6733).
package mb2c

import (
	"fmt"
	"net/netip"
	"time"

	"github.com/mbmslab/mbmslab/internal/mbms"
)

// Identifiers of the application.
const (
	ApplicationID = 16777335
	Vendor3GPP    = 10415
	Port          = 3868

	// RelayApplicationID is what an agent advertises in place of any application.
	RelayApplicationID = 0xffffffff
)

// Command is a Diameter command code.
type Command uint32

// The commands of an MB2-C connection.
const (
	CapabilitiesExchange Command = 257
	DeviceWatchdog       Command = 280
	DisconnectPeer       Command = 282
	GCSAction            Command = 8388662
	GCSNotification      Command = 8388663
)

var abbreviations = map[Command]string{CapabilitiesExchange: "CE", DeviceWatchdog: "DW", DisconnectPeer: "DP", GCSAction: "GA", GCSNotification: "GN"}

// IsMB2 tells the application's commands from those of the base protocol.
func (c Command) IsMB2() bool { return c == GCSAction || c == GCSNotification }

// Node is a Diameter identity.
type Node struct{ Host, Realm string }

// Message is a request or an answer. Zero and nil fields are absent on the wire.
type Message struct {
	Command            Command
	Request, Proxiable bool
	Application        uint32
	HopByHop, EndToEnd uint32

	SessionID           string
	Origin, Destination Node
	Result              ResultCode
	ErrorMessage        string
	FailedAVP           []byte   // one AVP, as on the wire
	ProxyInfo           [][]byte // each group's content, which an answer must repeat

	HostAddress     netip.Addr // CER, CEA
	Applications    []uint32   // CER, CEA
	DisconnectCause *uint32    // DPR

	Features       *uint32 // Feature-List 1
	RestartCounter *uint32

	Allocate   *AllocationRequest   // GAR
	Deallocate *DeallocationRequest // GAR
	Bearers    []BearerRequest      // GAR

	Allocated       *AllocationResponse    // GAA
	Deallocated     []DeallocationResponse // GAA
	BearerResponses []BearerResponse       // GAA

	Expired []mbms.TMGI   // GNR
	Events  []BearerEvent // GNR
}

// Name returns the message's abbreviation, such as "GAR".
func (m *Message) Name() string {
	name, ok := abbreviations[m.Command]
	switch {
	case !ok:
		return fmt.Sprint("Diameter command ", uint32(m.Command))
	case m.Request:
		return name + "R"
	}
	return name + "A"
}

// Answer returns an answer to m with no more than its result.
func (m *Message) Answer(result ResultCode) *Message {
	return &Message{
		Command: m.Command, Proxiable: m.Proxiable, Application: m.Application, HopByHop: m.HopByHop, EndToEnd: m.EndToEnd,
		SessionID: m.SessionID, ProxyInfo: m.ProxyInfo, Result: result,
	}
}

// AllocationRequest asks for new TMGIs and renews old ones (5.2.1).
type AllocationRequest struct {
	Count uint32
	Renew []mbms.TMGI
}

// AllocationResponse lists the TMGIs granted or renewed.
type AllocationResponse struct {
	TMGIs    []mbms.TMGI
	Lifetime time.Duration
	Result   AllocationResult
}

// DeallocationRequest frees TMGIs, or with none all of the sender's (5.2.2).
type DeallocationRequest struct{ TMGIs []mbms.TMGI }

// DeallocationResponse is the outcome for one TMGI.
type DeallocationResponse struct {
	TMGI   mbms.TMGI
	Result DeallocationResult
}

// Indication is what a bearer request asks for.
type Indication uint32

// The values of MBMS-StartStop-Indication.
const (
	Start  Indication = 0
	Stop   Indication = 1
	Update Indication = 2
)

// FlowID tells apart the bearers of one TMGI.
type FlowID uint16

// BearerRequest activates, changes or deactivates a bearer (5.3).
type BearerRequest struct {
	Indication Indication
	TMGI       *mbms.TMGI
	Flow       *FlowID
	QoS        *QoS
	Areas      []mbms.ServiceArea
	StartTime  time.Time
}

// QoS is a bearer's quality of service. Bit rates include IP, UDP and RTP headers.
type QoS struct {
	QCI                           uint32
	MaxBitrate, GuaranteedBitrate uint32
	Priority                      uint32 // of allocation and retention: 1 is highest, 15 lowest
}

// BearerResponse is the outcome of one BearerRequest.
type BearerResponse struct {
	TMGI      *mbms.TMGI
	Flow      *FlowID
	Lifetime  time.Duration
	Result    BearerResult
	UserPlane netip.AddrPort // where to send MB2-U
}

// BearerEvent reports a change in a bearer's state (5.3.5).
type BearerEvent struct {
	TMGI  mbms.TMGI
	Flow  FlowID
	Event Event
}
