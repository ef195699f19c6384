package control

import (
	"net/netip"
	"time"

	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/mc"
)

// Setup is what a product must be provisioned with for one case. It has no secrets.
type Setup struct {
	Case   string       `json:"case,omitempty"` // empty for the standing provisioning, after a run
	Role   string       `json:"role"`
	Server *ServerSetup `json:"server,omitempty"`
	Client *ClientSetup `json:"client,omitempty"`
	BMSC   *BMSCSetup   `json:"bmsc,omitempty"`
	Timers Timers       `json:"timers_ms,omitzero"`
}

// ServerSetup is for an MC service server.
type ServerSetup struct {
	Service        mc.Service     `json:"service"`
	PSI            string         `json:"psi"`
	Users          []User         `json:"users,omitempty"`
	Groups         []Group        `json:"groups,omitempty"`
	Peers          []Peer         `json:"peers,omitempty"`
	BMSC           netip.AddrPort `json:"bmsc,omitzero"`
	Addresses      netip.Prefix   `json:"multicast_addresses"`
	LocationServer netip.AddrPort `json:"location_server,omitzero"`

	Threshold            int                `json:"threshold"`
	Subchannels          int                `json:"subchannels,omitempty"`
	StaticAreas          []mbms.ServiceArea `json:"static_areas,omitempty"`
	DynamicAreas         []mbms.ServiceArea `json:"dynamic_areas,omitempty"`
	SignallingAreas      []mbms.ServiceArea `json:"signalling_areas,omitempty"`
	OnCall               bool               `json:"on_call,omitempty"`
	Widen                bool               `json:"widen,omitempty"`
	ImplicitTMGI         bool               `json:"implicit_tmgi,omitempty"`
	KeepTMGI             bool               `json:"keep_tmgi,omitempty"`
	DeferMap             bool               `json:"defer_map,omitempty"`
	DuplicateIfCongested bool               `json:"duplicate_if_congested,omitempty"`
	Delegate             bool               `json:"delegate,omitempty"`
	LocateOnDemand       bool               `json:"locate_on_demand,omitempty"`
	VideoOnly            bool               `json:"video_only,omitempty"`
	RespondOnBearer      bool               `json:"respond_on_bearer,omitempty"`
	OmitTMGI             bool               `json:"omit_tmgi,omitempty"`
	OctetAligned         bool               `json:"octet_aligned,omitempty"`
}

// User is one that a server serves.
type User struct {
	ID             string `json:"id"`
	PublicIdentity string `json:"public_identity"`
	MaxPriority    uint8  `json:"max_priority"`
}

// Group is mc.Group under its names in JSON.
type Group struct {
	ID                 string         `json:"id"`
	Type               mc.SessionType `json:"type"`
	Members            []string       `json:"members,omitempty"`
	PreemptivePriority uint8          `json:"preemptive_priority,omitempty"`
	EndsWithCaller     bool           `json:"ends_with_caller,omitempty"`
	Controller         string         `json:"controller,omitempty"`
	RemoteMembers      []string       `json:"remote_members,omitempty"`
	ControllerArranges bool           `json:"controller_arranges,omitempty"`
	ReportTo           string         `json:"report_to,omitempty"`
}

// Peer is another server.
type Peer struct {
	PSI             string         `json:"psi"`
	Addr            netip.AddrPort `json:"address"`
	TCP             bool           `json:"tcp,omitempty"`
	ControlsBearers bool           `json:"controls_bearers,omitempty"`
	Authorized      bool           `json:"authorized,omitempty"`
}

// ClientSetup is for a client.
type ClientSetup struct {
	Service        mc.Service     `json:"service"`
	User           User           `json:"user"`
	PSI            string         `json:"psi"`
	Server         netip.AddrPort `json:"server"`
	TCP            bool           `json:"tcp,omitempty"`
	Queueing       bool           `json:"queueing,omitempty"`
	LocationPSI    string         `json:"location_psi,omitempty"`
	LocationServer netip.AddrPort `json:"location_server,omitzero"`
	Cell           Cell           `json:"cell"`
}

// BMSCSetup is for a BM-SC.
type BMSCSetup struct {
	Areas        []mbms.ServiceArea `json:"areas"`
	Capacity     uint32             `json:"capacity,omitempty"` // of each area, in bit/s
	TMGILifetime Milliseconds       `json:"tmgi_lifetime_ms,omitempty"`
}

// Milliseconds is a time in JSON.
type Milliseconds uint32

// InMilliseconds converts a time.
func InMilliseconds(d time.Duration) Milliseconds { return Milliseconds(d.Milliseconds()) }

// Duration converts it back.
func (m Milliseconds) Duration() time.Duration { return time.Duration(m) * time.Millisecond }

// Timers are those that a case sets. Zero leaves one as it is.
type Timers struct {
	EndOfRTP     Milliseconds `json:"end_of_rtp,omitempty"`
	StopTalking  Milliseconds `json:"stop_talking,omitempty"`
	Conversation Milliseconds `json:"conversation,omitempty"`
	MapRepeat    Milliseconds `json:"map_repeat,omitempty"`
	UnmapRepeat  Milliseconds `json:"unmap_repeat,omitempty"`
	Retry        Milliseconds `json:"retry,omitempty"`
	Playout      Milliseconds `json:"playout,omitempty"`
}

// TimersOf converts a role's timers.
func TimersOf(t mc.Timers) Timers {
	ms := InMilliseconds
	return Timers{ms(t.EndOfRTP), ms(t.StopTalking), ms(t.Conversation), ms(t.MapRepeat), ms(t.UnmapRepeat), ms(t.Retry), ms(t.Playout)}
}

// MC converts them back.
func (t Timers) MC() mc.Timers {
	return mc.Timers{
		EndOfRTP: t.EndOfRTP.Duration(), StopTalking: t.StopTalking.Duration(), Conversation: t.Conversation.Duration(),
		MapRepeat: t.MapRepeat.Duration(), UnmapRepeat: t.UnmapRepeat.Duration(), Retry: t.Retry.Duration(), Playout: t.Playout.Duration(),
	}
}
