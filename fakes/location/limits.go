package location

import (
	"slices"

	"github.com/mbmslab/mbmslab/internal/wire/lms"
)

const (
	// Anyone may report or subscribe. These have room for the clients of the largest load run.
	maxReported   = 128 << 20 // octets in each user's latest report
	maxSubscribed = 16 << 20  // octets in the subscriptions' bodies
	// maxBehind is how many notifications wait for a subscriber before only each user's latest does.
	maxBehind = 16
)

// room is the octets that one kind of thing takes in all.
type room int

// resize changes one thing's size, unless that would pass the limit.
func (r *room) resize(size *int, to, limit int) bool {
	if int(*r)+to-*size > limit {
		return false
	}
	*r, *size = *r+room(to-*size), to
	return true
}

func (sub *subscription) enqueue(l lms.Location) {
	if len(sub.queue) > maxBehind { // the first is under way
		rest := slices.DeleteFunc(sub.queue[1:], func(older lms.Location) bool { return older.User == l.User })
		sub.queue = sub.queue[:1+len(rest)]
	}
	sub.queue = append(sub.queue, l)
}
