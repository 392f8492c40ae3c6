package actorcache

// Do and Update start on the caller. Their functions, and so every method of Tx,
// run on the owner.

import (
	"iter"
	"time"

	"github.com/actorcache/actorcache/internal/misuse"
	"github.com/actorcache/actorcache/internal/store"
)

// Do runs f as a transaction: alone, on the cache's own goroutine, and with the clock
// standing still. Other callers see all of its changes or none. Entries are evicted only
// when it commits.
//
// If f returns an error, panics or calls [runtime.Goexit], nothing changes, OnRemove is not
// called, and the cache lives on. Do then returns f's error, continues the panic on the
// caller, or returns an error for the Goexit.
//
// f must be short, because every other caller waits for it. It must use tx and not the
// cache, whose methods panic there. The exceptions are the release of a pin, and the reads that
// Options.DirectReads makes direct. Those do not see f's changes, and a later one can see an
// older value than an earlier one did, so use tx for them too.
//
// The transaction's instant is usually when f starts. If the cache is busy, and a later Put or a pin's
// release has already returned, it is as early as the call of Do, since the transaction comes before
// that. A TTL that f works out from time.Now then ends early by the difference, and never late.
func (c *Cache[K, V]) Do(f func(tx *Tx[K, V]) error) error {
	return c.transact(&message[K, V]{}, anyKey, func(s *store.Store[K, V]) error {
		tx := new(store.Tx[K, V])
		tx.Begin(s)
		defer tx.End()
		err := f((*Tx[K, V])(tx))
		if err == nil {
			tx.Log().Commit()
		}
		return err
	})
}

// A transaction is what a caller shares with the owner, in one allocation.
type transaction[V any] struct {
	misuse.Tx
	reply  chan result[V]
	err    error
	caught *misuse.Panic
}

// Wake implements [misuse.Waker].
func (t *transaction[V]) Wake() { t.reply <- result[V]{} }

// transact sends m with f as its task, and passes on however f ends.
func (c *Cache[K, V]) transact(m *message[K, V], changes changedKeys, f func(*store.Store[K, V]) error) error {
	c.guard.CheckTask()
	t := &transaction[V]{reply: c.mailbox.newReply()}
	m.op, m.reply = opTask, t.reply
	m.task = func(s *store.Store[K, V]) {
		c.loads.Stall.Begin()
		defer c.loads.Stall.End()
		defer c.owner.releases.endTx(s)
		// The message may have waited behind a slow one. f may read the clock too, so come as near as posts allow.
		c.owner.inbox.readClock()
		c.owner.advanceTo(c.owner.inbox.last())
		t.err = misuse.ErrGoexit // unless f returns or panics
		t.caught = c.guard.RunTx(&t.Tx, t, func() { t.err = f(s) })
	}
	c.announce(m, changes)
	if !c.mailbox.send(m) {
		return ErrClosed
	}
	<-t.reply
	for t.Answer() {
		<-t.reply
	}
	c.mailbox.replies.Put(t.reply)
	if t.caught != nil {
		t.caught.Rethrow()
	}
	return t.err
}

// Update replaces key's value with what f makes of it, atomically, and returns
// the new value. A live entry keeps its deadline, and a new one gets
// Options.DefaultTTL. It is a write, so it counts no hit or miss, and
// restarts Options.MaxAge.
//
// The rules of [Cache.Do] apply: f runs on the owner, must be short, must not
// use the cache, and changes nothing if it fails.
func (c *Cache[K, V]) Update(key K, f func(old V, found bool) (V, error)) (V, error) {
	var updated V
	hash := c.rules.Hash(key)
	if err := store.CheckKey(key); err != nil {
		return updated, err
	}
	err := c.transact(&message[K, V]{key: key, hash: hash}, oneKey, func(s *store.Store[K, V]) (err error) {
		updated, err = s.Update(key, hash, f)
		return err
	})
	return updated, err
}

// A Tx is the cache as a transaction sees it, its own changes included. Its
// methods match those of [Cache]. It is not safe for concurrent use, and panics
// if it is used after the function given to [Cache.Do] has returned.
//
// A change made through a pointer inside a value is not rolled back.
type Tx[K comparable, V any] store.Tx[K, V]

func (tx *Tx[K, V]) open() *store.Log[K, V] { return (*store.Tx[K, V])(tx).Log() }

// Get is like [Cache.Get].
func (tx *Tx[K, V]) Get(key K) (V, bool) { return tx.open().Get(key) }

// Peek is like [Cache.Peek].
func (tx *Tx[K, V]) Peek(key K) (V, bool) {
	r, ok := tx.open().Peek(key)
	return r.Value, ok
}

// Put is like [Cache.Put].
func (tx *Tx[K, V]) Put(key K, value V) error {
	return tx.PutTTL(key, value, tx.open().Store().DefaultTTL)
}

// PutTTL is like [Cache.PutTTL], with ttl counted from the transaction's instant.
func (tx *Tx[K, V]) PutTTL(key K, value V, ttl time.Duration) error {
	return tx.open().Put(key, value, ttl)
}

// Remove is like [Cache.Remove].
func (tx *Tx[K, V]) Remove(key K) bool { return tx.open().Remove(key) }

// TTL is like [Cache.TTL].
func (tx *Tx[K, V]) TTL(key K) (time.Duration, bool) {
	r, ok := tx.open().Peek(key)
	if !ok {
		return 0, false
	}
	s := tx.open().Store()
	return s.Left(s.Now, r.Deadline, &r.Metadata), true
}

// SetTTL is like [Cache.SetTTL].
func (tx *Tx[K, V]) SetTTL(key K, ttl time.Duration) bool { return tx.open().SetTTL(key, ttl) }

// Len is like [Cache.Len]. It may exceed the capacity, until the commit. During
// a mass expiry it finishes that first, while other callers wait.
func (tx *Tx[K, V]) Len() int { return tx.open().Len() }

// Clear is like [Cache.Clear].
func (tx *Tx[K, V]) Clear() { tx.open().Clear() }

// All is like [Cache.All], and the loop body may use tx. Unlike Cache.All it is
// a consistent view, and makes other callers wait.
func (tx *Tx[K, V]) All() iter.Seq2[K, V] {
	tx.open()
	return func(yield func(K, V) bool) {
		var keys []K
		var cursor uint64
		for more := true; more; more = cursor != 0 {
			keys, cursor = tx.open().Scan(keys[:0], cursor, scanBatch)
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
// resources, is below 2⁵³, and is good for the life of the cache. Each scan starts at
// a random key. Over a whole scan, keys appear as they do in [Cache.All].
func (tx *Tx[K, V]) Scan(cursor uint64, count int) (keys []K, next uint64) {
	return tx.open().Scan(nil, cursor, count)
}
