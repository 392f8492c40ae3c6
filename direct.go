package actorcache

// Runs on callers, except for served.
//
// Under Options.DirectReads a Get reads the owner's table, and a Put returns as
// soon as it is in the mailbox. The order of the mailbox is still the order of
// all writes. Three rules keep a reader from seeing any other:
//
//  1. A Put shows its entry to readers before it sends it; see queued.go.
//  2. A Put returns early only if readers can tell all that the messages before it
//     do: there is no other kind of write among them, and no eviction; see room.go.
//  3. A reader that is unsure sends a message, as it would by default.

import (
	"sync/atomic"

	"github.com/actorcache/actorcache/internal/store/table"
)

// direct is what callers and the owner share under Options.DirectReads.
type direct[K comparable, V any] struct {
	config  *config[K, V]
	mailbox *mailbox[K, V]
	table   *table.Table[K, content[V]]
	queued  *queuedPuts[K, V]
	room    *room // nil with AsyncEviction, which lets readers miss an eviction

	hits, misses counter

	_ [64]byte
	// otherWrites counts the writes but Puts that are sent, or about to be, and
	// not yet served.
	otherWrites atomic.Int64
}

// A notice is what a message's sender has told others, for the owner to take back.
type notice struct {
	otherWrite bool
	overwrite  bool // see room
	seat       int8 // see queuedPuts
}

func newDirect[K comparable, V any](c *config[K, V], b *mailbox[K, V], s *store[K, V]) *direct[K, V] {
	if !c.DirectReads {
		return nil
	}
	d := &direct[K, V]{config: c, mailbox: b, table: &s.table, queued: new(queuedPuts[K, V])}
	if !c.AsyncEviction {
		d.room = new(room)
		d.room.update(s.usage())
	}
	return d
}

// get looks key up. It reports false when only the owner can answer. For a load,
// that includes a miss and an entry that is due for a refresh.
func (d *direct[K, V]) get(key K, hash uint32, forLoad bool) (value V, ok, answered bool) {
	e, sure := d.queued.find(key, hash)
	if e != nil {
		sure = !d.table.Closed()
	} else if sure {
		e, sure = d.table.Read(key, hash)
	}
	if !sure || e == nil && forLoad {
		return value, false, false
	}
	if e == nil {
		d.misses.inc()
		return value, false, true
	}
	c, data := d.config, &e.Data
	goodUntil := data.deadline.get()
	if forLoad {
		goodUntil = min(goodUntil, c.refreshAt(goodUntil, data.terms))
	}
	if goodUntil != never {
		// An entry that looks expired is not a miss yet: a transaction that began
		// before its deadline may be about to renew it.
		now := c.clock.now()
		if goodUntil <= now || c.sliding && !data.deadline.slide(c.deadlineFrom(now, data.terms), false) {
			return value, false, false
		}
	}
	e.Mark(used)
	d.hits.inc()
	return data.value, true, true
}

// put sends a Put, and reports false if the cache is closed.
func (d *direct[K, V]) put(m *message[K, V]) bool {
	d.mailbox.sentry.check()
	var r record[K, V]
	m.record(&d.config.lifetimes, &r)
	m.entry = newEntry(&r, d.config.keepsTerms)
	if d.room != nil {
		m.notice.overwrite = d.room.reserve(m.weight, func() bool {
			old, _ := d.table.Read(m.key, m.hash)
			return old != nil
		})
	}
	m.notice.seat = d.queued.add(m.entry)
	if !d.mailbox.send(m) {
		d.queued.remove(m.entry, m.notice.seat)
		return false
	}
	// This must come after the send. Before it, a transaction could still get in
	// ahead, and the caller's next Get would miss one that had not seen this Put.
	if d.otherWrites.Load() == 0 && (d.room == nil || d.room.suffices()) {
		m.entry.Mark(sent)
	} else {
		d.wait()
	}
	return true
}

// wait returns once the messages sent so far are served, or no reader can tell.
func (d *direct[K, V]) wait() { d.mailbox.call(&message[K, V]{}) }

// announce comes before the sending of any write but a Put.
func (d *direct[K, V]) announce(m *message[K, V]) {
	if d != nil {
		m.notice.otherWrite = true
		d.otherWrites.Add(1)
	}
}

// served takes back m's notice, now that the table shows what m did.
func (d *direct[K, V]) served(m *message[K, V], s *store[K, V]) {
	if d != nil {
		d.withdraw(m, s)
	}
}

func (d *direct[K, V]) withdraw(m *message[K, V], s *store[K, V]) {
	if m.entry != nil {
		d.queued.remove(m.entry, m.notice.seat)
	}
	if d.room != nil {
		if m.entry != nil {
			d.room.release(m.weight, m.notice.overwrite)
		}
		d.room.update(s.usage())
	}
	if m.notice.otherWrite {
		d.otherWrites.Add(-1)
	}
}

// close sends all later reads to the mailbox.
func (d *direct[K, V]) close() {
	if d != nil {
		d.table.Close()
	}
}
