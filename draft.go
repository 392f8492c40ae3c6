package actorcache

// Runs on the owner.

import (
	"math"
	"time"

	"github.com/actorcache/actorcache/internal/store/table"
)

// maxKeptSteps is the largest log whose memory is kept for the next transaction.
const maxKeptSteps = 1024

// A draft is a transaction in progress. It changes nothing in the store: it logs
// each step, and answers reads from the log first. To commit is to replay the
// log, and to roll back is to forget it, which cannot go wrong.
type draft[K comparable, V any] struct {
	config *config[K, V]
	store  *store[K, V]
	steps  []step[K, V]
	// latest has each key that was changed, with its last step as the ID. Its
	// entries are the first ones of changed; the rest wait to be used again.
	latest  table.Table[K, struct{}]
	changed []*table.Entry[K, struct{}]
	cleared bool // the store's own entries are hidden
	added   int  // live entries, less those of the store that are not hidden
	// held has the entries whose deadlines direct readers may not move for now.
	held []*entry[K, V]
}

// A step is one call on a Tx, and the state in which it left its key. A
// deadline that has passed means that the key is empty.
type step[K comparable, V any] struct {
	kind stepKind
	record[K, V]
}

type stepKind uint8

const (
	stepGet stepKind = iota
	stepPut
	stepRemove
	stepSetTTL
	stepClear
)

// look returns key's live entry, as the steps so far have left it.
func (d *draft[K, V]) look(key K, hash uint32) (r record[K, V], ok bool) {
	s := d.store
	if last := d.latest.Find(key, hash); last != nil {
		if st := &d.steps[last.ID]; st.deadline > s.now {
			return st.record, true
		}
	} else if e := s.find(key, hash); e != nil && !d.cleared {
		if s.shared && s.sliding && e.Data.deadline.load() >= 0 {
			e.Data.deadline.hold()
			d.held = append(d.held, e)
		}
		return recordOf(e), true
	}
	return r, false
}

// change logs a step that gives a key a new state.
func (d *draft[K, V]) change(kind stepKind, r *record[K, V], wasLive bool) {
	last := d.latest.Find(r.key, r.hash)
	if last == nil {
		if d.latest.Len() == len(d.changed) {
			d.changed = append(d.changed, new(table.Entry[K, struct{}]))
		}
		last = d.changed[d.latest.Len()]
		last.SetKey(r.key, r.hash)
		d.latest.Insert(last)
	}
	last.ID = uint32(len(d.steps))
	d.steps = append(d.steps, step[K, V]{kind, *r})
	if wasLive {
		d.added--
	}
	if r.deadline > d.store.now {
		d.added++
	}
}

func (d *draft[K, V]) get(key K, hash uint32) (V, bool) {
	r, ok := d.look(key, hash)
	if s := d.store; ok && s.sliding {
		r.deadline = max(r.deadline, s.deadlineFrom(s.now, &r.terms))
		d.change(stepGet, &r, true)
	} else {
		d.steps = append(d.steps, step[K, V]{stepGet, record[K, V]{key: key, hash: hash}})
	}
	return r.value, ok
}

func (d *draft[K, V]) put(key K, hash uint32, value V, ttl time.Duration, deadline instant) error {
	s := d.store
	weight, err := d.config.vet(key, value, s.maxWeight)
	if err == nil {
		_, wasLive := d.look(key, hash)
		d.change(stepPut, &record[K, V]{key, value, hash, min(deadline, s.now.add(s.maxAge)), terms{ttl, weight, s.now}}, wasLive)
	}
	return err
}

// remove logs a step even for an absent key, because that stops a load of it.
func (d *draft[K, V]) remove(key K, hash uint32) bool {
	_, ok := d.look(key, hash)
	d.change(stepRemove, &record[K, V]{key: key, hash: hash}, ok)
	return ok
}

func (d *draft[K, V]) setTTL(key K, hash uint32, ttl time.Duration) bool {
	r, ok := d.look(key, hash)
	if ok {
		r.ttl = ttl
		r.deadline = d.store.deadlineFrom(d.store.now, &r.terms)
		d.change(stepSetTTL, &r, true)
	} else if ttl <= 0 {
		d.remove(key, hash)
	}
	return ok
}

func (d *draft[K, V]) clear() {
	d.forgetLatest()
	d.steps = append(d.steps, step[K, V]{kind: stepClear})
	d.cleared, d.added = true, 0
}

func (d *draft[K, V]) len() int {
	if d.cleared {
		return d.added
	}
	// There is no later slice to leave them to: the count must be exact now.
	d.store.expire(math.MaxInt)
	return d.store.len() + d.added
}

// scan appends about n live keys from cursor on, and returns the next cursor.
func (d *draft[K, V]) scan(keys []K, cursor uint64, n int) ([]K, uint64) {
	s, next := d.store, d.latest.Advance(cursor, n)
	if !d.cleared {
		next = min(next, s.table.Advance(cursor, n))
		s.table.Range(cursor, next, func(e *entry[K, V]) {
			if d.latest.Find(e.Key, e.Hash()) == nil && !s.expired(e) {
				keys = append(keys, e.Key)
			}
		})
	}
	d.latest.Range(cursor, next, func(last *table.Entry[K, struct{}]) {
		if d.steps[last.ID].deadline > s.now {
			keys = append(keys, last.Key)
		}
	})
	return keys, next
}

// commit replays the steps on the store, and only then evicts. Its writes win
// over the loads that are in flight.
func (d *draft[K, V]) commit(loads *flights[K, V]) {
	s := d.store
	if s.shared && (d.latest.Len() > 0 || d.cleared) {
		s.table.Begin()
		defer s.table.End()
	}
	var lastUse *step[K, V] // its entry is spared from eviction
	for i := range d.steps {
		switch st := &d.steps[i]; st.kind {
		case stepGet:
			if _, hit := s.get(st.key, st.hash); hit {
				lastUse = st
			}
		case stepPut:
			loads.overtake(st.key, st.hash, Replaced)
			if e := s.write(&st.record); s.weight > math.MaxInt64 {
				s.trim(e) // one more weight could overflow the total
			}
			lastUse = st
		case stepRemove:
			loads.overtake(st.key, st.hash, Removed)
			s.remove(st.key, st.hash)
		case stepSetTTL:
			if st.ttl <= 0 {
				loads.overtake(st.key, st.hash, Expired)
			}
			s.setTTL(st.key, st.hash, s.now, st.ttl)
		case stepClear:
			loads.overtakeAll()
			s.clear()
		}
	}
	if s.overfull() {
		s.trim(s.find(lastUse.key, lastUse.hash))
	}
}

// reset ends the transaction, and empties the draft.
func (d *draft[K, V]) reset() {
	for _, e := range d.held {
		// One that was replaced stays held, or a late reader's hit would be lost.
		if d.store.table.Find(e.Key, e.Hash()) == e {
			e.Data.deadline.release()
		}
	}
	d.forgetLatest()
	clear(d.steps)
	d.steps, d.held, d.cleared, d.added = d.steps[:0], nil, false, 0
}

// forgetLatest empties the table, but keeps its memory.
func (d *draft[K, V]) forgetLatest() {
	for _, last := range d.changed[:d.latest.Len()] {
		d.latest.Delete(last)
		*last = table.Entry[K, struct{}]{}
	}
}
