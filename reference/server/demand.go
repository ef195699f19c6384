package server

import (
	"maps"
	"slices"

	"github.com/mbmslab/mbmslab/internal/mbms"
)

// demand decides where multicast is wanted: in each area that holds at least
// threshold affiliated members of one group.
type demand struct {
	threshold int
	members   map[groupInArea]int
	groups    map[mbms.ServiceArea]int // those at or over the threshold
}

type groupInArea struct {
	group string
	area  mbms.ServiceArea
}

func newDemand(threshold int) demand {
	return demand{threshold, map[groupInArea]int{}, map[mbms.ServiceArea]int{}}
}

// add counts a member in (+1) or out (-1).
func (d demand) add(group string, area mbms.ServiceArea, change int) {
	key := groupInArea{group, area}
	before := d.members[key]
	if d.members[key] += change; d.members[key] == 0 {
		delete(d.members, key)
	}
	if (before >= d.threshold) == (before+change >= d.threshold) {
		return
	}
	if d.groups[area] += change; d.groups[area] == 0 {
		delete(d.groups, area)
	}
}

func (d demand) wants(area mbms.ServiceArea) bool { return d.groups[area] > 0 }

func (d demand) areas() []mbms.ServiceArea { return slices.Sorted(maps.Keys(d.groups)) }
