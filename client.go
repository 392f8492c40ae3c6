package actorcache

// Runs on the caller. The tasks that it sends run on the owner.

import (
	"context"
	"runtime"
	"time"

	"github.com/actorcache/actorcache/internal/direct"
	"github.com/actorcache/actorcache/internal/events"
	"github.com/actorcache/actorcache/internal/loads"
	"github.com/actorcache/actorcache/internal/misuse"
	"github.com/actorcache/actorcache/internal/store"
)

// A Cache maps keys to values that expire or are evicted. It is safe for concurrent use:
// each call takes effect at one instant between its start and its return. Make one with [New].
//
// As with a Go map, a key that holds an unhashable value in an interface panics
// on the goroutine that passes it. Values are copied as by assignment: what they
// point to is shared, and the cache does not guard it.
type Cache[K comparable, V any] struct {
	owner   *actor[K, V]
	mailbox *mailbox[K, V]
	rules   *store.Rules[K, V]
	clock   *store.Clock // a pointer, so that a Cache is comparable
	guard   *misuse.Guard
	codec   Codec[V]
	cleanup runtime.Cleanup

	// The owner's parts, of which callers use their side.
	loads   *loads.Runner[K, V]
	courier *events.Courier[K, V]
	direct  *direct.View[K, V]
	weights *weightLimit
}

// New starts a cache, or returns an error that names the bad option. Stop the
// cache with [Cache.Close] or [Cache.Shutdown].
func New[K comparable, V any](options Options[K, V]) (*Cache[K, V], error) {
	if err := options.check(); err != nil {
		return nil, err
	}
	s, rules := options.newStore()
	realClock := store.StartClock()
	clock := realClock.Or(options.Now)
	c := &Cache[K, V]{rules: rules, clock: &clock, codec: options.Codec}
	c.guard = misuse.NewGuard(realClock)
	size, burst := mailboxSize, 1
	if options.DirectReads {
		size, burst = directMailbox(options.Capacity, options.MaxWeight)
	}
	c.mailbox = newMailbox[K, V](size, clock, c.guard.CheckBubble)
	c.owner = newActor(s, c.mailbox, burst, realClock)

	if options.DirectReads {
		c.direct = direct.New(s, clock, size, options.AsyncEviction, c.guard.InOwnTx)
	}
	if options.Weigher != nil {
		c.weights = newWeightLimit(s.MaxWeight())
	}
	c.loads = loads.NewRunner(s, rules, clock, realClock, options.LoadTimeout, &c.owner.workers, c.guard, c.loadSender())
	if options.OnRemove != nil {
		c.courier = events.Start(s, &c.owner.workers, deliverTo(options.OnRemove, c.guard))
		c.courier.OnReport = c.loads.Released
	}

	c.owner.loads, c.owner.courier, c.owner.direct, c.owner.weights = c.loads, c.courier, c.direct, c.weights
	c.owner.start()
	if !c.guard.Bubbled() { // a cleanup runs outside every bubble
		c.cleanup = runtime.AddCleanup(c, (*mailbox[K, V]).close, c.mailbox)
	}
	return c, nil
}

// Get returns key's value, if it is live. It counts a hit or a miss, makes the
// entry the most recently used, and restarts its TTL if the cache is Sliding.
func (c *Cache[K, V]) Get(key K) (V, bool) {
	hash := c.rules.Hash(key)
	if c.direct != nil {
		if e, sure := c.direct.Find(key, hash, direct.Get); sure {
			return valueOf(e)
		}
	}
	r, _ := c.call(&message[K, V]{op: opGet, key: key, hash: hash}, noKey)
	return r.value, r.ok
}

// Put is [Cache.PutTTL] with Options.DefaultTTL.
func (c *Cache[K, V]) Put(key K, value V) error {
	return c.PutTTL(key, value, c.rules.DefaultTTL)
}

// PutTTL stores value under key for ttl from now, and evicts other entries if
// the cache is full. Every call that starts after it returns sees the write.
//
// A ttl of zero or less means already expired: the key is left empty. Use
// [Forever] for no expiry.
//
// It returns [ErrInvalidKey], [ErrTooHeavy], [ErrClosed] or an error for a
// negative weight, and has then changed nothing.
func (c *Cache[K, V]) PutTTL(key K, value V, ttl time.Duration) error {
	c.guard.Check()
	m := message[K, V]{op: opPut, key: key, hash: c.rules.Hash(key), value: value}
	if err := c.setMetadata(&m, ttl); err != nil {
		return err
	}
	if c.weights != nil {
		return c.putWeighed(&m)
	}
	return c.put(&m)
}

// setMetadata completes a Put, or returns why no cache could store it.
func (c *Cache[K, V]) setMetadata(m *message[K, V], ttl time.Duration) (err error) {
	m.metadata.TTL = c.rules.ApplyJitter(ttl)
	if ttl != Forever || c.rules.KeepsAge() {
		m.sent = c.clock.Now()
		m.metadata.Written = m.sent
	}
	m.metadata.Weight, err = c.rules.Weigh(m.key, m.value)
	if c.rules.RefreshEach && err == nil {
		m.refresh = c.rules.RefreshTimeOf(m.key, m.value, m.metadata.Written)
	}
	return err
}

// put sends a write that cannot fail, so there is no reply to wait for. The
// mailbox is first in, first out: whatever is asked later is served later.
func (c *Cache[K, V]) put(m *message[K, V]) error {
	var sent bool
	if c.direct != nil {
		sent = c.putDirect(m)
	} else {
		sent = c.mailbox.post(m)
	}
	runtime.KeepAlive(c) // or the collector could close the cache during its last call
	return closedUnless(sent)
}

// Remove deletes key, and reports whether it held a live entry. A load of the key that is
// running still returns its value to its callers, but that value is not stored.
func (c *Cache[K, V]) Remove(key K) bool {
	r, _ := c.call(&message[K, V]{op: opRemove, key: key, hash: c.rules.Hash(key)}, oneKey)
	return r.ok
}

// Take is Get and Remove in one step, so of several callers only one gets the value.
// That is now the caller's, and OnRemove does not hear of it.
func (c *Cache[K, V]) Take(key K) (V, bool) {
	var r result[V]
	hash := c.rules.Hash(key)
	c.writeKey(key, hash, func(s *store.Store[K, V]) {
		r.value, r.ok = s.Take(key, hash)
		if r.ok && c.courier != nil {
			c.loads.Released(key, store.IdentityOf(r.value))
		}
	})
	return r.value, r.ok
}

// GetOrPut is [Cache.GetOrPutTTL] with Options.DefaultTTL.
func (c *Cache[K, V]) GetOrPut(key K, value V) (held V, found bool, err error) {
	return c.GetOrPutTTL(key, value, c.rules.DefaultTTL)
}

// GetOrPutTTL is Get and, on a miss, [Cache.PutTTL], in one step. So of several
// callers only one stores its value. held is what the key then holds: the value that
// was found, or the one that was stored, or the zero value after a ttl of zero or less.
//
// Only a miss can give an error. After a hit, value is still the caller's.
func (c *Cache[K, V]) GetOrPutTTL(key K, value V, ttl time.Duration) (held V, found bool, err error) {
	hash := c.rules.Hash(key)
	if c.direct != nil {
		if e, _ := c.direct.Find(key, hash, direct.GetOrPut); e != nil {
			return e.Data.Value, true, nil
		}
	}
	return c.getOrPut(message[K, V]{key: key, hash: hash, value: value}, ttl)
}

func (c *Cache[K, V]) getOrPut(put message[K, V], ttl time.Duration) (V, bool, error) {
	var r struct { // what escapes to the owner, in one allocation
		result[V]
		record store.Record[K, V]
		err    error
	}
	r.err = c.setMetadata(&put, ttl)
	put.record(&c.rules.Lifetimes, &r.record)
	if !c.writeKey(put.key, put.hash, func(s *store.Store[K, V]) {
		r.value, r.ok = s.Get(r.record.Key, r.record.Hash)
		if r.ok {
			r.err = nil
		} else if r.err == nil {
			r.err = s.PutIfFits(&r.record)
		}
	}) {
		return r.value, false, ErrClosed
	}
	if !r.ok && r.err == nil && ttl > 0 {
		return put.value, false, nil
	}
	return r.value, r.ok, r.err
}

// GetMany is Get for each key, all at one instant. values[i] and found[i] belong to
// keys[i]. For each key it costs a fraction of a Get. Other callers, and the removal of
// expired entries, wait while it runs, so prefer hundreds of keys to millions.
func (c *Cache[K, V]) GetMany(keys []K) ([]V, []bool) {
	values, found := make([]V, len(keys)), make([]bool, len(keys))
	hashes := make([]uint32, len(keys))
	for i, key := range keys {
		hashes[i] = c.rules.Hash(key)
	}
	task := func(s *store.Store[K, V]) { s.GetMany(keys, hashes, values, found) }
	if len(keys) > scanBatch {
		task = c.asLongWork(task)
	}
	c.call(&message[K, V]{op: opTask, task: task}, c.changedByGets(len(keys)))
	return values, found
}

// Peek is like Get, but changes no recency, TTL or counter.
func (c *Cache[K, V]) Peek(key K) (V, bool) {
	hash := c.rules.Hash(key)
	if c.direct != nil {
		if e, sure := c.direct.Find(key, hash, direct.Peek); sure {
			return valueOf(e)
		}
	}
	r, _ := c.call(&message[K, V]{op: opPeek, key: key, hash: hash}, noKey)
	return r.value, r.ok
}

// TTL returns the time that key has left, which is [Forever] if it does not
// expire. Like Peek, it changes nothing.
func (c *Cache[K, V]) TTL(key K) (time.Duration, bool) {
	hash := c.rules.Hash(key)
	if c.direct != nil {
		if ttl, sure := c.direct.TTL(key, hash); sure {
			return ttl, ttl > 0
		}
	}
	var ttl time.Duration
	asked := key // a copy, so that only this path moves a large key to the heap
	c.ask(func(s *store.Store[K, V]) { ttl = s.TTL(asked, hash) })
	return ttl, ttl > 0
}

// SetTTL makes key expire ttl from now, and reports whether it held a live entry. Recency
// does not change.
//
// A ttl of zero or less expires it at once and, as with Remove, keeps a running load of the
// key from storing its value. Any other ttl leaves a load or a refresh alone.
func (c *Cache[K, V]) SetTTL(key K, ttl time.Duration) (ok bool) {
	hash, called := c.rules.Hash(key), c.clock.Now()
	c.writeKey(key, hash, func(s *store.Store[K, V]) { ok = s.SetTTL(key, hash, called, ttl) })
	return ok
}

// Len returns the number of live entries.
func (c *Cache[K, V]) Len() int {
	_, live := c.sweep()
	return live
}

// RemoveExpired removes the expired entries that are still held, and returns
// how many it removed. The cache removes each entry at its deadline by itself,
// so that is usually none.
func (c *Cache[K, V]) RemoveExpired() int {
	removed, _ := c.sweep()
	return removed
}

// sweep removes expired entries a slice to a message, so that other callers are
// served in between, until the entries held are exactly the live ones.
func (c *Cache[K, V]) sweep() (removed, live int) {
	more := true
	slice := func(s *store.Store[K, V]) {
		removed += s.Expire(store.ExpirySlice)
		live, more = s.Len(), s.Due()
	}
	for more {
		if !c.ask(slice) {
			return removed, 0
		}
	}
	return removed, live
}

// Clear removes every entry. Loads that are running do not store their values.
func (c *Cache[K, V]) Clear() { c.writeAll((*store.Store[K, V]).Clear) }

// Resize sets the capacity, and evicts what no longer fits, all in one step.
// Zero is unbounded.
func (c *Cache[K, V]) Resize(capacity int) error {
	if capacity < 0 {
		return negative("Capacity", capacity)
	}
	return closedUnless(c.writeAll(func(s *store.Store[K, V]) { s.Resize(capacity, s.MaxWeight()) }))
}

// Close stops the cache and drops its entries, without a call of OnRemove; for that, use
// [Cache.Shutdown]. When it returns, every goroutine of the cache has ended. Afterwards reads miss
// and writes return [ErrClosed]. It may be called at any time and more than once, and always returns nil.
//
// Close cancels the context of each running loader, and waits for it to return. It also
// waits until OnRemove has been called for every value that has left the cache, which for a
// pinned value means until its release. So a loader, OnRemove or a transaction must close the
// cache with "go c.Close()". A plain call from them panics.
//
// A cache that is dropped without Close is stopped by the garbage collector,
// unless a function in its Options or one of its entries refers to it.
func (c *Cache[K, V]) Close() error {
	c.guard.CheckClose("Close()")
	c.refuseCalls()
	c.owner.workers.Wait()
	return nil
}

// Shutdown is [Cache.Close] for values that need closing. It also gives OnRemove every live entry that is
// left, as [Removed], in the same step. So a call that races with it either fails with [ErrClosed], or has
// its value reported. As with Close, it waits for OnRemove, for loaders, and for the release of pinned values,
// and panics if it is called from a loader, OnRemove or a transaction.
//
// If ctx ends first, Shutdown returns its error. The cache is closed all the same, and the reports go on.
// A later Shutdown or Close waits for them. After a Close, it has nothing more to report.
func (c *Cache[K, V]) Shutdown(ctx context.Context) error {
	c.guard.CheckClose("Shutdown(ctx)")
	if !c.mailbox.closed.Load() { // the first call decides
		c.owner.reportsAll.Store(true)
	}
	c.refuseCalls()
	err := await(ctx, c.mailbox.stopped)
	if err == nil && c.courier != nil {
		err = await(ctx, c.courier.Ended())
	}
	if ctx.Err() != nil {
		return err // nil if everything has been reported all the same
	}
	// The goroutines have only to return, but one may be in a slow log handler.
	ended := make(chan struct{})
	go func() { c.owner.workers.Wait(); close(ended) }()
	return await(ctx, ended)
}

// await waits for done, or returns the error of ctx if that ends first.
func await(ctx context.Context, done <-chan struct{}) error {
	select {
	case <-done:
	case <-ctx.Done():
	}
	select {
	case <-done:
		return nil
	default:
		return ctx.Err()
	}
}

// refuseCalls begins the end of the cache, and does not wait.
func (c *Cache[K, V]) refuseCalls() {
	c.cleanup.Stop()
	if c.direct != nil {
		c.direct.Close()
	}
	c.owner.stop()
}

// call sends m and waits for the reply. It reports false if the cache is closed.
func (c *Cache[K, V]) call(m *message[K, V], changes changedKeys) (result[V], bool) {
	c.guard.Check()
	return c.callChecked(m, changes)
}

func (c *Cache[K, V]) callChecked(m *message[K, V], changes changedKeys) (result[V], bool) {
	m.reply = c.mailbox.newReply()
	c.announce(m, changes)
	r, sent := c.mailbox.call(m)
	runtime.KeepAlive(c)
	return r, sent
}

// ask runs task on the owner and waits for it. It reports false, and task has
// not run, if the cache is closed.
func (c *Cache[K, V]) ask(task func(*store.Store[K, V])) bool {
	_, sent := c.call(&message[K, V]{op: opTask, task: task}, noKey)
	return sent
}

// askLate is for a task that ask has refused. It runs if the owner is still waiting for a
// loader or a pin, and must change nothing. It reports false once the owner has stopped.
func (c *Cache[K, V]) askLate(task func(*store.Store[K, V])) bool {
	m := message[K, V]{op: opTask, task: task, reply: c.mailbox.newReply()}
	c.mailbox.sendLate(&m)
	select {
	case <-m.reply:
		return true
	case <-c.mailbox.stopped:
		return false
	}
}

// askUntil is ask and then askLate, for a caller that leaves when ctx ends. task may still run after that.
// Since it may run late, it may change nothing but remove what has expired.
func (c *Cache[K, V]) askUntil(ctx context.Context, task func(*store.Store[K, V])) (served bool, err error) {
	if err := ctx.Err(); err != nil {
		return false, err
	}
	m := message[K, V]{op: opTask, task: task, reply: c.mailbox.newReply()}
	if sent, gaveUp := c.mailbox.sendUntil(&m, ctx.Done()); !sent && !gaveUp {
		c.mailbox.sendLate(&m)
	}
	select {
	case <-m.reply:
		c.mailbox.replies.Put(m.reply)
		return true, nil
	case <-c.mailbox.stopped:
		return len(m.reply) > 0, nil
	case <-ctx.Done():
		return false, ctx.Err()
	}
}

// writeKey is ask, for a task that may change one key.
func (c *Cache[K, V]) writeKey(key K, hash uint32, task func(*store.Store[K, V])) bool {
	_, sent := c.call(&message[K, V]{op: opTask, key: key, hash: hash, task: task}, oneKey)
	return sent
}

// writeAll is ask, for a task that may change any number of keys.
func (c *Cache[K, V]) writeAll(task func(*store.Store[K, V])) bool {
	_, sent := c.call(&message[K, V]{op: opTask, task: c.asLongWork(task)}, anyKey)
	return sent
}

func closedUnless(sent bool) error {
	if !sent {
		return ErrClosed
	}
	return nil
}
