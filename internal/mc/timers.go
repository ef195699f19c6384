package mc

import (
	"cmp"
	"time"
)

// Timers are those of TS 24.380 clause 11, which MCVideo has under other
// numbers, and a few that no specification names. A zero field takes its default.
type Timers struct {
	EndOfRTP      time.Duration // T1 in the server, T103 in the client
	StopTalking   time.Duration // T2
	Grace         time.Duration // T3
	Inactivity    time.Duration // T4
	IdleRepeat    time.Duration // T7
	RevokeRepeat  time.Duration // T8
	Conversation  time.Duration // T15
	MapRepeat     time.Duration // T16
	UnmapRepeat   time.Duration // T17
	GrantedRepeat time.Duration // T20
	ConnectRepeat time.Duration // T55 and T56
	RequestRepeat time.Duration // T100, T101 and T104

	Answer   time.Duration // how long the BM-SC or a peer server may take
	Watchdog time.Duration // Tw, and between two heartbeats to the BM-SC
	Lease    time.Duration // of capacity on another server's bearer, and between two renewals of a location subscription
	Retry    time.Duration // after a refusal, and between two looks at a congested bearer or at a user's location
	Overlap  time.Duration // of a bearer with the one that replaces it, for the packets under way
	Playout  time.Duration // how long a client holds media back for a packet that is missing
}

// Repeats is how often a repeated message is sent in all: C7, C17, C20, C55,
// C56, C100 and C101.
const Repeats = 3

// WithDefaults fills in the zero fields.
func (t Timers) WithDefaults() Timers {
	return Timers{
		EndOfRTP:      cmp.Or(t.EndOfRTP, 4*time.Second),
		StopTalking:   cmp.Or(t.StopTalking, 30*time.Second),
		Grace:         cmp.Or(t.Grace, 3*time.Second),
		Inactivity:    cmp.Or(t.Inactivity, 30*time.Second),
		IdleRepeat:    cmp.Or(t.IdleRepeat, time.Second),
		RevokeRepeat:  cmp.Or(t.RevokeRepeat, time.Second),
		Conversation:  cmp.Or(t.Conversation, 30*time.Second),
		MapRepeat:     cmp.Or(t.MapRepeat, 500*time.Millisecond),
		UnmapRepeat:   cmp.Or(t.UnmapRepeat, 200*time.Millisecond),
		GrantedRepeat: cmp.Or(t.GrantedRepeat, time.Second),
		ConnectRepeat: cmp.Or(t.ConnectRepeat, time.Second),
		RequestRepeat: cmp.Or(t.RequestRepeat, time.Second),
		Answer:        cmp.Or(t.Answer, 5*time.Second),
		Watchdog:      cmp.Or(t.Watchdog, 6*time.Second), // the least that RFC 3539 allows
		Lease:         cmp.Or(t.Lease, 6*time.Second),
		Retry:         cmp.Or(t.Retry, 2*time.Second),
		Overlap:       cmp.Or(t.Overlap, 500*time.Millisecond),
		Playout:       cmp.Or(t.Playout, 100*time.Millisecond),
	}
}
