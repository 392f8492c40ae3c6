package store

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestOldestLooksOnlySoFar(t *testing.T) {
	const n = 1000
	s := New(NewRules[int, int](Lifetimes{}, nil), Config{NewSchedule: NewQueue, Shared: true})
	for key := range n {
		s.Put(&Record[int, int]{Key: key, Hash: s.Hash(key), Deadline: Instant(1 + key/(n-1))})
	}
	for key := range n - 1 {
		s.Find(key, s.Hash(key)).Mark(Used)
	}
	items, ok := s.Oldest(1)
	require.True(t, ok)
	require.Equal(t, []Item[int, int]{{Key: 0}}, items, "the one entry that has had no hit is too far off")

	s.Now = 1
	_, ok = s.Oldest(1)
	require.False(t, ok, "so is the one that has not expired")
}
