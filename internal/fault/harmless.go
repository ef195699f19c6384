package fault

import (
	"bytes"
	"slices"
	"sync"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/lab"
)

// Mutation is the mirror of a Fault: a way in which a product may differ from
// the built-in roles and still be right. No step may fail under one.
//
// Mutations edit bytes and text, since our own encoders would undo the difference.
type Mutation struct {
	Name, Kind string
	Steps      []string // whose cases have messages that it changes
	// Warning is part of the one warning that docs/protocols.md promises for it, or empty.
	Warning string

	start func() variation // anew for each lab, since some remember what has passed
}

// variation returns what is sent in place of a message.
type variation func(outgoing) []edge.Message

// outgoing is a message on its way out, of which nothing is decoded.
type outgoing struct {
	edge.Message
	role edge.Role
	lab  *lab.Lab
	// later sends a message that was kept back. It is for another goroutine.
	later func(edge.Message)
}

func (o outgoing) unchanged() []edge.Message { return []edge.Message{o.Message} }

func (o outgoing) carrying(b []byte) edge.Message {
	o.Bytes = b
	return o.Message
}

func isClient(l *lab.Lab, role edge.Role) bool {
	return slices.ContainsFunc(l.Plan.Clients, func(c lab.Client) bool { return c.Role == role })
}

// Harmless returns every mutation. They combine in this order: each finds the
// part that it edits as a built-in role wrote it.
func Harmless() []Mutation {
	return slices.Concat(
		kind("Further messages", furtherMessages(), sipSteps...),
		kind("Order", otherOrder()),
		kind("Other readings and releases", slices.Concat(otherLayout(), olderXML(), olderControl())),
		kind("SDP", otherSDP(), sipSteps[0], videoStep),
		kind("XML", otherXML(), sipSteps...),
		kind("Body parts", otherParts(), sipSteps[0], "mcvideo-connect/video-only-stream"),
		kind("SIP headers", otherHeaders(), sipSteps...),
		kind("Media control", otherControl(), floorStep, videoStep, lendingStep),
		kind("Media", otherMedia(), videoStep, lendingStep),
		kind("MB2-C and HTTP", slices.Concat(otherDiameter(), otherHTTP()), "controlling-role/16"),
		kind("Repeats and keep-alives", repeats(), floorStep, sipSteps[1]),
	)
}

const (
	floorStep   = "mcptt-connect/floor-contention"
	videoStep   = "mcvideo-connect/9"
	lendingStep = "shared-bearer/several-controllers"
)

// Between them these have INVITE both ways, UDP and TCP, and SIP between servers.
var sipSteps = []string{"mcptt-connect/prearranged", "controlling-role/controller-off-call"}

// kind gives its steps to the mutations that name none.
func kind(name string, mutations []Mutation, steps ...string) []Mutation {
	for i := range mutations {
		if mutations[i].Kind = name; mutations[i].Steps == nil {
			mutations[i].Steps = steps
		}
	}
	return mutations
}

func varies(name string, v variation, steps ...string) Mutation {
	return remembers(name, func() variation { return v }, steps...)
}

func remembers(name string, start func() variation, steps ...string) Mutation {
	return Mutation{Name: name, Steps: steps, start: start}
}

func (m Mutation) warns(of string) Mutation {
	m.Warning = of
	return m
}

// Mutate puts the mutations at the edge of every role of a lab. It misses what
// they have sent so far. changed is called, by one goroutine at a time, whenever one has
// sent something other than what it was given.
func Mutate(l *lab.Lab, mutations []Mutation, changed func(Mutation)) {
	c := &chain{lab: l, mutations: mutations, changed: changed}
	for _, m := range mutations {
		c.variations = append(c.variations, m.start())
	}
	roles := []edge.Role{lab.BMSC, lab.Location, lab.Probe}
	for _, s := range l.Plan.Servers {
		roles = append(roles, s.Role)
	}
	for _, client := range l.Plan.Clients {
		roles = append(roles, client.Role)
	}
	for _, role := range roles {
		host := l.Host(role)
		host.AddFilter(func(m edge.Message) []edge.Message {
			c.mu.Lock()
			defer c.mu.Unlock()
			return c.pass(host, 0, m)
		})
	}
}

// chain is the mutations of one lab.
type chain struct {
	lab       *lab.Lab
	mutations []Mutation

	mu         sync.Mutex
	variations []variation
	changed    func(Mutation)
}

// pass takes a message through the mutations from the nth on.
func (c *chain) pass(host *edge.Host, n int, m edge.Message) (sent []edge.Message) {
	if n == len(c.variations) {
		return []edge.Message{m}
	}
	later := func(kept edge.Message) {
		c.mu.Lock()
		c.changed(c.mutations[n])
		messages := c.pass(host, n+1, kept)
		c.mu.Unlock()
		for _, m := range messages {
			host.Emit(m)
		}
	}
	varied := c.variations[n](outgoing{m, host.Role, c.lab, later})
	if len(varied) > 1 || len(varied) == 1 && !bytes.Equal(varied[0].Bytes, m.Bytes) {
		c.changed(c.mutations[n])
	}
	for _, m := range varied {
		sent = append(sent, c.pass(host, n+1, m)...)
	}
	return sent
}
