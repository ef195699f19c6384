package fault

import (
	"net/netip"
	"slices"
	"time"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/trace"
	"github.com/mbmslab/mbmslab/internal/wire/mediactl"
)

func otherOrder() []Mutation {
	return []Mutation{
		remembers("granted-before-map", grantedBeforeMap, "mcptt-connect/6", videoStep, lendingStep),
		remembers("taken-before-granted", takenBeforeGranted, floorStep, "mcvideo-connect/no-remap"),
		remembers("notify-before-200", notifyBefore200, sipSteps...),
		varies("late-200", textOn(edge.SIP, late200), append(sipSteps, "mcptt-connect/pre-established")...),
	}
}

// grantedBeforeMap holds a Map only while its sender owes an answer, so that one is sure to follow.
func grantedBeforeMap() variation {
	held := map[edge.Role][]edge.Message{}
	return func(o outgoing) []edge.Message {
		switch packets := o.control(); {
		case len(packets) == 0:
		case packets[0].isMap() && o.owesFloorAnswer():
			held[o.role] = append(held[o.role], o.Message)
			return nil
		default:
			defer delete(held, o.role)
			return append(o.unchanged(), held[o.role]...)
		}
		return o.unchanged()
	}
}

func (o outgoing) owesFloorAnswer() bool {
	exchanged := o.lab.Trace.All(where(trace.Message().Unicast(), func(e *trace.Entry) bool {
		return e.Control != nil && e.Control.Type.IsArbitration() && (e.From == o.role || e.To == o.role)
	}))
	if len(exchanged) == 0 {
		return false
	}
	last := exchanged[len(exchanged)-1]
	return last.To == o.role && slices.Contains([]mediactl.Type{mediactl.FloorRequest, mediactl.TransmissionRequest}, last.Control.Type)
}

// takenBeforeGranted holds each talker's first grant, but for the first talker's, whose Map it would undo.
// It keeps to a server that is alone, since only there is a Taken sure to follow.
func takenBeforeGranted() variation {
	var held []edge.Message
	granted := map[link]bool{}
	return func(o outgoing) []edge.Message {
		switch packets := o.control(); {
		case len(packets) == 0 || len(o.lab.Plan.Servers) > 1 || isClient(o.lab, o.role):
		case (packets[0].is("MCPT", 1) || packets[0].is("MCV1", 0)) && !granted[o.link()]:
			if granted[o.link()] = true; len(granted) > 1 {
				held = o.unchanged()
				return nil
			}
		default:
			defer func() { held = nil }()
			return append(o.unchanged(), held...)
		}
		return o.unchanged()
	}
}

// link is one direction between two sockets.
type link struct{ from, to netip.AddrPort }

func (o outgoing) link() link { return link{o.Src, o.Dst} }

// notifyBefore200 follows RFC 6665 4.1.2.4. Once a client has subscribed, each of its PUBLISHes brings a NOTIFY too.
func notifyBefore200() variation {
	held, subscribed := map[link][]edge.Message{}, map[link]bool{}
	return textOn(edge.SIP, func(o outgoing, t *text) []edge.Message {
		switch l := o.link(); {
		case t.accepts("SUBSCRIBE"), t.accepts("PUBLISH") && subscribed[l]:
			held[l], subscribed[l] = append(held[l], o.Message), true
			return nil
		case t.isRequest("NOTIFY"):
			defer delete(held, l)
			return append(o.unchanged(), held[l]...)
		}
		return o.unchanged()
	})
}

// late200 lets the effects of a request overtake its answer: Floor Idle, Connect, a report, a server's response.
func late200(o outgoing, t *text) []edge.Message {
	const delay = 3 * time.Millisecond
	if !t.accepts("INVITE", "MESSAGE", "REFER", "BYE") {
		return o.unchanged()
	}
	time.AfterFunc(delay, func() { o.later(o.Message) })
	return nil
}
