package edge

import (
	"maps"
	"slices"
)

// CloseStreams ends the host's TCP connections, as the death of its process would.
func (h *Host) CloseStreams() {
	h.mu.Lock()
	streams := slices.Collect(maps.Values(h.streams))
	h.mu.Unlock()
	for _, s := range streams {
		s.Close()
	}
}
