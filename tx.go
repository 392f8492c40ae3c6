package actorcache

// Do and Update start on the caller. Their functions, and so every method of Tx,
// run on the owner.

import (
	"iter"
	"time"

	"github.com/actorcache/actorcache/internal/store/table"
	"github.com/actorcache/actorcache/internal/whoami"
)

// Do runs f as a transaction: on the owner, alone, at one frozen instant. Other
// callers see all of its changes or none. Bounds are enforced when it commits.
//
// If f returns an error, panics or calls [runtime.Goexit], nothing changes, no
// event is sent, and the cache lives on. Do then returns f's error, continues
// the panic on the caller, or returns an error for the Goexit.
//
// f must be short, because every other caller waits for it. It must use tx and
// not the cache: a call that would wait for f panics.
func (c *Cache[K, V]) Do(f func(tx *Tx[K, V]) error) error {
	// These escape to the owner. Together they take one allocation.
	var run struct {
		tx     Tx[K, V]
		err    error
		caught *panicError
	}
	c.mailbox.sentry.checkBubble()
	caller := whoami.Tags()
	_, sent := c.callToWrite(&message[K, V]{op: opTransact, task: func(a *actor[K, V]) {
		d := a.begin()
		run.tx.draft, run.err = d, errGoexit
		defer func() {
			run.tx.draft = nil
			a.discard()
		}()
		run.caught = catch(func() { runAs(caller, func() { run.err = f(&run.tx) }) })
		if run.err == nil {
			d.commit(&a.flights)
		}
	}})
	if !sent {
		return ErrClosed
	}
	if run.caught != nil {
		run.caught.rethrow()
	}
	return run.err
}

// transact runs a transaction's task, and survives a Goexit in it: this
// goroutine cannot be saved, so it hands the store to a new owner.
func (a *actor[K, V]) transact(m *message[K, V]) {
	sentry, returned := a.mailbox.sentry, false
	sentry.inTx.Store(true)
	defer func() {
		if sentry.inTx.Store(false); !returned {
			a.answer(m, result[V]{})
			sentry.start(&a.workers, ownerJob, a.run)
		}
	}()
	// The message may have waited behind a slow one, and f may read the clock too.
	a.store.now = a.config.clock.now()
	m.task(a)
	returned = true
}

// begin returns an empty draft. One runs at a time, so one is enough.
func (a *actor[K, V]) begin() *draft[K, V] {
	if a.draft == nil {
		a.draft = &draft[K, V]{config: a.config, store: a.store}
	}
	return a.draft
}

func (a *actor[K, V]) discard() {
	if a.draft.reset(); cap(a.draft.steps) > maxKeptSteps {
		a.draft = nil
	}
}

// Update replaces key's value with what f makes of it, atomically, and returns
// the new value. A live entry keeps its deadline, and a new one gets
// Options.DefaultTTL. It is a write, so it counts no hit or miss.
//
// The rules of [Cache.Do] apply: f runs on the owner, must be short, must not
// use the cache, and changes nothing if it fails.
func (c *Cache[K, V]) Update(key K, f func(old V, found bool) (V, error)) (V, error) {
	var updated V
	hash := c.config.hash(key)
	if err := checkKey(key); err != nil {
		return updated, err
	}
	err := c.Do(func(tx *Tx[K, V]) error {
		old, found := tx.draft.look(key, hash)
		value, err := f(old.value, found)
		if err != nil {
			return err
		}
		if !found {
			old.ttl = c.config.DefaultTTL
			old.deadline = tx.draft.store.now.add(old.ttl)
		}
		if err = tx.draft.put(key, hash, value, old.ttl, old.deadline); err == nil {
			updated = value
		}
		return err
	})
	return updated, err
}

// A Tx is the cache as a transaction sees it, its own changes included. Its
// methods match those of [Cache]. It is not safe for concurrent use, and panics
// if it is used after the function given to [Cache.Do] has returned.
//
// A change made through a pointer inside a value is not rolled back.
type Tx[K comparable, V any] struct {
	draft *draft[K, V] // nil once the transaction has ended
}

func (tx *Tx[K, V]) open() *draft[K, V] {
	if tx.draft == nil {
		panic("actorcache: Tx used after its transaction ended")
	}
	return tx.draft
}

// Get is like [Cache.Get].
func (tx *Tx[K, V]) Get(key K) (V, bool) {
	d := tx.open()
	return d.get(key, d.config.hash(key))
}

// Peek is like [Cache.Peek].
func (tx *Tx[K, V]) Peek(key K) (V, bool) {
	d := tx.open()
	r, ok := d.look(key, d.config.hash(key))
	return r.value, ok
}

// Put is like [Cache.Put].
func (tx *Tx[K, V]) Put(key K, value V) error {
	return tx.PutTTL(key, value, tx.open().config.DefaultTTL)
}

// PutTTL is like [Cache.PutTTL], with ttl counted from the transaction's instant.
func (tx *Tx[K, V]) PutTTL(key K, value V, ttl time.Duration) error {
	d := tx.open()
	return d.put(key, d.config.hash(key), value, ttl, d.store.now.add(ttl))
}

// Remove is like [Cache.Remove].
func (tx *Tx[K, V]) Remove(key K) bool {
	d := tx.open()
	return d.remove(key, d.config.hash(key))
}

// TTL is like [Cache.TTL].
func (tx *Tx[K, V]) TTL(key K) (time.Duration, bool) {
	d := tx.open()
	if r, ok := d.look(key, d.config.hash(key)); ok {
		return d.store.left(d.store.now, r.deadline, &r.terms), true
	}
	return 0, false
}

// SetTTL is like [Cache.SetTTL].
func (tx *Tx[K, V]) SetTTL(key K, ttl time.Duration) bool {
	d := tx.open()
	return d.setTTL(key, d.config.hash(key), ttl)
}

// Len is like [Cache.Len]. It may exceed the capacity, until the commit. During
// a mass expiry it finishes that first, while other callers wait.
func (tx *Tx[K, V]) Len() int { return tx.open().len() }

// Clear is like [Cache.Clear].
func (tx *Tx[K, V]) Clear() { tx.open().clear() }

// All is like [Cache.All], and the loop body may use tx. Unlike Cache.All it is
// a consistent view, and makes other callers wait.
func (tx *Tx[K, V]) All() iter.Seq2[K, V] {
	tx.open()
	return func(yield func(K, V) bool) {
		var keys []K
		for cursor := uint64(0); cursor < table.End; {
			keys, cursor = tx.open().scan(keys[:0], cursor, scanBatch)
			for _, key := range keys {
				if value, ok := tx.Peek(key); ok && !yield(key, value) {
					return
				}
			}
		}
	}
}

// Scan returns one page of about count live keys, and the cursor of the next.
// Start with cursor 0, and stop when next is 0. A page may be empty.
//
// It is for paging across transactions, as an admin API does. A cursor holds no
// resources, and is good for the life of the cache. Over a whole scan, keys
// appear as they do in [Cache.All].
func (tx *Tx[K, V]) Scan(cursor uint64, count int) (keys []K, next uint64) {
	keys, next = tx.open().scan(nil, cursor, count)
	return keys, next % table.End
}
