package backlog

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestEveryItemArrivesInOrderBeforeTheEnd(t *testing.T) {
	const n = 100*chunkSize + 3
	q := New[int]()
	go func() {
		for i := range n {
			if q.Push(i); i%50 == 0 {
				q.Flush()
			}
		}
		q.Close()
	}()
	next := 0
	for item, ok := q.Pop(); ok; item, ok = q.Pop() {
		require.Equal(t, next, item)
		next++
	}
	require.Equal(t, n, next)
}
