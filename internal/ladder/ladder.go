// Package ladder is the model of a ladder diagram: who sent what to whom, and
// what the steps made of it. It knows no protocol, and a ladder's size is bounded.
package ladder

import "time"

// Ladder is a diagram of one capture.
type Ladder struct {
	Lanes   []string // from left to right
	Rows    []*Row
	Omitted int64 // messages that had no room
}

// Way is how a message travels.
type Way string

// The ways.
const (
	Unicast   Way = "unicast"
	Tunnel    Way = "tunnel" // a multicast packet inside a unicast one
	Multicast Way = "multicast"
	Local     Way = "local" // from a client to its user
)

// Row is an arrow. With no lane at either end, it only carries remarks.
type Row struct {
	From    string   // empty if it is not known
	To      []string // empty if that is not known, or nobody heard it
	Way     Way
	Media   bool
	Missing bool // it was awaited in vain
	Label   string
	Gist    string // what it is for, where the label does not say

	Time             time.Time
	Frame, LastFrame int64 // 0 for what is in no capture
	Count            int64 // of the messages folded into it
	OmittedBefore    int64 // messages left out between the row before and this one

	Steps   []string // the IDs of those that cite it
	Remarks []Remark
	Detail  Detail // of the first message
}

// Remark is a finding, at the place that it is about.
type Remark struct {
	Step      string
	Warning   bool
	Want, Got string
}

// Detail is a message in full.
type Detail struct {
	Fields []Field
	Bytes  []byte
	IsText bool
}

// Field is a decoded value.
type Field struct {
	Name  string `json:"name"`
	Value string `json:"value"`
	Depth int    `json:"depth,omitempty"` // within the fields before it
}
