package evict

import (
	"github.com/actorcache/actorcache/internal/store/paged"
	"github.com/actorcache/actorcache/internal/store/table"
)

// A ghost is what is remembered of a key that has left. It holds only the key's
// hash, so it keeps no user's memory alive. A collision costs one wrong guess.
type ghost struct {
	score   score // 0 in an empty slot
	hash    uint32
	refusal uint32 // its number among those that the window refused, or 0
}

// ghosts is a hash table that forgets. A bucket is one cache line, and when it is
// full its lowest score gives way. Like the table of entries, it resizes a bucket
// at a time.
type ghosts struct {
	buckets paged.Array[[4]ghost]
}

// add remembers g, and takes a step towards having the given number of buckets.
func (gs *ghosts) add(g ghost, buckets uint32) {
	switch n := gs.buckets.Len(); {
	case n == 0:
		gs.buckets.Push([4]ghost{})
	case n < buckets:
		gs.buckets.Push([4]ghost{})
		gs.rehome(gs.buckets.At(table.Parent(n)))
	}
	for range 2 {
		if n := gs.buckets.Len(); n > buckets+1 {
			last := *gs.buckets.At(n - 1)
			gs.buckets.Pop()
			gs.rehome(&last)
		}
	}
	gs.place(g)
}

func (gs *ghosts) home(hash uint32) *[4]ghost {
	return gs.buckets.At(table.Home(hash, gs.buckets.Len()))
}

func (gs *ghosts) rehome(bucket *[4]ghost) {
	all := *bucket
	*bucket = [4]ghost{}
	for _, g := range all {
		if g.score != 0 {
			gs.place(g)
		}
	}
}

func (gs *ghosts) place(g ghost) {
	bucket, lowest := gs.home(g.hash), 0
	for i := range bucket {
		if bucket[i].score < bucket[lowest].score {
			lowest = i
		}
	}
	bucket[lowest] = g
}

// take removes and returns the ghost with a hash, or the zero ghost.
func (gs *ghosts) take(hash uint32) (g ghost) {
	if gs.buckets.Len() > 0 {
		for i, bucket := 0, gs.home(hash); i < len(bucket) && g.score == 0; i++ {
			if bucket[i].hash == hash {
				g, bucket[i] = bucket[i], g
			}
		}
	}
	return g
}
