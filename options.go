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
	// Capacity is the most entries that the cache holds. Zero is unbounded.
	Capacity int

	// DefaultTTL is the TTL of an entry that is not given one. Zero is [Forever].
	DefaultTTL time.Duration

	// TTLJitter shortens each write's TTL by a random share, uniform from 0 up to this,
	// so that what was written together does not expire together. It must be below 1,
	// and zero is off. It covers Puts, transactions and loads, but not [Forever], SetTTL
	// or Restore. The shortened TTL is the entry's own, for Sliding and RefreshAhead.
	TTLJitter float64

	// Sliding makes each hit restart the entry's own TTL.
	Sliding bool

	// MaxAge is the longest that a value is kept after it was written, whatever
	// its TTL, and however hits and SetTTL extend that. Zero is no bound. Update is
	// a write, so a login that each request updates needs an absolute limit of its own.
	MaxAge time.Duration

	// MaxWeight is the most total weight that the cache holds. Zero is
	// unbounded. It needs Weigher, and may be combined with Capacity. A Put waits for
	// the owner while those in the mailbox already weigh this much.
	MaxWeight int64

	// Weigher gives an entry's weight, which must not be negative. It is called
	// once for each write, on the goroutine that makes it: the caller's, a
	// loader's, or in a transaction the owner. So it must be safe for concurrent
	// use, and must not use the cache. An entry of weight 0 can still be evicted.
	Weigher func(K, V) int64

	// OnRemove is called once for each value that leaves the running cache, in
	// order, on one goroutine that is not the owner. A value written with a TTL
	// of zero or less arrives and leaves at once, as Expired. The entries that
	// Close drops are not reported.
	//
	// It may own a resource. A pointer, map, channel or slice that is written over
	// itself has not left, and is not reported. Nor is a value that Take returns. A
	// loaded value that was not stored and reached no caller is, even during Close. One
	// value under two keys counts as two.
	//
	// It may use the cache, but must close it with "go c.Close()", because Close
	// waits for it. A slow OnRemove delays nobody: its backlog grows without
	// bound, shows in Stats.PendingEvents, and is logged through log/slog when it
	// keeps growing. A panic in it is logged too, and delivery goes on.
	OnRemove func(Removal[K, V])

	// RefreshAfter is the age, since it was last written, from which a hit through
	// GetOrLoad or its siblings also reloads an entry in the background. A failed
	// refresh leaves the old value until it expires. Zero turns refreshing off.
	RefreshAfter time.Duration

	// RefreshAfterFunc is RefreshAfter for each value, such as a DNS answer that says how
	// long it is fresh. With a longer TTL, a stale value is still served while it is renewed.
	// Zero or less is due at once, and [Forever] is never. If RefreshAfter or RefreshAhead is
	// set too, the earliest counts.
	//
	// It is called once for each write and each restored entry, where Weigher is, and has
	// the same rules.
	RefreshAfterFunc func(K, V) time.Duration

	// RefreshAhead is like RefreshAfter, but is a share, below 1, of each entry's
	// own TTL, or of MaxAge if that is shorter. With 0.8, an entry that lives a
	// minute is due after 48 seconds. If both are set, the earlier counts.
	RefreshAhead float64

	// RefreshRetry is the wait after a refresh of an entry has failed or timed out,
	// before a hit starts its next. It never delays the load of a miss, and a new value
	// ends it. With zero, the next hit tries again.
	RefreshRetry time.Duration

	// LoadTimeout bounds each load and refresh. At that time the loader's context
	// ends, its waiters get an error that wraps [context.DeadlineExceeded], and the
	// key can be loaded anew, even if the loader goes on. Zero is no bound.
	LoadTimeout time.Duration

	// Policy chooses which entry a full cache evicts. The zero value is [LRU].
	Policy Policy

	// DirectReads lets Get, Peek, TTL, and a hit through GetOrLoad or GetOrPut, read the
	// owner's table, with no message and still no lock. Every guarantee holds, but
	// recency becomes approximate, and each write allocates.
	//
	// Set AsyncEviction too. Without it, a Put waits for the owner if it may
	// evict, or if it meets any other kind of write.
	DirectReads bool

	// AsyncEviction makes the eviction that a write to one key causes a step of its own.
	// A Put then waits only behind a write to many keys, such as Do or Clear. Get, and a
	// hit through GetOrLoad, may for a moment still find the victim, but never a value that
	// was replaced, removed or has expired. No other call sees a bound exceeded: Peek, TTL
	// and GetOrPut ask the owner while an eviction may be pending. Without DirectReads it
	// changes nothing.
	AsyncEviction bool

	// Codec encodes values in snapshots. Nil is [encoding/gob].
	Codec Codec[V]
}

// A Codec turns values into bytes and back, for [Cache.Save] and [Cache.Restore].
// It runs on their caller, and is trusted to give back an equal value. Decode may
// keep the slice that it is given, and Encode may use the one that it returns again.
type Codec[V any] interface {
	Encode(V) ([]byte, error)
	Decode([]byte) (V, error)
}

// Policy chooses which entry a full cache evicts. Under any policy, expired
// entries go first, and a Put does not evict its own entry.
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
