package traffic

import (
	"fmt"
	"strconv"
	"strings"
)

const maxShards = 1000

// Shard is one of Count parts of a load, each with groups and users of its own.
// Index counts from 1. The zero value is the whole load.
type Shard struct{ Index, Count int }

// ParseShard reads "I/N". It takes 0/N for N/N, so that indexes may count from 0 as well.
func ParseShard(s string) (Shard, error) {
	first, second, _ := strings.Cut(s, "/")
	index, err1 := strconv.Atoi(first)
	count, err2 := strconv.Atoi(second)
	if index == 0 {
		index = count
	}
	if shard := (Shard{index, count}); err1 == nil && err2 == nil && shard.isValid() {
		return shard, nil
	}
	return Shard{}, fmt.Errorf("shard is %q, need I/N with I at most N, and N from 1 to %d", s, maxShards)
}

func (s Shard) isValid() bool { return 1 <= s.Index && s.Index <= s.Count && s.Count <= maxShards }

// span returns the shard's first group, from 0, and the one after its last.
func (s Shard) span(groups int) (first, end int) {
	if s.Count == 0 {
		return 0, groups
	}
	return groups * (s.Index - 1) / s.Count, groups * s.Index / s.Count
}
