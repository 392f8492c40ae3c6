package actorcache

import (
	"math"
	"time"

	"github.com/actorcache/actorcache/internal/index"
)

// maxKeptSteps is the largest log whose memory is kept for the next transaction.
const maxKeptSteps = 1024

// A draft is a transaction in progress. It changes nothing in the store: it logs
// each step, and answers reads from the log first. To commit is to replay the
// log, and to roll back is to forget it, which cannot go wrong.
type draft[K comparable, V any] struct {
	store   *store[K, V]
	steps   []step[K, V]
	latest  index.Table // for each key that was changed, its last step
	cleared bool        // the store's own entries are hidden
	added   int         // live entries, less those of the store that are not hidden
}

// A step is one call on a Tx, and the state in which it left its key. A
// deadline that has passed means that the key is empty.
type step[K comparable, V any] struct {
	kind     stepKind
	isLatest bool
	entry[K, V]
	terms
}

type stepKind uint8

const (
	stepGet stepKind = iota
	stepPut
	stepRemove
	stepSetTTL
	stepClear
)

// begin returns an empty draft. One runs at a time, so one is enough.
func (s *store[K, V]) begin() *draft[K, V] {
	if s.draft == nil {
		s.draft = &draft[K, V]{store: s}
	}
	return s.draft
}

func (d *draft[K, V]) latestStep(key K, hash uint32) (uint32, bool) {
	for skip := 0; ; skip++ {
		if i := d.latest.Lookup(hash, skip); i == index.None || d.steps[i].key == key {
			return i, i != index.None
		}
	}
}

// look returns key's live entry, as the steps so far have left it.
func (d *draft[K, V]) look(key K, hash uint32) (e entry[K, V], t terms, ok bool) {
	if i, changed := d.latestStep(key, hash); changed {
		if last := &d.steps[i]; last.deadline > d.store.now {
			return last.entry, last.terms, true
		}
	} else if stored, id := d.store.find(key, hash); stored != nil && !d.cleared {
		return *stored, d.store.termsOf(id), true
	}
	return e, t, false
}

// change logs a step that gives a key a new state.
func (d *draft[K, V]) change(kind stepKind, e entry[K, V], t terms, wasLive bool) {
	n := uint32(len(d.steps))
	if i, changed := d.latestStep(e.key, e.hash); changed {
		d.steps[i].isLatest = false
		d.latest.Renumber(e.hash, i, n)
	} else {
		d.latest.Insert(e.hash, n)
	}
	d.steps = append(d.steps, step[K, V]{kind, true, e, t})
	if wasLive {
		d.added--
	}
	if e.deadline > d.store.now {
		d.added++
	}
}

func (d *draft[K, V]) get(key K, hash uint32) (V, bool) {
	e, t, ok := d.look(key, hash)
	if ok && d.store.Sliding {
		e.deadline = d.store.now.add(t.ttl)
		d.change(stepGet, e, t, true)
	} else {
		d.steps = append(d.steps, step[K, V]{kind: stepGet, entry: entry[K, V]{key: key, hash: hash}})
	}
	return e.value, ok
}

func (d *draft[K, V]) put(e entry[K, V], ttl time.Duration) error {
	weight, err := d.store.vet(e.key, e.value)
	if err == nil {
		_, _, wasLive := d.look(e.key, e.hash)
		d.change(stepPut, e, terms{ttl, weight, d.store.now}, wasLive)
	}
	return err
}

// remove logs a step even for an absent key, because that stops a load of it.
func (d *draft[K, V]) remove(key K, hash uint32) bool {
	_, _, ok := d.look(key, hash)
	d.change(stepRemove, entry[K, V]{key: key, hash: hash}, terms{}, ok)
	return ok
}

func (d *draft[K, V]) setTTL(key K, hash uint32, ttl time.Duration) bool {
	e, t, ok := d.look(key, hash)
	if !ok {
		return d.remove(key, hash)
	}
	e.deadline, t.ttl = d.store.now.add(ttl), ttl
	d.change(stepSetTTL, e, t, true)
	return true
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
		next = min(next, s.index.Advance(cursor, n))
		for id := range s.index.Range(cursor, next) {
			e := s.entries.At(id)
			if _, changed := d.latestStep(e.key, e.hash); !changed && e.deadline > s.now {
				keys = append(keys, e.key)
			}
		}
	}
	for i := range d.latest.Range(cursor, next) {
		if d.steps[i].deadline > s.now {
			keys = append(keys, d.steps[i].key)
		}
	}
	return keys, next
}

// commit replays the steps on the store, and only then evicts.
func (d *draft[K, V]) commit() {
	s := d.store
	var used *step[K, V] // the last use of an entry, which is spared from eviction
	for i := range d.steps {
		switch st := &d.steps[i]; st.kind {
		case stepGet:
			if _, hit := s.get(st.key, st.hash); hit {
				used = st
			}
		case stepPut:
			if id := s.write(st.entry, st.terms); s.weight > math.MaxInt64 {
				s.trim(id) // one more weight could overflow the total
			}
			used = st
		case stepRemove:
			s.remove(st.key, st.hash)
		case stepSetTTL:
			s.setTTL(st.key, st.hash, s.now, st.ttl)
		case stepClear:
			s.clear()
		}
	}
	if s.overfull() {
		spare := index.None
		if used != nil {
			_, spare = s.find(used.key, used.hash)
		}
		s.trim(spare)
	}
}

// discard empties the draft.
func (d *draft[K, V]) discard() {
	if cap(d.steps) > maxKeptSteps {
		d.store.draft = nil
		return
	}
	d.forgetLatest()
	clear(d.steps)
	d.steps, d.cleared, d.added = d.steps[:0], false, 0
}

// forgetLatest empties the table, but keeps its slots.
func (d *draft[K, V]) forgetLatest() {
	for i := len(d.steps) - 1; i >= 0 && d.steps[i].kind != stepClear; i-- {
		if st := &d.steps[i]; st.isLatest {
			d.latest.Delete(st.hash, uint32(i))
		}
	}
}
