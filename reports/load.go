package reports

import "time"

// Load is the result of a load run. Sent and OfferedPPS count uplink packets.
// Expected, Received and ReceivedPPS count packets at the meters: one for each
// bearer that carries a packet, and one for each unicast member.
//
// A generator or a meter that runs alone fills in its own side. Of a search
// these are the figures of the best trial, and of a sweep those of one MBMS run.
type Load struct {
	Profile     string    `json:"profile"`
	Packing     string    `json:"packing,omitempty"` // of AMR-WB
	Groups      int       `json:"groups"`            // of all shards together
	Listeners   int       `json:"listeners"`         // of each group, on MBMS
	Unicast     int       `json:"unicast"`           // of each group
	Calls       int       `json:"calls"`             // whose floor was seen granted
	Bearers     int       `json:"bearers"`           // seen activated
	Rate        string    `json:"rate"`
	Duration    float64   `json:"duration"` // in seconds, as asked for
	Began       time.Time `json:"began"`
	Seconds     float64   `json:"seconds"`      // of sending
	PacketBytes int       `json:"packet_bytes"` // of UDP payload on the uplink; the mean, if they differ
	Cores       int       `json:"cores"`
	Offload     bool      `json:"offload"` // in use at every stage to the end
	// ReceiveBuffer is the smallest socket buffer on the path, in bytes; 0 if unknown.
	ReceiveBuffer int    `json:"receive_buffer"`
	Via           string `json:"via,omitempty"` // how a generator that runs alone sent
	Shard         *Shard `json:"shard,omitempty"`

	Sent       uint64 `json:"sent"`
	Shortfall  uint64 `json:"shortfall"` // planned and not sent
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

	FloorChanges  uint64 `json:"floor_changes"`  // grants while media flowed
	FloorFailures uint64 `json:"floor_failures"` // requests that got no grant
	LateEntrants  int    `json:"late_entrants"`  // clients that kept joining running calls

	Latency    Distribution `json:"latency_ms"`
	PacingLag  Distribution `json:"pacing_lag_ms"` // how late the generator sent; part of Latency
	Jitter     Distribution `json:"jitter_ms"`     // RFC 3550, of each stream at each meter, once a second
	AccessTime Distribution `json:"access_time_ms"`
	MouthToEar Distribution `json:"mouth_to_ear_ms"` // the latency of each talk burst's first packet
	LateEntry  Distribution `json:"late_entry_ms"`

	Media   []Medium     `json:"media,omitempty"`
	Streams []LoadStream `json:"streams,omitempty"` // of a meter that runs alone
	Series  []Interval   `json:"series,omitempty"`

	Hops         []Hop       `json:"hops,omitempty"`
	Stages       []Stage     `json:"stages,omitempty"`
	Bottleneck   *Bottleneck `json:"bottleneck,omitempty"`
	CPUSeconds   float64     `json:"cpu_seconds"` // of the whole process while it sent; 0 if unknown
	PeakMemory   uint64      `json:"peak_memory"` // resident bytes; 0 if unknown
	SetupSeconds float64     `json:"setup_seconds"`

	NoDropPPS *float64 `json:"no_drop_pps,omitempty"` // of a search, in uplink packets
	Trials    []Trial  `json:"trials,omitempty"`
	Sweep     *Sweep   `json:"sweep,omitempty"`

	Thresholds []string `json:"thresholds,omitempty"` // as the user gave them
	Limits     []Limit  `json:"limits"`
}

// Shard says which part of a load a report covers.
type Shard struct {
	Index int       `json:"index"` // from 1; 0 in a merged report
	Count int       `json:"count"`
	Start time.Time `json:"start,omitzero"` // that all were given
}

// Distribution describes times in milliseconds. With no samples all are zero.
type Distribution struct {
	Samples uint64  `json:"samples"`
	P50     float64 `json:"p50"`
	P95     float64 `json:"p95"`
	P99     float64 `json:"p99"`
	P999    float64 `json:"p999"`
	Max     float64 `json:"max"`
	// HDR is the whole histogram in microseconds: HdrHistogram's compressed form, in base 64.
	HDR string `json:"hdr,omitempty"`
}

// Medium is the part of a load that is "voice" or "video".
type Medium struct {
	Name      string       `json:"name"`
	Sent      uint64       `json:"sent"`
	Expected  uint64       `json:"expected"`
	Received  uint64       `json:"received"`
	WorstLoss float64      `json:"worst_loss"`
	Latency   Distribution `json:"latency_ms"`
}

// LoadStream is one RTP source at a meter.
type LoadStream struct {
	SSRC       uint32  `json:"ssrc"`
	Received   uint64  `json:"received"`
	Lost       uint64  `json:"lost"`
	Duplicates uint64  `json:"duplicates"`
	Reordered  uint64  `json:"reordered"`
	Jitter     float64 `json:"jitter_ms"`
}

// Interval is one second of a run. The last also has what came after the end, so all add up to the totals.
type Interval struct {
	Second     int          `json:"second"` // from 1
	Sent       uint64       `json:"sent"`
	Received   uint64       `json:"received"`
	Lost       int64        `json:"lost"` // less than 0 if late packets filled earlier gaps
	Duplicates uint64       `json:"duplicates"`
	Reordered  uint64       `json:"reordered"`
	Latency    Distribution `json:"latency_ms"`
}

// Hop is the time from one stage's taking up a packet to the next one's reading it.
type Hop struct {
	From    string       `json:"from"`
	To      string       `json:"to"`
	Latency Distribution `json:"latency_ms"`
}

// Stage is what one part of the media path took.
type Stage struct {
	Name       string  `json:"name"`
	CPUSeconds float64 `json:"cpu_seconds"`
	Drops      uint64  `json:"drops"`
}

// Bottleneck names the stage that limited a run, or "none", and says how that shows.
type Bottleneck struct {
	Stage string `json:"stage"`
	Why   string `json:"why"`
}

// Trial is one step of a search.
type Trial struct {
	Rate       uint64  `json:"rate"`
	OfferedPPS float64 `json:"offered_pps"`
	Lost       uint64  `json:"lost"`
	Passed     bool    `json:"passed"`
	Bottleneck string  `json:"bottleneck"`
}

// Sweep sets unicast against MBMS for groups of several sizes.
type Sweep struct {
	Points []SweepPoint `json:"points"`
	// BreakEven is the fewest listeners from which on MBMS took less CPU, the BM-SC's included. 0 is never.
	BreakEven int `json:"break_even"`
}

// SweepPoint is one size of group.
type SweepPoint struct {
	Listeners int    `json:"listeners"`
	Unicast   FanOut `json:"unicast"`
	MBMS      FanOut `json:"mbms"`
}

// FanOut is what one way of delivery cost. The times are CPU microseconds for each uplink packet.
type FanOut struct {
	ServerCPU  float64 `json:"server_cpu_us"`
	BMSCCPU    float64 `json:"bmsc_cpu_us"`
	Sent       uint64  `json:"sent"`
	Expected   uint64  `json:"expected"`
	Lost       uint64  `json:"lost"`
	LatencyP99 float64 `json:"latency_p99_ms"`
	Verdict    Verdict `json:"verdict"`
}

// Limit is one check of a load run.
type Limit struct {
	Name    string  `json:"name"`
	Want    string  `json:"want"`
	Got     string  `json:"got"`
	Verdict Verdict `json:"verdict"`
	// Metric is what a threshold would call the figure, if the limit is on one. Bound is in the figure's unit.
	Metric string   `json:"metric,omitempty"`
	Bound  *float64 `json:"bound,omitempty"`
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
