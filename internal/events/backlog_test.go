package events

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestEveryItemArrivesInOrderBeforeTheEnd(t *testing.T) {
	const n = 100*chunkSize + 3
	q := newBacklog[int]()
	go func() {
		for i := range n {
			q.push(i)
			if i%50 == 0 {
				q.flush()
			}
		}
		q.close()
	}()
	next := 0
	for item, ok := q.pop(); ok; item, ok = q.pop() {
		require.Equal(t, next, item)
		next++
	}
	require.Equal(t, n, next)
}
