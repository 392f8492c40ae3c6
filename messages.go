package actorcache

// Callers make messages and send them. The owner reads them.

import (
	"sync"
	"sync/atomic"

	"github.com/actorcache/actorcache/internal/direct"
	"github.com/actorcache/actorcache/internal/store"
)

// An op says what a message asks for.
type op uint8

const (
	opNothing op = iota // only reply
	opGet
	opPeek
	opPut
	opPutEntry // opPut, of an entry that the caller has made
	opRemove
	opTask // run message.task
	opRing // the timer rang
)

// A message is one request to the owner. It crosses the mailbox by value, so
// sending one allocates nothing.
type message[K comparable, V any] struct {
	op     op
	posted bool          // its sender may have returned; see mailbox.post
	notice direct.Notice // see direct.go
	hash   uint32
	sent   store.Instant // a time during its call; see inbox.timeOf
	key    K

	// A Put's metadata holds the time of its call, so that its TTL does not depend on
	// how long it waits in the mailbox.
	value    V
	metadata store.Metadata
	refresh  store.RefreshTime
	entry    *store.Entry[K, V]

	// The less frequent calls send a function, which keeps the message small.
	// It passes its results through the variables that it captures; the reply
	// makes them safe to read.
	task func(*store.Store[K, V])

	// reply has room for one, so the owner never waits for a caller. It is nil
	// if the caller does not wait.
	reply chan result[V]
}

// record sets r to what a Put stores.
func (m *message[K, V]) record(l *store.Lifetimes, r *store.Record[K, V]) {
	r.Key, r.Value, r.Hash, r.Metadata, r.Refresh = m.key, m.value, m.hash, m.metadata, m.refresh
	r.Deadline = l.DeadlineFrom(m.metadata.Written, &m.metadata)
}

// A result is the owner's reply.
type result[V any] struct {
	value V
	ok    bool
}

// mailboxSize is how many messages may wait before a sender has to. The mailbox is
// most of what a small cache weighs.
const mailboxSize = 112

// closedBit is set in mailbox.senders once the mailbox is closed.
const closedBit = 1 << 63

// A mailbox is a channel that can be closed while others send on it.
//
// The textbook way is to select on a done channel in every send and receive,
// which slows every call. Here senders count themselves in and out. Closing lets
// no more in, and the last one out closes the channel. So every send is either
// refused or served, and the owner need only receive until the channel ends.
type mailbox[K comparable, V any] struct {
	queue chan message[K, V] // a sender may read this field only while it is in
	clock store.Clock
	// replies pools reply channels. Each cache has its own pool, because a
	// channel must not pass from one synctest bubble to another.
	replies sync.Pool

	// Once queue is closed, late takes what the owner still waits for, until it closes stopped.
	late    lateList[K, V]
	stopped chan struct{}

	closed  atomic.Bool // spares the count the refused senders, who could keep it above zero
	shut    sync.Once
	_       [64]byte // every sender writes the counts, and only reads the rest
	senders atomic.Uint64
	posts   atomic.Uint64 // so far
	_       [48]byte
}

// newMailbox returns a mailbox that calls mayWait before it makes a reply channel.
func newMailbox[K comparable, V any](size int, clock store.Clock, mayWait func()) *mailbox[K, V] {
	b := &mailbox[K, V]{queue: make(chan message[K, V], size), clock: clock, stopped: make(chan struct{})}
	b.late.bell = make(chan struct{}, 1)
	b.replies.New = func() any {
		mayWait()
		return make(chan result[V], 1)
	}
	return b
}

// enter reports false if the mailbox is closed. Otherwise a leave must follow.
func (b *mailbox[K, V]) enter() bool {
	if b.closed.Load() {
		return false
	}
	if b.senders.Add(1) >= closedBit {
		b.leave()
		return false
	}
	return true
}

func (b *mailbox[K, V]) leave() {
	if b.senders.Add(^uint64(0)) == closedBit {
		b.shut.Do(func() { close(b.queue) })
	}
}

// close refuses all later sends. It may be called more than once.
func (b *mailbox[K, V]) close() {
	b.senders.Add(1)
	b.senders.Or(closedBit)
	b.closed.Store(true)
	b.leave()
}

// send queues m, waiting for room, and reports false if the mailbox is closed.
func (b *mailbox[K, V]) send(m *message[K, V]) bool {
	if !b.enter() {
		return false
	}
	if m.posted {
		b.posts.Add(1)
	}
	if m.sent == 0 { // a Put may have read the clock already
		m.sent = b.clock.Stamp()
	}
	b.queue <- *m
	b.leave()
	return true
}

// post is send for a change whose call may return before it is served: a Put, or a pin's
// release. To its caller that has then happened, however late the owner comes to it.
func (b *mailbox[K, V]) post(m *message[K, V]) bool {
	m.posted = true
	return b.send(m)
}

// sendUntil is send, but gives up waiting for room once done is closed.
func (b *mailbox[K, V]) sendUntil(m *message[K, V], done <-chan struct{}) (sent, gaveUp bool) {
	if !b.enter() {
		return false, false
	}
	defer b.leave()
	m.sent = b.clock.Stamp()
	select {
	case b.queue <- *m: // a select of one channel is much the quicker
		return true, false
	default:
	}
	select {
	case b.queue <- *m:
		return true, false
	case <-done:
		return false, true
	}
}

// sendLate is for a task that send has refused. It never waits, and is served unless the owner ends first.
func (b *mailbox[K, V]) sendLate(m *message[K, V]) {
	b.late.add(m)
	select {
	case <-b.stopped:
		b.late.take() // or it would keep the users' memory alive
	default:
	}
}

// stop is for the owner, once it serves nothing more.
func (b *mailbox[K, V]) stop() {
	b.queue = nil
	close(b.stopped)
	b.late.take()
}

// nudge makes the owner take one more turn, and never waits. If the mailbox is full,
// the owner has turns to take anyway.
func (b *mailbox[K, V]) nudge() {
	if b.enter() {
		defer b.leave()
		select {
		case b.queue <- message[K, V]{}:
		default:
		}
	}
}

// newReply returns a channel for message.reply.
func (b *mailbox[K, V]) newReply() chan result[V] { return b.replies.Get().(chan result[V]) }

// call sends m, which has a new reply channel, and waits for the reply.
func (b *mailbox[K, V]) call(m *message[K, V]) (r result[V], sent bool) {
	sent = b.send(m)
	if sent {
		r = <-m.reply
	}
	b.replies.Put(m.reply)
	return r, sent
}

// An inbox is the owner's end of the mailbox. It takes messages out in bursts: where
// Puts arrive while the owner works, each single receive would fight a sender for the
// channel's lock. Without bursts the fast setting takes up to 1.7 times as long.
type inbox[K comparable, V any] struct {
	mailbox *mailbox[K, V]
	queue   <-chan message[K, V]
	taken   []message[K, V] // its capacity is the size of a burst
	served  int             // of those taken
	behind  int             // the turn's messages that are still in the queue

	now              store.Instant // at the last readClock
	posts, postsSeen uint64        // how many had been sent by then, and how many next has returned
}

// wait waits for a message, and counts it and those behind it as one turn. It
// reports false once the mailbox is closed and empty.
func (in *inbox[K, V]) wait() (open bool) {
	open = in.served < len(in.taken) || in.take(1) // the first, if an owner has ended mid-turn
	in.behind = len(in.queue)
	in.readClock()
	return open
}

// readClock serves a whole turn. The order matters: the turn's calls all started before
// this time, and a post that is not counted here returns after it.
func (in *inbox[K, V]) readClock() {
	in.now = in.mailbox.clock.Now()
	in.posts = in.mailbox.posts.Load()
}

// timeOf returns the time by which m is judged. For a caller that is still waiting, that can be
// the owner's own. But a post has happened already, and so has all that is queued before it.
// Those are judged by the time of their calls, or a key that a Put has renewed could still expire.
func (in *inbox[K, V]) timeOf(m *message[K, V]) store.Instant {
	if m.posted || in.postsSeen < in.posts {
		return min(m.sent, in.now) // only a stamp from a synctest bubble can be later
	}
	return in.now
}

// next returns the turn's next message, which is good until the next call, or nil.
func (in *inbox[K, V]) next() *message[K, V] {
	if in.served == len(in.taken) {
		n := min(in.behind, cap(in.taken))
		in.behind -= n
		if !in.take(n) {
			return nil
		}
	}
	in.served++
	m := in.last()
	if m.posted {
		in.postsSeen++
	}
	return m
}

// last returns the message that next has last returned.
func (in *inbox[K, V]) last() *message[K, V] { return &in.taken[in.served-1] }

// take replaces the served messages with n new ones, and reports whether it got any.
func (in *inbox[K, V]) take(n int) (got bool) {
	clear(in.taken) // or they would keep the users' memory alive
	in.taken, in.served = in.taken[:n], 0
	for i := range in.taken {
		in.taken[i], got = <-in.queue
	}
	return got
}
