package store

import (
	"math"
	"time"

	"github.com/actorcache/actorcache/internal/store/table"
)

// maxKeptSteps is the largest log whose memory is kept for the next transaction.
const maxKeptSteps = 1024

// A Tx is a handle on a transaction. The cache's public Tx is defined as this type,
// so code in this module can convert one, and reach the store.
type Tx[K comparable, V any] struct {
	log *Log[K, V] // nil once the transaction has ended
}

// Begin starts a transaction on s. One runs at a time, and an End must follow.
func (tx *Tx[K, V]) Begin(s *Store[K, V]) {
	if s.log == nil {
		s.log = &Log[K, V]{store: s}
	}
	tx.log = s.log
}

// Log returns the transaction's log. It panics after End.
func (tx *Tx[K, V]) Log() *Log[K, V] {
	if tx.log == nil {
		panic("actorcache: Tx used after its transaction ended")
	}
	return tx.log
}

// End forgets the log. Unless that was committed, this is the rollback.
func (tx *Tx[K, V]) End() {
	tx.log.reset()
	tx.log = nil
}

// A Log is a transaction in progress. It changes nothing in the store: it records
// each step, and answers reads from those first. To commit is to replay the steps,
// and to roll back is to forget them, which cannot go wrong.
type Log[K comparable, V any] struct {
	store *Store[K, V]
	steps []step[K, V]
	// latest has each key that was changed, with its last step as the ID. Its
	// entries are the first ones of changed; the rest wait to be used again.
	latest  table.Table[K, struct{}]
	changed []*table.Entry[K, struct{}]
	cleared bool // the store's own entries are hidden
	added   int  // live entries, less those of the store that are not hidden
	// held has the entries whose deadlines other goroutines may not move for now.
	held []*Entry[K, V]
}

// A step is one call in a transaction, and the state in which it left its key. A
// deadline that has passed means that the key is empty.
type step[K comparable, V any] struct {
	kind stepKind
	Record[K, V]
}

type stepKind uint8

const (
	stepGet stepKind = iota
	stepPut
	stepRemove
	stepSetTTL
	stepClear
)

// Store returns the store as it is without the log. What is done to that stays done.
func (l *Log[K, V]) Store() *Store[K, V] { return l.store }

// Peek returns key's live entry, as the steps so far have left it.
func (l *Log[K, V]) Peek(key K) (Record[K, V], bool) { return l.look(key, l.store.Hash(key)) }

func (l *Log[K, V]) look(key K, hash uint32) (r Record[K, V], ok bool) {
	s := l.store
	if last := l.latest.Find(key, hash); last != nil {
		if st := &l.steps[last.ID]; st.Deadline > s.Now {
			return st.Record, true
		}
		return r, false
	}
	e := s.Find(key, hash)
	if e == nil || l.cleared {
		return r, false
	}
	if s.holdDeadline(e) {
		l.held = append(l.held, e)
	}
	return l.store.RecordOf(e), true
}

// change logs a step that gives a key a new state.
func (l *Log[K, V]) change(kind stepKind, r *Record[K, V], wasLive bool) {
	last := l.latest.Find(r.Key, r.Hash)
	if last == nil {
		if l.latest.Len() == len(l.changed) {
			l.changed = append(l.changed, new(table.Entry[K, struct{}]))
		}
		last = l.changed[l.latest.Len()]
		last.SetKey(r.Key, r.Hash)
		l.latest.Insert(last)
	}
	last.ID = uint32(len(l.steps))
	l.steps = append(l.steps, step[K, V]{kind, *r})
	if wasLive {
		l.added--
	}
	if r.Deadline > l.store.Now {
		l.added++
	}
}

// Get is Store.Get, within the transaction.
func (l *Log[K, V]) Get(key K) (V, bool) {
	s := l.store
	hash := s.Hash(key)
	r, ok := l.look(key, hash)
	if ok && s.Sliding {
		r.Deadline = max(r.Deadline, s.DeadlineFrom(s.Now, &r.Metadata))
		l.change(stepGet, &r, true)
	} else {
		l.steps = append(l.steps, step[K, V]{stepGet, Record[K, V]{Key: key, Hash: hash}})
	}
	return r.Value, ok
}

// Put stores a value for ttl, or returns why it cannot.
func (l *Log[K, V]) Put(key K, value V, ttl time.Duration) error {
	s := l.store
	r := Record[K, V]{Key: key, Value: value, Hash: s.Hash(key)}
	weight, err := s.WeighWithinBound(key, value)
	if err != nil {
		return err
	}
	r.Metadata, r.Refresh = Metadata{s.ApplyJitter(ttl), weight, s.Now}, s.RefreshTimeOf(key, value, s.Now)
	r.Deadline = s.DeadlineFrom(s.Now, &r.Metadata)
	_, wasLive := l.look(key, r.Hash)
	l.change(stepPut, &r, wasLive)
	return nil
}

// Remove logs a step even for an absent key, because OnWrite has to hear of it.
func (l *Log[K, V]) Remove(key K) bool {
	hash := l.store.Hash(key)
	_, ok := l.look(key, hash)
	l.change(stepRemove, &Record[K, V]{Key: key, Hash: hash}, ok)
	return ok
}

// SetTTL is Store.SetTTL, within the transaction.
func (l *Log[K, V]) SetTTL(key K, ttl time.Duration) bool {
	r, ok := l.Peek(key)
	if ok {
		r.TTL = ttl
		r.Deadline = l.store.DeadlineFrom(l.store.Now, &r.Metadata)
		l.change(stepSetTTL, &r, true)
	} else if ttl <= 0 {
		l.Remove(key)
	}
	return ok
}

// Clear is Store.Clear, within the transaction.
func (l *Log[K, V]) Clear() {
	l.forgetLatest()
	l.steps = append(l.steps, step[K, V]{kind: stepClear})
	l.cleared, l.added = true, 0
}

// Len returns the number of live entries.
func (l *Log[K, V]) Len() int {
	if l.cleared {
		return l.added
	}
	// There is no later slice to leave them to: the count must be exact now.
	l.store.Expire(math.MaxInt)
	return l.store.Len() + l.added
}

// Scan is Store.Scan, within the transaction. It appends about n keys.
func (l *Log[K, V]) Scan(keys []K, cursor uint64, n int) (_ []K, next uint64) {
	s, rest := l.store, table.Rest(cursor)
	page := l.latest.Page(rest, n)
	if !l.cleared {
		page = s.table.Page(page, n)
		s.table.Range(page, func(e *Entry[K, V]) {
			if l.latest.Find(e.Key, e.Hash()) == nil && !s.expired(e) {
				keys = append(keys, e.Key)
			}
		})
	}
	l.latest.Range(page, func(last *table.Entry[K, struct{}]) {
		if l.steps[last.ID].Deadline > s.Now {
			keys = append(keys, last.Key)
		}
	})
	return keys, rest.Cursor(page)
}

// Commit replays the steps on the store, and only then evicts.
func (l *Log[K, V]) Commit() {
	s := l.store
	if s.config.Shared && (l.latest.Len() > 0 || l.cleared || s.overfull()) {
		s.table.Begin()
		defer s.table.End()
	}
	var lastUse *step[K, V] // its entry is spared from eviction
	for i := range l.steps {
		switch st := &l.steps[i]; st.kind {
		case stepGet:
			if _, hit := s.Get(st.Key, st.Hash); hit {
				lastUse = st
			}
		case stepPut:
			s.wrote(st.Key, Replaced)
			s.Write(&st.Record)
			lastUse = st
		case stepRemove:
			s.Remove(st.Key, st.Hash)
		case stepSetTTL:
			s.SetTTL(st.Key, st.Hash, s.Now, st.TTL)
		case stepClear:
			s.Clear()
		}
	}
	switch {
	case !s.overfull():
	case lastUse == nil: // it was so before, for pins
		s.Trim(nil)
	default:
		s.Trim(s.Find(lastUse.Key, lastUse.Hash))
	}
}

func (l *Log[K, V]) reset() {
	for _, e := range l.held {
		l.store.releaseDeadline(e)
	}
	l.forgetLatest()
	clear(l.steps)
	l.steps, l.held = l.steps[:0], nil
	l.cleared, l.added = false, 0
	if cap(l.steps) > maxKeptSteps {
		l.store.log = nil
	}
}

// forgetLatest empties the table, but keeps its memory.
func (l *Log[K, V]) forgetLatest() {
	for _, last := range l.changed[:l.latest.Len()] {
		l.latest.Delete(last)
		*last = table.Entry[K, struct{}]{}
	}
}
