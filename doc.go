// Package actorcache is a generic in-process cache with exact TTLs and bounded
// size, built as an actor.
//
// One goroutine, the owner, holds the entries and a min-heap of their deadlines.
// The methods of [Cache] send it messages over a channel, and one timer wakes it
// at the earliest deadline. The package has no lock of its own, though a channel
// takes one inside the Go runtime.
//
// An entry is live from its write until it expires, is evicted or is removed. A loader is the
// function given to GetOrLoad, and a load is one call of it.
//
// # Order
//
// Operations are linearizable: each takes effect at one instant between its call
// and its return. No write is dropped under load; if the owner's queue is
// full, the caller waits.
//
// That holds across deadlines, however late the owner is. A Put usually returns once it is queued,
// and has then happened: if that is before the old value's deadline, the old value is replaced and
// never expires. A call that waits for the owner past a deadline may find the entry or miss it.
// The clock stands still for a transaction, at an instant between its call and the start of its
// function; see [Cache.Do]. With DirectReads, other goroutines' reads go on while it runs.
//
// # Time
//
// A TTL counts from the call, on the monotonic clock. An entry is expired from
// its deadline on, and no call that starts then or later sees it. A TTL of zero
// or less means already expired, so passing time.Until(token.Expiry) is always
// safe. A TTL too large for the clock becomes [Forever].
//
// The TTL that a sliding hit restarts, and the time left that [Cache.TTL] returns, also
// count from a moment during their call. If the call had to wait, that may be its start.
//
// Setting the wall clock changes no TTL. On systems whose monotonic clock stops
// during suspend, Linux among them, TTLs stop with it.
//
// To fake the clock in a test, make the cache inside a [testing/synctest]
// bubble, and close it before the bubble ends. A call from the other side of a
// bubble may panic. A program that has a clock of its own can pass it as Options.Now.
//
// # Beyond Get and Put
//
// [Cache.Update] and [Cache.Do] change one key or several atomically.
// [Cache.GetOrLoad] fills a miss once for all callers. [Cache.Pin] keeps a value from
// being evicted while it is in use, [Cache.WaitRemovals] waits until what has left is closed, and
// [Cache.Shutdown] closes the rest. [Cache.Oldest] lists entries in LRU order. [Cache.Save] and
// [Cache.Restore] carry entries over a restart. [Options] turns on removal events, refreshing, a policy that hits more often, and
// the fast setting: DirectReads with AsyncEviction, in which neither a Get nor a Put waits
// for the owner.
//
// # Calls that would deadlock
//
// The function given to Do or Update runs on the owner, so a call of the cache from there
// panics, whether the cache is idle or busy, and the cache lives on. [Cache.Do] names the
// exceptions. Close or Shutdown from a loader or OnRemove panics too, and so does WaitRemovals
// from OnRemove. Loaders that ask for each other's keys get [ErrLoadCycle].
package actorcache
