package packet

import "github.com/hashicorp/golang-lru/v2/simplelru"

// Table is a map that forgets its least recently used entry when it is full.
type Table[K comparable, V any] = simplelru.LRU[K, V]

// NewTable returns a table of size entries. leave, unless nil, sees each that is removed.
func NewTable[K comparable, V any](size int, leave func(K, V)) *Table[K, V] {
	t, err := simplelru.NewLRU(size, leave)
	if err != nil {
		panic(err) // only for a size below 1
	}
	return t
}

// empty removes the entries in the order of their age, which Purge does not.
func empty[K comparable, V any](t *Table[K, V]) {
	for t.Len() > 0 {
		t.RemoveOldest()
	}
}
