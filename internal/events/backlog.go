package events

import "sync/atomic"

const chunkSize = 128

type chunk[T any] struct {
	items [chunkSize]T
	next  *chunk[T]
}

// A backlog is an unbounded queue from one producer to one consumer. push, flush
// and close are the producer's, and never wait. pop is the consumer's.
//
// A channel will not do between the owner and a user's callback: when it filled,
// the owner would wait for the callback, which may be waiting for the owner.
type backlog[T any] struct {
	// flushed is how many items the consumer may read. Storing it also
	// publishes those items and the links between their chunks.
	flushed atomic.Uint64
	wake    chan struct{}

	tail   *chunk[T] // the producer's
	pushed uint64
	head   *chunk[T] // the consumer's
	popped uint64
}

func newBacklog[T any]() *backlog[T] {
	first := new(chunk[T])
	return &backlog[T]{wake: make(chan struct{}, 1), head: first, tail: first}
}

// push adds an item, which the consumer sees after the next flush.
func (q *backlog[T]) push(item T) {
	q.tail.items[q.pushed%chunkSize] = item
	q.pushed++
	if q.pushed%chunkSize == 0 {
		q.tail.next = new(chunk[T])
		q.tail = q.tail.next
	}
}

// flush hands over what has been pushed.
func (q *backlog[T]) flush() {
	if q.flushed.Load() == q.pushed {
		return
	}
	q.flushed.Store(q.pushed)
	select {
	case q.wake <- struct{}{}:
	default: // the consumer will look anyway
	}
}

// close flushes, and ends the queue.
func (q *backlog[T]) close() {
	q.flush()
	q.tail = nil
	close(q.wake)
}

// pop waits for the next item. It reports false once the queue is closed and empty.
func (q *backlog[T]) pop() (item T, ok bool) {
	for q.popped == q.flushed.Load() {
		if _, open := <-q.wake; !open && q.popped == q.flushed.Load() {
			q.head = nil
			return item, false
		}
	}
	slot := &q.head.items[q.popped%chunkSize]
	item, *slot = *slot, item
	q.popped++
	if q.popped%chunkSize == 0 {
		q.head = q.head.next
	}
	return item, true
}
