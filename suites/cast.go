package suites

import (
	"time"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/lab"
	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/mc"
)

const (
	server  edge.Role = "server-1"
	client1 edge.Role = "client-1"
	client2 edge.Role = "client-2"
	client3 edge.Role = "client-3"
	client4 edge.Role = "client-4"
	client5 edge.Role = "client-5"
	client6 edge.Role = "client-6"

	areaA mbms.ServiceArea = 101
	areaB mbms.ServiceArea = 102

	normalPriority     = 5
	preemptivePriority = 200
)

var (
	group = lab.GroupID("fire")

	cellA           = lab.Cell(1, areaA)
	cellB           = lab.Cell(2, areaB)
	cellWithoutMBMS = lab.Cell(3)
)

// groupInOneArea is a server and a group of three in cell A. Client 3 signals
// over TCP and the others over UDP, so every run has both.
func groupInOneArea(kind mc.SessionType) lab.Plan {
	return withMembers(lab.Plan{
		Servers: []lab.Server{{Role: server}},
		Groups:  []lab.Group{{ID: group, Type: kind, PreemptivePriority: preemptivePriority}},
		Areas:   []mbms.ServiceArea{areaA, areaB},
		Timers:  mc.Timers{MapRepeat: 50 * time.Millisecond},
	}, lab.Client{Role: client1, Cell: cellA}, lab.Client{Role: client2, Cell: cellA}, lab.Client{Role: client3, Cell: cellA, TCP: true})
}

func withMembers(plan lab.Plan, clients ...lab.Client) lab.Plan {
	for _, c := range clients {
		c.MaxPriority = max(c.MaxPriority, normalPriority)
		plan.Clients, plan.Groups[0].Members = append(plan.Clients, c), append(plan.Groups[0].Members, c.Role)
	}
	return plan
}
