// Package control is the interface through which the lab makes a product do
// what no protocol can ask for: over HTTP, by a command, or by asking a
// person. docs/control.md describes it.
package control

import (
	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/mc"
)

// Name names an action.
type Name string

// The actions. The first two are for every product, and the rest for a client.
const (
	Reset Name = "reset"
	Stop  Name = "stop"

	Register     Name = "register"
	Affiliate    Name = "affiliate"
	PreEstablish Name = "pre-establish"
	Join         Name = "join"
	Call         Name = "call"
	Leave        Name = "leave"
	Press        Name = "press"
	Release      Name = "release"
	Speak        Name = "speak"
	SendPicture  Name = "send-picture"
	AcceptVideo  Name = "accept-video"
	ChangeCell   Name = "change-cell"
	Bearers      Name = "bearers"
)

// Action is one request. Only the fields that its name calls for are set.
type Action struct {
	Name      Name     `json:"action"`
	Setup     *Setup   `json:"setup,omitempty"`
	Group     string   `json:"group,omitempty"`
	Groups    []string `json:"groups,omitempty"`
	Emergency bool     `json:"emergency,omitempty"`
	Priority  uint8    `json:"priority,omitempty"`
	Payload   []byte   `json:"payload,omitempty"`
	Cell      *Cell    `json:"cell,omitempty"`
}

// Cell is what a modem knows of its cell.
type Cell struct {
	MCC       string             `json:"mcc"`
	MNC       string             `json:"mnc"`
	ID        uint32             `json:"id"`
	Areas     []mbms.ServiceArea `json:"areas,omitempty"`
	MBSFNArea uint8              `json:"mbsfn_area"`
	Bearers   []Bearer           `json:"bearers,omitempty"`
}

// Bearer is one that a cell has on the air.
type Bearer struct {
	TMGI       mbms.TMGI `json:"tmgi"`
	Quality    uint8     `json:"quality"`
	Suspending bool      `json:"suspending,omitempty"`
}

// CellOf describes a cell with no bearer.
func CellOf(c mbms.Cell) *Cell {
	return &Cell{MCC: c.PLMN.MCC(), MNC: c.PLMN.MNC(), ID: c.ID, Areas: c.Areas, MBSFNArea: c.MBSFNArea}
}

// Event is something that a client shows or plays to its user.
type Event struct {
	Kind    mc.IndicationKind `json:"event"`
	Group   string            `json:"group,omitempty"`
	User    string            `json:"user,omitempty"`
	Payload []byte            `json:"payload,omitempty"`
}
