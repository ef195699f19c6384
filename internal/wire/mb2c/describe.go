package mb2c

import (
	"fmt"
	"net"
	"slices"
	"strings"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/datatype"
)

// maxLines bounds a description.
const maxLines = 200

// Line is an AVP in words. The members of a group follow it, one level deeper.
type Line struct {
	Depth       int
	Name, Value string
}

// Describe lists the AVPs of a message as they are on the wire, as far as they can be read.
func Describe(b []byte) (lines []Line) {
	for rest := slices.Clone(b[min(diam.HeaderLength, len(b)):]); len(rest) > 0; {
		a, _ := diam.DecodeAVP(rest, 0, dictionary) // Decode reports what is wrong
		if a == nil || a.Data == nil || a.Length == 0 {
			break
		}
		lines, rest = describeAVP(lines, a, 0), rest[min((a.Length+3)&^3, len(rest)):]
	}
	return lines
}

func describeAVP(lines []Line, a *diam.AVP, depth int) []Line {
	if len(lines) == maxLines || a.Data == nil {
		return lines
	}
	line := Line{Depth: depth, Name: fmt.Sprint("AVP ", a.Code)}
	if known, err := dictionary.FindAVPWithVendor(0, a.Code, a.VendorID); err == nil {
		line.Name = known.Name
	}
	group, ok := a.Data.(*diam.GroupedAVP)
	if !ok {
		line.Value = describeValue(a)
		return append(lines, line)
	}
	lines = append(lines, line)
	for _, member := range group.AVP {
		lines = describeAVP(lines, member, depth+1)
	}
	return lines
}

func describeValue(a *diam.AVP) string {
	b := a.Data.Serialize()
	switch v := a.Data.(type) {
	case datatype.Unsigned32:
		if a.Code == bearerResult.code {
			return fmt.Sprintf("%d (%v)", uint32(v), BearerResult(v))
		}
		return fmt.Sprint(uint32(v))
	case datatype.Time:
		return time.Time(v).UTC().Format(time.RFC3339)
	case datatype.Address:
		const familyLen = 2
		if len(b) > familyLen {
			return net.IP(b[familyLen:]).String()
		}
	case datatype.OctetString:
		if a.VendorID == 0 && !strings.ContainsFunc(string(v), func(r rune) bool { return r < ' ' || r > '~' }) {
			return string(v)
		}
	}
	return fmt.Sprintf("%#x", b)
}

// Purpose says in a few words what a message of the application asks for or tells.
func (m *Message) Purpose() string {
	switch {
	case len(m.Bearers) > 0:
		return map[Indication]string{Start: "start bearer", Stop: "stop bearer", Update: "update bearer"}[m.Bearers[0].Indication]
	case len(m.BearerResponses) > 0:
		return m.BearerResponses[0].Result.String()
	case m.Allocate != nil:
		return "allocate TMGI"
	case m.Deallocate != nil:
		return "free TMGI"
	case len(m.Expired) > 0:
		return "TMGI expired"
	case len(m.Events) > 0:
		return "bearer event"
	}
	return ""
}
