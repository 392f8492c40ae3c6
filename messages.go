package actorcache

import (
	"sync"
	"sync/atomic"
	"time"
)

// An op says what a message asks for.
type op uint8

const (
	opGet op = iota
	opPut
	opRemove
	opGetFresh // opGet, unless the key needs a load or a refresh
	opTask     // run message.task
	opTransact // opTask, for a task that runs the user's code
	opWake     // the timer rang
)

// A message is one request to the owner. It crosses the mailbox by value, so
// sending one allocates nothing.
type message[K comparable, V any] struct {
	op   op
	hash uint32
	key  K

	// A Put carries the time of its call, so that its TTL does not depend on
	// how long it waits in the mailbox.
	value  V
	called instant
	ttl    time.Duration
	weight int64

	// The less frequent calls send a function, which keeps the message small.
	// It passes its results through the variables that it captures; the reply
	// makes them safe to read.
	task func(*store[K, V])

	// reply has room for one, so the owner never waits for a caller. It is nil
	// if the caller does not wait.
	reply chan result[V]
}

// A result is the owner's reply.
type result[V any] struct {
	value V
	ok    bool
}

// mailboxSize is how many messages may wait before a sender has to.
const mailboxSize = 256

// closedBit is set in mailbox.tickets once the mailbox is closed.
const closedBit = 1 << 63

// A mailbox is a channel that can be closed while others send on it.
//
// The textbook way is to select on a done channel in every send and receive,
// which slows every call. Here a sender takes a ticket first. Closing
// stops the tickets and tells the owner how many were given out, and the owner
// serves that many messages before it stops. So every send is either refused
// or served.
type mailbox[K comparable, V any] struct {
	queue   chan message[K, V]
	tickets atomic.Uint64
	// replies pools reply channels. Each cache has its own pool, because a
	// channel must not pass from one synctest bubble to another.
	replies sync.Pool
}

func newMailbox[K comparable, V any]() *mailbox[K, V] {
	return &mailbox[K, V]{
		queue:   make(chan message[K, V], mailboxSize),
		replies: sync.Pool{New: func() any { return make(chan result[V], 1) }},
	}
}

// send queues m, waiting for room, and reports false if the mailbox is closed.
func (b *mailbox[K, V]) send(m *message[K, V]) bool {
	if b.tickets.Add(1) >= closedBit {
		return false
	}
	b.queue <- *m
	return true
}

// call sends m and waits for the reply.
func (b *mailbox[K, V]) call(m *message[K, V]) (r result[V], sent bool) {
	m.reply = b.replies.Get().(chan result[V])
	if sent = b.send(m); sent {
		r = <-m.reply
	}
	b.replies.Put(m.reply)
	return r, sent
}

// close refuses all later sends. To the first caller only, it returns the
// number of messages that were ever accepted.
func (b *mailbox[K, V]) close() (accepted uint64, first bool) {
	tickets := b.tickets.Or(closedBit)
	return tickets, tickets < closedBit
}
