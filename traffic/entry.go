package traffic

import (
	"context"
	"math/rand/v2"
	"time"
)

const (
	// An entry begins no later than entryTime before the end, so that there is media left to hear.
	entryTime         = 500 * time.Millisecond
	shortestWithEntry = 2 * entryTime
	// entryLimit is what an entry counts as if it fails, or brings no media by then.
	entryLimit = 5 * time.Second
)

// keepEntering joins a running call again and again, and times each join up to the first media that the client plays.
func (s *scenario) keepEntering(ctx context.Context, m *member) {
	select {
	case <-s.begun:
	case <-ctx.Done():
		return
	}
	// The pauses vary, so that entries meet every phase of the media.
	for at := s.start.Add(rand.N(entryTime)); s.end.Sub(at) >= entryTime; at = time.Now().Add(entryTime/2 + rand.N(entryTime)) {
		if !sleep(ctx, time.Until(at)) || time.Until(s.end) < entryTime/2 {
			return
		}
		s.note(func() { s.entering++ })
		took := s.enter(ctx, m)
		s.note(func() {
			s.entering--
			s.lateEntry.Add(took)
		})
		_ = s.lab.Client(m.role).Leave(ctx, m.call.group) // if it fails, so does the next entry
	}
}

func (s *scenario) enter(ctx context.Context, m *member) time.Duration {
	ctx, cancel := context.WithTimeout(ctx, entryLimit)
	defer cancel()
	m.heard.clear()
	began := time.Now()
	if s.join(ctx, m) != nil || await(ctx, m.heard, "") != nil {
		return entryLimit
	}
	return time.Since(began)
}
