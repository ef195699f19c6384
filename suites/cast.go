package suites

import (
	"time"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/lab"
	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/mc"
)

const (
	server1 edge.Role = "server-1"
	server2 edge.Role = "server-2"
	server3 edge.Role = "server-3"
	server4 edge.Role = "server-4"
	server5 edge.Role = "server-5"

	client1 edge.Role = "client-1"
	client2 edge.Role = "client-2"
	client3 edge.Role = "client-3"
	client4 edge.Role = "client-4"
	client5 edge.Role = "client-5"
	client6 edge.Role = "client-6"
	client7 edge.Role = "client-7"
	client8 edge.Role = "client-8"

	normalPriority     = lab.NormalPriority
	preemptivePriority = lab.PreemptivePriority
)

// Plans and moves are written with these, and a target renames them. A step takes names and areas from its call.
var (
	fire, police = lab.GroupID("fire"), lab.GroupID("police")

	inA, inB, inBoth = []mbms.ServiceArea{lab.AreaA}, []mbms.ServiceArea{lab.AreaB}, []mbms.ServiceArea{lab.AreaA, lab.AreaB}

	cellA           = lab.Cell(1, lab.AreaA)
	cellB           = lab.Cell(2, lab.AreaB)
	cellWithoutMBMS = lab.Cell(3)
	cellInOverlap   = lab.Cell(4, lab.AreaA, lab.AreaB)
)

// newPlan has the fire group, with no members yet. Its timers repeat sooner
// than the defaults and give up later, so that a run is short and a slow machine changes nothing.
func newPlan(kind mc.SessionType, servers ...lab.Server) lab.Plan {
	return lab.Plan{
		Servers: servers,
		Groups:  []lab.Group{{ID: fire, Type: kind, PreemptivePriority: preemptivePriority}},
		Areas:   inBoth,
		Timers:  mc.Timers{MapRepeat: 50 * time.Millisecond, UnmapRepeat: 20 * time.Millisecond, Retry: 100 * time.Millisecond, Playout: time.Second, EndOfRTP: 6 * time.Second},
	}
}

// groupInOneArea is a server and a group of three in cell A. Client 3 signals
// over TCP and the others over UDP, so every run has both.
func groupInOneArea(service mc.Service, kind mc.SessionType) lab.Plan {
	return withMembers(newPlan(kind, lab.Server{Role: server1, Service: service}),
		in(cellA, server1, client1, client2), []lab.Client{{Role: client3, Cell: cellA, TCP: true}})
}

// in returns clients of one server in one cell.
func in(cell mbms.Cell, server edge.Role, roles ...edge.Role) (clients []lab.Client) {
	for _, role := range roles {
		clients = append(clients, lab.Client{Role: role, Server: server, Cell: cell})
	}
	return clients
}

// withMembers adds clients to the plan's last group.
func withMembers(plan lab.Plan, clients ...[]lab.Client) lab.Plan {
	group := &plan.Groups[len(plan.Groups)-1]
	for _, some := range clients {
		for _, c := range some {
			c.MaxPriority = max(c.MaxPriority, normalPriority)
			plan.Clients, group.Members = append(plan.Clients, c), append(group.Members, c.Role)
		}
	}
	return plan
}

// withPolice adds a second group like the first, with members that the plan has already.
func withPolice(plan lab.Plan, controller edge.Role, members ...edge.Role) lab.Plan {
	second := plan.Groups[0]
	second.ID, second.Controller, second.Members = police, controller, members
	plan.Groups = append(plan.Groups, second)
	return plan
}
