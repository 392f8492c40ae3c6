package store

import "github.com/actorcache/actorcache/internal/store/paged"

// A queue is a Schedule for a store with a single TTL. There a new deadline is
// nearly always the latest, and a list in order of time takes it in O(1). Any other
// costs O(n).
type queue struct {
	// The list is a ring through node 0, and an entry's node is its id plus one. The
	// node of an entry without a deadline is not in it.
	nodes paged.Array[queueNode]
	len   int
}

type queueNode struct {
	deadline       Instant
	earlier, later uint32
}

// NewQueue returns a schedule for a store with a single TTL.
func NewQueue() Schedule {
	q := new(queue)
	q.nodes.Push(queueNode{deadline: Never})
	return q
}

// Add implements [Schedule].
func (q *queue) Add(deadline Instant) {
	n := q.nodes.Len()
	q.nodes.Push(queueNode{deadline: Never})
	q.Set(n-1, deadline)
}

// Set implements [Schedule].
func (q *queue) Set(id uint32, deadline Instant) {
	n := id + 1
	node := q.nodes.At(n)
	if node.deadline != Never {
		q.nodes.At(node.earlier).later = node.later
		q.nodes.At(node.later).earlier = node.earlier
		*node = queueNode{deadline: Never}
		q.len--
	}
	if deadline == Never {
		return
	}
	earlier := q.nodes.At(0).earlier
	for earlier != 0 && q.nodes.At(earlier).deadline > deadline {
		earlier = q.nodes.At(earlier).earlier
	}
	*node = queueNode{deadline, earlier, q.nodes.At(earlier).later}
	q.pointAt(n)
	q.len++
}

// Remove implements [Schedule].
func (q *queue) Remove(id uint32) {
	q.Set(id, Never)
	n := id + 1
	q.nodes.SwapRemove(n)
	if n < q.nodes.Len() && q.nodes.At(n).deadline != Never {
		q.pointAt(n)
	}
}

// pointAt makes the neighbours of node n link to it.
func (q *queue) pointAt(n uint32) {
	node := q.nodes.At(n)
	q.nodes.At(node.earlier).later = n
	q.nodes.At(node.later).earlier = n
}

// Earliest implements [Schedule].
func (q *queue) Earliest() (Instant, uint32) {
	first := q.nodes.At(0).later
	return q.nodes.At(first).deadline, first - 1
}

// Len implements [Schedule].
func (q *queue) Len() int { return q.len }
