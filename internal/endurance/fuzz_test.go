package endurance

import (
	"bytes"
	"context"
	"fmt"
	"regexp"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/lab"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/trace"
)

// ways are the routes by which each role's SIP has arrived, as functions that take another message the same way.
type ways struct {
	mu      sync.Mutex
	deliver map[[2]edge.Role]func([]byte)
}

// recordedCall leaves a call across servers running, with a talker, and returns its messages.
func recordedCall(f *testing.F, prepare func(*lab.Lab)) (*lab.Lab, []*trace.Entry) {
	ctx, cancel := context.WithTimeout(f.Context(), time.Minute)
	defer cancel()
	k := kindNamed("remote-listener")
	plan := k.plan()
	plan.Timers.EndOfRTP, plan.Timers.StopTalking, plan.Timers.Lease = time.Hour, time.Hour, time.Hour
	l := lab.New(plan)
	f.Cleanup(l.Close)
	prepare(l)
	check(f, l.Start(ctx))
	check(f, k.logIn(ctx, l))
	check(f, k.connect(ctx, l))
	check(f, l.Client(ann).PressToTalk(group, 0))
	l.Trace.Await(ctx, trace.Indication(ann, mc.FloorGranted))
	check(f, k.talk(l.Client(ann)))
	l.Trace.Await(ctx, trace.Indication(cy, mc.CallOnMBMS))
	check(f, ctx.Err())
	return l, l.Trace.All(trace.Message())
}

var interfaces = []edge.Interface{edge.SIP, edge.MB2C, edge.HTTP, edge.Control, edge.Media, edge.MB2U, edge.M1, edge.Radio}

// FuzzJudging is all that the lab does with a product's message: decoding, the rules, and the words for a report.
func FuzzJudging(f *testing.F) {
	l, entries := recordedCall(f, func(*lab.Lab) {})
	l.Close()
	var seeded []string
	for _, e := range entries {
		if name := fmt.Sprint(e.Interface, e.Name(), len(e.Bytes)/100); !slices.Contains(seeded, name) {
			seeded = append(seeded, name)
			f.Add(uint8(slices.Index(interfaces, e.Interface)), e.Bytes)
		}
	}
	f.Fuzz(func(t *testing.T, iface uint8, b []byte) {
		m := edge.Message{Interface: interfaces[int(iface)%len(interfaces)], Bytes: b}
		tr := trace.New()
		tr.Sent("product", m)
		for _, e := range tr.All(trace.Message()) {
			if e.Evidence().Type == "" || e.String() == "" || e.Err() != nil && judge(m) == 0 {
				t.Fatalf("%v has no words, or no finding for %v", e, e.Err())
			}
		}
	})
}

var branch = regexp.MustCompile(`branch=z9hG4bK`)

// FuzzRoles hands SIP to the servers and clients of a running call, as if from those whom they trust.
// What the roles send is dropped, so nothing goes to an address that an input names.
func FuzzRoles(f *testing.F) {
	roles, w := []edge.Role{ann, bob, cy, one, two, lender}, ways{deliver: map[[2]edge.Role]func([]byte){}}
	l, entries := recordedCall(f, func(l *lab.Lab) {
		for _, role := range roles {
			l.Host(role).AddGate(func(m edge.Message, deliver func([]byte)) {
				w.mu.Lock()
				w.deliver[[2]edge.Role{l.Trace.Preview(m)[0].From, role}] = deliver
				w.mu.Unlock()
				deliver(m.Bytes)
			})
		}
	})
	var answers, serial atomic.Int64
	for _, role := range roles {
		l.Host(role).AddFilter(func(m edge.Message) []edge.Message {
			if m.Interface == edge.MB2C { // whose address no input can change
				return []edge.Message{m}
			} else if bytes.HasPrefix(m.Bytes, []byte("SIP/2.0")) && bytes.Contains(m.Bytes, []byte("Call-ID: still-there")) {
				answers.Add(1)
			}
			return nil
		})
	}
	for _, e := range entries {
		if e.Request() != nil {
			f.Add(uint8(slices.Index(roles, e.From)), uint8(slices.Index(roles, e.To)), e.Bytes)
		}
	}
	f.Fuzz(func(t *testing.T, from, to uint8, b []byte) {
		w.mu.Lock()
		deliver := w.deliver[[2]edge.Role{roles[int(from)%len(roles)], roles[int(to)%len(roles)]}]
		w.mu.Unlock()
		if deliver == nil {
			return
		}
		n, before := serial.Add(1), answers.Load()
		deliver(withOwnLength(branch.ReplaceAll(b, fmt.Appendf(nil, "${0}%d", n)))) // or it would be a repeat
		deliver(fmt.Appendf(nil, "OPTIONS sip:a@x SIP/2.0\r\nVia: SIP/2.0/UDP x;branch=z9hG4bKo%d\r\nFrom: <sip:b@x>\r\nTo: <sip:a@x>\r\nCall-ID: still-there\r\nCSeq: 1 OPTIONS\r\n\r\n", n))
		if answers.Load() == before {
			t.Fatal("the role no longer answers")
		}
	})
}

var contentLength = regexp.MustCompile(`Content-Length: \d+`)

// withOwnLength lets a change to the body get past the parser.
func withOwnLength(b []byte) []byte {
	_, body, _ := bytes.Cut(b, []byte("\r\n\r\n"))
	return contentLength.ReplaceAll(b, fmt.Append(nil, "Content-Length: ", len(body)))
}
