package reports

// Load is the result of a load run. Sent and OfferedPPS count uplink packets.
// Expected, Received and ReceivedPPS count packets at the meters: one for each
// bearer that carries a packet, and one for each unicast member.
type Load struct {
	Profile     string  `json:"profile"`
	Groups      int     `json:"groups"`
	Listeners   int     `json:"listeners"` // of each group, on MBMS
	Unicast     int     `json:"unicast"`   // of each group
	Calls       int     `json:"calls"`     // whose floor was seen granted
	Bearers     int     `json:"bearers"`   // seen activated
	Rate        string  `json:"rate"`
	Seconds     float64 `json:"seconds"`      // of sending
	PacketBytes int     `json:"packet_bytes"` // of UDP payload on the uplink
	Cores       int     `json:"cores"`
	Offload     bool    `json:"offload"` // in use at every stage to the end
	// ReceiveBuffer is the smallest socket buffer on the path, in bytes; 0 if unknown.
	ReceiveBuffer int `json:"receive_buffer"`

	Sent       uint64 `json:"sent"`
	Expected   uint64 `json:"expected"`
	Received   uint64 `json:"received"` // distinct packets
	Lost       uint64 `json:"lost"`
	Duplicates uint64 `json:"duplicates"`
	Reordered  uint64 `json:"reordered"`
	Unexpected uint64 `json:"unexpected"` // packets where none of that stream belong
	OwnDrops   uint64 `json:"own_drops"`  // at the harness's sockets; part of Lost
	// ServerDrops is the same for the server's sockets. With offload each counts buffers of up to 128 packets.
	ServerDrops uint64  `json:"server_drops"`
	WorstLoss   float64 `json:"worst_loss"`   // the share that the worst call lost at one meter
	SilentCalls int     `json:"silent_calls"` // to which the generator never came

	OfferedPPS  float64 `json:"offered_pps"`
	ReceivedPPS float64 `json:"received_pps"`

	Latency    Distribution `json:"latency_ms"`
	PacingLag  Distribution `json:"pacing_lag_ms"` // how late the generator sent; part of Latency
	AccessTime Distribution `json:"access_time_ms"`

	Limits []Limit `json:"limits"`
}

// Distribution describes times in milliseconds. With no samples all are zero.
type Distribution struct {
	Samples uint64  `json:"samples"`
	P50     float64 `json:"p50"`
	P95     float64 `json:"p95"`
	P99     float64 `json:"p99"`
	Max     float64 `json:"max"`
}

// Limit is one check of a load run.
type Limit struct {
	Name    string  `json:"name"`
	Want    string  `json:"want"`
	Got     string  `json:"got"`
	Verdict Verdict `json:"verdict"`
}

func (l Limit) outcome() Step {
	s := Step{Check: Check{ID: "load/" + l.Name, Title: l.Want}, Verdict: l.Verdict}
	switch l.Verdict {
	case Fail:
		s.Findings = []Finding{{Error, l.Want, l.Got}}
	case Inconclusive:
		s.Reason = l.Got
	case Pass, NotApplicable:
	}
	return s
}
