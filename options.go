package actorcache

// Runs on the caller of New.

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/actorcache/actorcache/internal/store"
)

// Forever is the TTL of an entry that never expires.
const Forever time.Duration = math.MaxInt64

// Options configures a cache. The zero value is an unbounded cache whose
// entries do not expire unless they are given a TTL.
type Options[K comparable, V any] struct {
	// Capacity is the most entries that the cache holds. Zero is unbounded. In many programs
	// a size of 0 turns caching off, so map such a setting before you pass it on.
	Capacity int

	// DefaultTTL is the TTL that Put, GetOrLoad and the other calls without one give an
	// entry. Zero is [Forever], and does not turn caching off.
	DefaultTTL time.Duration

	// TTLJitter keeps entries that were written together from expiring together. It shortens
	// each write's TTL by a random share, up to this: with 0.1, a TTL of 60 seconds becomes one
	// from 54 to 60. It must be below 1, and zero is off.
	//
	// It covers Puts, transactions and loads, but not [Forever], SetTTL or Restore. Sliding and
	// RefreshAhead go by the shortened TTL. It spreads neither RefreshAfter nor MaxAge; to spread
	// refreshes, return a random time from RefreshAfterFunc.
	TTLJitter float64

	// Sliding makes each hit restart the entry's own TTL.
	Sliding bool

	// MaxAge is the longest that a value is kept after it was written, whatever
	// its TTL, and however hits and SetTTL extend that. Zero is no bound. Update is
	// a write, so a login that each request updates needs an absolute limit of its own.
	MaxAge time.Duration

	// MaxWeight is the most total weight that the cache holds, such as a number of bytes.
	// Zero is unbounded. It needs Weigher, and may be combined with Capacity. A Put waits
	// if the Puts that are queued before it already weigh this much.
	MaxWeight int64

	// Weigher gives an entry's weight, such as its size in bytes, which must not be negative.
	// An entry of weight 0 can still be evicted.
	//
	// It is called once for each write, on the goroutine that makes that: the caller's, a
	// loader's, or in a transaction the owner. So it must be safe for concurrent use, and must
	// not use the cache. GetOrPut may call it for a value that it then does not store.
	Weigher func(K, V) int64

	// OnRemove is called once for each value that leaves the cache, for example to close it.
	// The calls come in order, on one goroutine of their own, soon after the removal. If other
	// goroutines may still be using the value, have them get it with [Cache.Pin]. The call that
	// removed the value has usually returned by then; [Cache.WaitRemovals] waits for OnRemove.
	//
	// It is not called for the entries that are in the cache at Close, so use [Cache.Shutdown] if
	// they need it. Nor is it called for a value that Take returns, or for a pointer, map,
	// channel or slice that is stored again under its own key. One value under two keys counts
	// as two.
	//
	// It is called for a value that is written with a TTL of zero or less, as Expired. It is
	// also called, even during Close, for a loaded value that was neither stored nor returned
	// to any caller.
	//
	// It may use the cache, but must close it with "go c.Close()", because Close waits for it.
	// A slow OnRemove delays no other call. The removals queue up without bound, show in
	// Stats.PendingEvents, and are logged through log/slog if they keep growing. A panic in it
	// is logged too, and the next removal is still delivered.
	OnRemove func(Removal[K, V])

	// RefreshAfter keeps entries that are in use fresh. Once an entry is this old, counted
	// from its last write, the next GetOrLoad or PinOrLoad still returns it at once, and also
	// calls its loader in the background. GetOrLoadTTL and GetOrLoadMany do so too, but not Get.
	// If that refresh fails, the old value stays until it expires. Zero is off.
	//
	// A refresh reads its caller's context after that call has returned. So never pass one that
	// comes from a pool, such as a *gin.Context: pass its Request.Context(). See [Cache.GetOrLoad].
	//
	// Each key has one refresh at a time, but nothing bounds how many keys are refreshed at once.
	// If the source needs a limit, take a semaphore in the loader.
	RefreshAfter time.Duration

	// RefreshAfterFunc is RefreshAfter for each value, such as a DNS answer that says how
	// long it is fresh. With a longer TTL, a stale value is still served while it is renewed.
	// Zero or less is due at once, and [Forever] is never. If RefreshAfter or RefreshAhead is
	// set too, the earliest counts.
	//
	// The time counts from when the value was written, also after a Restore. So a function that
	// returns the time until a fixed instant, such as time.Until(token.RenewAt), makes a restored
	// value due too early, by its age. If a refresh brings a value that is already due, the next
	// hit refreshes it again, so give the result a floor: max(d, time.Second).
	//
	// It is called once for each write and each restored entry, where Weigher is, and has
	// the same rules.
	RefreshAfterFunc func(K, V) time.Duration

	// RefreshAhead is RefreshAfter as a share of each entry's own TTL. With 0.8, an entry that
	// lives a minute is refreshed by the first GetOrLoad after 48 seconds. It must be below 1,
	// and zero is off. If MaxAge is shorter than the TTL, it is a share of that. If RefreshAfter
	// is set too, the earlier counts.
	RefreshAhead float64

	// RefreshRetry spares a source that is down. After a refresh has failed or timed out, the
	// entry's next one starts no sooner than this. With zero, the next hit tries again. It never
	// delays the load of a miss, and a new value for the key ends the wait.
	RefreshRetry time.Duration

	// LoadTimeout bounds each load and refresh. At that time the loader's context
	// ends, its waiters get an error that wraps [context.DeadlineExceeded], and the
	// key can be loaded anew, even if the loader goes on. Zero is no bound.
	LoadTimeout time.Duration

	// Policy chooses which entry a full cache evicts. The zero value is [LRU].
	Policy Policy

	// DirectReads makes reads about ten times as fast. Get, Peek, TTL, and a hit through
	// GetOrLoad or GetOrPut then read the cache's table themselves, with no message to the owner
	// and still no lock. Every guarantee holds, but the order of eviction only approximates LRU,
	// and each write allocates.
	//
	// Set AsyncEviction too. Without it, a Put waits for the owner if it may evict, or if another
	// kind of write is under way.
	DirectReads bool

	// AsyncEviction, beside DirectReads, lets a Put into a full cache return before it has
	// evicted. The two together are the fastest setting. Without DirectReads it changes nothing.
	//
	// The price is that Get and GetOrLoad may for a moment still find the entry that a write to
	// one key evicts. They never find a value that was replaced, removed or has expired. No
	// other call sees a bound exceeded: Peek, TTL and GetOrPut ask the owner while an eviction
	// may be pending. A Put still waits behind a write to many keys, such as Do or Clear.
	AsyncEviction bool

	// Codec encodes values in snapshots. Nil is [encoding/gob].
	Codec Codec[V]

	// Now replaces the clock for TTLs, MaxAge, refresh times and snapshots, for example with a test's
	// fake clock. Nil is the monotonic clock. LoadTimeout and Stats.LoadTime stay real. Any goroutine
	// may call it, New's too, so it must be safe for concurrent use. It must be quick, and must not
	// use the cache.
	//
	// No call sees an entry that has expired by Now. But the cache's timer stays real, and cannot know
	// that Now has jumped, so such an entry may stay in memory until the next call that reaches the
	// owner. In a test, call [Cache.WaitRemovals] after you move the clock.
	//
	// It may stand still or go back. Deadlines stay where they are, and no entry that was removed
	// returns. It is followed for 70 years either way from its time at New, so do not start it at the
	// zero Time and then set it to today.
	Now func() time.Time
}

// A Codec turns values into bytes and back, for [Cache.Save] and [Cache.Restore].
// It runs on their caller, and is trusted to give back an equal value. Decode may
// keep the slice that it is given, and Encode may use the one that it returns again.
type Codec[V any] interface {
	Encode(V) ([]byte, error)
	Decode([]byte) (V, error)
}

// Policy chooses which entry a full cache evicts. Under any policy, expired entries go
// first, and neither a pinned entry nor the one that is being written is evicted.
type Policy uint8

const (
	// LRU evicts exactly the least recently used entry.
	LRU Policy = iota

	// Adaptive learns from the traffic how to weigh recency against frequency,
	// and resists scans and loops. It usually hits more often than LRU. It takes
	// more memory, because it remembers keys that have left. Like LRU it keeps the
	// newest tenth of the writes, except while older entries are being read again.
	Adaptive
)

var policyNames = []string{LRU: "lru", Adaptive: "adaptive"}

// String returns "lru" or "adaptive".
func (p Policy) String() string {
	if p > Adaptive {
		return fmt.Sprintf("Policy(%d)", uint8(p))
	}
	return policyNames[p]
}

// MarshalText returns the policy's name, for flags and configuration files.
func (p Policy) MarshalText() ([]byte, error) { return []byte(p.String()), p.check() }

// UnmarshalText accepts "lru" or "adaptive", in any case.
func (p *Policy) UnmarshalText(text []byte) error {
	i := slices.Index(policyNames, strings.ToLower(string(text)))
	if i < 0 {
		return fmt.Errorf("actorcache: unknown policy %q: use lru or adaptive", text)
	}
	*p = Policy(i)
	return nil
}

func (p Policy) check() error {
	if p > Adaptive {
		return fmt.Errorf("actorcache: Policy must be LRU or Adaptive, got %v", p)
	}
	return nil
}

var errNoWeigher = errors.New("actorcache: MaxWeight needs a Weigher")

// check returns an error that names the first bad option.
func (o *Options[K, V]) check() error {
	switch {
	case o.Capacity < 0:
		return negative("Capacity", o.Capacity)
	case o.DefaultTTL < 0:
		return negative("DefaultTTL", o.DefaultTTL)
	case o.RefreshAfter < 0:
		return negative("RefreshAfter", o.RefreshAfter)
	case !isShare(o.RefreshAhead):
		return notShare("RefreshAhead", o.RefreshAhead)
	case o.RefreshRetry < 0:
		return negative("RefreshRetry", o.RefreshRetry)
	case !isShare(o.TTLJitter):
		return notShare("TTLJitter", o.TTLJitter)
	case o.MaxAge < 0:
		return negative("MaxAge", o.MaxAge)
	case o.LoadTimeout < 0:
		return negative("LoadTimeout", o.LoadTimeout)
	case o.MaxWeight < 0:
		return negative("MaxWeight", o.MaxWeight)
	case o.MaxWeight > 0 && o.Weigher == nil:
		return errNoWeigher
	}
	return o.Policy.check()
}

func negative[T int | int64 | time.Duration](name string, value T) error {
	return fmt.Errorf("actorcache: %s must not be negative, got %v", name, value)
}

func isShare(value float64) bool { return 0 <= value && value < 1 }

func notShare(name string, value float64) error {
	return fmt.Errorf("actorcache: %s must be at least 0 and below 1, got %v", name, value)
}

// newStore returns the store that o describes, and its rules.
func (o *Options[K, V]) newStore() (*store.Store[K, V], *store.Rules[K, V]) {
	rules := store.NewRules(store.Lifetimes{
		DefaultTTL: o.DefaultTTL, Jitter: o.TTLJitter, Sliding: o.Sliding, MaxAge: o.MaxAge,
		RefreshAfter: o.RefreshAfter, RefreshAhead: o.RefreshAhead, RefreshRetry: o.RefreshRetry, RefreshEach: o.RefreshAfterFunc != nil,
	}, o.Weigher)
	rules.RefreshAfterFunc = o.RefreshAfterFunc
	return store.New(rules, store.Config{
		Capacity: o.Capacity, MaxWeight: o.MaxWeight, Adaptive: o.Policy == Adaptive, NewSchedule: newDeadlineHeap,
		Shared: o.DirectReads, AsyncEviction: o.AsyncEviction,
	}), rules
}
