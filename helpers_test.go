package actorcache_test

import (
	"maps"
	"runtime"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/actorcache/actorcache"
	"github.com/actorcache/actorcache/internal/long"
)

// The tests use the public API, under its own names.
type (
	Cache[K comparable, V any]   = actorcache.Cache[K, V]
	Options[K comparable, V any] = actorcache.Options[K, V]
	Removal[K comparable, V any] = actorcache.Removal[K, V]
	Tx[K comparable, V any]      = actorcache.Tx[K, V]
	Stats                        = actorcache.Stats
	Cause                        = actorcache.Cause
	Policy                       = actorcache.Policy
)

const (
	Forever                             = actorcache.Forever
	LRU, Adaptive                       = actorcache.LRU, actorcache.Adaptive
	Expired, Evicted, Removed, Replaced = actorcache.Expired, actorcache.Evicted, actorcache.Removed, actorcache.Replaced
)

var (
	ErrClosed, ErrInvalidKey, ErrTooHeavy = actorcache.ErrClosed, actorcache.ErrInvalidKey, actorcache.ErrTooHeavy
	ErrNotFound, ErrLoadCycle             = actorcache.ErrNotFound, actorcache.ErrLoadCycle
)

// Most use a cache of strings to ints.
type (
	testOptions = Options[string, int]
	testCache   = Cache[string, int]
)

// mailboxSize is at least the size of any mailbox.
const mailboxSize = 512

// open makes a cache that is closed when the test ends.
func open[K comparable, V any](t testing.TB, options Options[K, V]) *Cache[K, V] {
	t.Helper()
	c, err := actorcache.New(options)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, c.Close()) })
	return c
}

// inBubble runs test on a new cache with a fake clock.
func inBubble(t *testing.T, options testOptions, test func(t *testing.T, c *testCache)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) { test(t, open(t, options)) })
}

// inEveryMode is inBubble by default, with DirectReads, and with AsyncEviction too.
func inEveryMode(t *testing.T, options testOptions, test func(t *testing.T, c *testCache)) {
	t.Helper()
	for mode, name := range []string{"default", "direct", "fast"} {
		options.DirectReads, options.AsyncEviction = mode > 0, mode > 1
		t.Run(name, func(t *testing.T) { inBubble(t, options, test) })
	}
}

// holdOwner starts a transaction that takes d.
func holdOwner(t *testing.T, c *testCache, d time.Duration) {
	go func() { assert.NoError(t, c.Do(func(*testTx) error { time.Sleep(d); return nil })) }()
	synctest.Wait()
}

// pass moves the fake clock, and lets the cache catch up.
func pass(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

func putAll(t testing.TB, c *testCache, keys ...string) {
	t.Helper()
	for i, key := range keys {
		require.NoError(t, c.Put(key, i))
	}
}

func contents[K comparable, V any](c *Cache[K, V]) map[K]V { return maps.Collect(c.All()) }

func requireKeys(t testing.TB, c *testCache, want ...string) {
	t.Helper()
	var got []string
	for key := range c.All() {
		got = append(got, key)
	}
	require.ElementsMatch(t, want, got)
}

func requireHit[K comparable, V any](t testing.TB, c *Cache[K, V], key K, want V) {
	t.Helper()
	got, ok := c.Get(key)
	require.True(t, ok, "%v is missing", key)
	require.Equal(t, want, got)
}

func requireMiss[K comparable, V any](t testing.TB, c *Cache[K, V], key K) {
	t.Helper()
	got, ok := c.Get(key)
	require.False(t, ok, "%v is present", key)
	require.Zero(t, got)
}

func requireTTL(t testing.TB, c *testCache, key string, want time.Duration) {
	t.Helper()
	got, ok := c.TTL(key)
	require.True(t, ok, "%v is missing", key)
	require.Equal(t, want, got)
}

func byValue(_ string, value int) int64 { return int64(value) }

// manyKeys is a million in the long tests, unless the race detector or js/wasm slows them down.
func manyKeys() int {
	if raceDetector || runtime.GOARCH == "wasm" {
		return 50_000
	}
	return long.Size(100_000, 1_000_000)
}

// yield belongs in a loop that waits for another goroutine, since js/wasm preempts none.
func yield() {
	if runtime.GOARCH == "wasm" {
		runtime.Gosched()
	}
}

// stallOwner keeps the owner busy for a second, and changes nothing. An entry whose
// deadline comes meanwhile is still held when the next call is served.
func stallOwner(c *testCache) { stallOwnerFor(c, time.Second) }

func stallOwnerFor(c *testCache, d time.Duration) {
	go c.Update("stall", func(int, bool) (int, error) { time.Sleep(d); return 0, errTest }) //nolint:errcheck // it is meant to fail
	synctest.Wait()
}

// panicOf returns what f panics with, or nil.
func panicOf(f func()) (value any) {
	defer func() { value = recover() }()
	f()
	return nil
}
