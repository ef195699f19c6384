package trace

import (
	"fmt"
	"net/http"
	"net/netip"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/wire/mcxml"
	"github.com/mbmslab/mbmslab/internal/wire/mediactl"
)

// Match selects entries, and says in words which.
type Match struct {
	what   string
	sender edge.Role
	since  Mark
	test   func(*Entry) bool
	route  route
}

// route is what a match says of a message's way, so that one which never came can be drawn.
type route struct {
	name     string
	from, to edge.Role
	via      edge.Interface
	local    bool // an indication
}

// Any matches the entries for which test holds.
func Any(what string, test func(*Entry) bool) Match {
	return Match{what: what, test: test, route: route{name: what}}
}

// Message matches everything but indications.
func Message() Match { return Any("a message", func(e *Entry) bool { return e.Indication == nil }) }

// Control matches a media control message.
func Control(t mediactl.Type) Match {
	return Any(t.String(), func(e *Entry) bool { return e.Control != nil && e.Control.Type == t })
}

// RTP matches a media packet.
func RTP() Match { return Any("RTP", func(e *Entry) bool { return e.RTP != nil }) }

// Request matches a SIP request.
func Request(method sip.RequestMethod) Match {
	return Any(string(method), func(e *Entry) bool { return e.Request() != nil && e.Request().Method == method })
}

// Announcement matches a MESSAGE that announces or cancels a bearer.
func Announcement() Match {
	return Any("a bearer announcement", func(e *Entry) bool { return e.Body().Announcements() != nil })
}

// ListeningReport matches a MESSAGE with a listening status.
func ListeningReport() Match {
	return Any("a listening report", func(e *Entry) bool { return e.Body().ListeningStatus() != nil })
}

// CallReport matches a listening report that names a session.
func CallReport() Match {
	return ListeningReport().Where("for the call", func(e *Entry) bool { return e.Body().ListeningStatus().SessionID != "" })
}

// SuspensionReport matches a MESSAGE with a suspension status.
func SuspensionReport() Match {
	return Any("a suspension report", func(e *Entry) bool { return e.Body().Usage != nil && e.Body().Usage.Suspension != nil })
}

// LocationReport matches a MESSAGE with a location report.
func LocationReport() Match {
	return Any("a location report", func(e *Entry) bool { return e.Body().Location != nil && e.Body().Location.Report != nil })
}

// Asks matches a request between servers.
func Asks(op mcxml.Operation) Match { return coordination(string(op) + "-request") }

// Answers matches a response between servers.
func Answers(op mcxml.Operation) Match { return coordination(string(op) + "-response") }

func coordination(name string) Match {
	return Any("a "+name, func(e *Entry) bool { return e.Body().Coordination != nil && e.Body().Coordination.Name() == name })
}

// Post matches an HTTP POST to a path, or with none to any.
func Post(path string) Match {
	return Any(strings.TrimSpace("POST "+path), func(e *Entry) bool {
		return e.HTTP != nil && e.HTTP.Method == http.MethodPost && strings.HasPrefix(e.HTTP.Path, path)
	})
}

// MB2C matches a Diameter message by its abbreviation, such as "GAR".
func MB2C(name string) Match {
	m := Any(name, func(e *Entry) bool { return e.MB2C != nil && e.MB2C.Name() == name })
	m.route.via = edge.MB2C
	return m
}

// AnswerTo matches the final response to a SIP request, or the answer to a Diameter request.
func AnswerTo(request *Entry) Match {
	m := Any(fmt.Sprintf("an answer to the %s in frame %d", request.Name(), request.Frame), func(e *Entry) bool {
		if m := request.MB2C; m != nil {
			return e.MB2C != nil && !e.MB2C.Request && e.MB2C.EndToEnd == m.EndToEnd && e.Dst == request.Src
		}
		res, req := e.Response(), request.Request()
		if res == nil || res.IsProvisional() || *res.CallID() != *req.CallID() || res.CSeq().MethodName != req.Method {
			return false
		}
		// A challenge is no answer: the request comes again under the next number.
		challenged := res.StatusCode == sip.StatusUnauthorized || res.StatusCode == sip.StatusProxyAuthRequired
		return !challenged && res.CSeq().SeqNo >= req.CSeq().SeqNo
	}).After(request).From(request.To)
	m.route.name, m.route.to = "an answer to "+request.Name(), request.From
	return m
}

// Indication matches what a client tells its user.
func Indication(client edge.Role, kind mc.IndicationKind) Match {
	m := Any(fmt.Sprintf("the indication %s at %s", kind, client), func(e *Entry) bool {
		return e.Indication != nil && e.Indication.Kind == kind && e.From == client
	})
	m.route = route{name: string(kind), from: client, local: true}
	return m
}

// Where narrows the match. what is appended to its words.
func (m Match) Where(what string, test func(*Entry) bool) Match {
	before := m.test
	m.what, m.test = strings.TrimSpace(m.what+" "+what), func(e *Entry) bool { return before(e) && test(e) }
	return m
}

// From narrows the match to one sender.
func (m Match) From(role edge.Role) Match {
	m.sender, m.route.from = role, role
	return m.Where("from "+string(role), func(e *Entry) bool { return e.From == role })
}

// To narrows the match to one receiver, by any way.
func (m Match) To(role edge.Role) Match {
	m.route.to = role
	return m.Where("to "+string(role), func(e *Entry) bool { return e.To == role })
}

// On narrows the match to one interface.
func (m Match) On(iface edge.Interface) Match {
	m.route.via = iface
	return m.Where("on "+string(iface), func(e *Entry) bool { return e.Interface == iface })
}

// Unicast narrows the match to what does not go by a bearer.
func (m Match) Unicast() Match {
	return m.Where("by unicast", func(e *Entry) bool { return e.Interface == edge.Control || e.Interface == edge.Media })
}

// HeardBy narrows the match to what a client's modem took from a bearer.
func (m Match) HeardBy(client edge.Role) Match {
	m.route.to, m.route.via = client, edge.Radio
	return m.Where("heard on a bearer by "+string(client), func(e *Entry) bool { return e.Interface == edge.Radio && e.To == client })
}

// ForGroup narrows the match to what a bearer carries to one multicast address and port.
func (m Match) ForGroup(group netip.AddrPort) Match {
	return m.Where("for "+group.String(), func(e *Entry) bool { return e.Inner != nil && e.Inner.Dst == group })
}

// Since narrows the match to what came from a point on, leaving out SIP retransmissions of what came before it.
func (m Match) Since(mark Mark) Match {
	m.since = max(m.since, mark)
	return m
}

// After narrows the match to what came after e.
func (m Match) After(e *Entry) Match { return m.Since(Mark(e.Index + 1)) }

// Matches tests one entry.
func (m Match) Matches(e *Entry) bool { return e.saidAt() >= m.since && m.test(e) }

// Near matches what else the same sender sent in the same span, to show beside a timeout.
func (m Match) Near() Match {
	return Message().Since(m.since).Where("", func(e *Entry) bool {
		return e.Interface != edge.M1 && e.Interface != edge.Radio && (m.sender == "" || e.From == m.sender)
	})
}

func (m Match) String() string { return m.what }

// LongestPause returns the longest time between two entries in a row that match.
func (t *Trace) LongestPause(m Match) (longest time.Duration) {
	entries := t.All(m)
	for i := 1; i < len(entries); i++ {
		longest = max(longest, entries[i].Time.Sub(entries[i-1].Time))
	}
	return longest
}
