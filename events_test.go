package actorcache_test

import (
	"context"
	"errors"
	"log/slog"
	"runtime"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

type testRemoval = Removal[string, int]

// An event is a testRemoval that can be written without its fields' names.
type event testRemoval

// An eventLog collects the removals of a cache in a bubble.
type eventLog struct {
	mu     sync.Mutex
	events []event
}

func (l *eventLog) add(r testRemoval) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.events = append(l.events, event(r))
}

func (l *eventLog) take() (events []event) {
	synctest.Wait()
	l.mu.Lock()
	defer l.mu.Unlock()
	events, l.events = l.events, nil
	return events
}

// captureLogs returns what slog is given until the test ends.
func captureLogs(t *testing.T) *strings.Builder {
	var logs strings.Builder
	old := slog.Default()
	slog.SetDefault(slog.New(slog.NewTextHandler(&logs, nil)))
	t.Cleanup(func() { slog.SetDefault(old) })
	return &logs
}

func TestEachValueThatLeavesGivesOneEventInOrder(t *testing.T) {
	var log eventLog
	inBubble(t, testOptions{Capacity: 2, OnRemove: log.add}, func(t *testing.T, c *testCache) {
		require.NoError(t, errors.Join(c.Put("a", 1), c.Put("a", 2), c.Put("b", 3), c.Put("c", 4)))
		c.Remove("b")
		require.NoError(t, c.Do(func(tx *testTx) error { return errors.Join(tx.Put("c", 5), tx.Put("c", 6)) }))
		require.NoError(t, errors.Join(c.PutTTL("c", 7, 0), c.Put("d", 8)))
		c.Clear()
		require.NoError(t, errors.Join(c.Put("kept", 9), c.Close()))
		require.Equal(t, []event{
			{"a", 1, Replaced}, {"a", 2, Evicted}, {"b", 3, Removed}, {"c", 4, Replaced},
			{"c", 5, Replaced}, {"c", 6, Replaced}, {"c", 7, Expired}, {"d", 8, Removed},
		}, log.take())
	})
}

func TestIdleCacheSendsTheEventAtTheDeadline(t *testing.T) {
	var log eventLog
	inBubble(t, testOptions{DefaultTTL: time.Second, OnRemove: log.add}, func(t *testing.T, c *testCache) {
		putAll(t, c, "a")
		time.Sleep(time.Second - 1)
		require.Empty(t, log.take())
		time.Sleep(time.Nanosecond)
		require.Equal(t, []event{{"a", 0, Expired}}, log.take())
	})
}

func TestPutOverAnExpiredEntryStartsAfresh(t *testing.T) {
	var log eventLog
	inBubble(t, testOptions{DefaultTTL: time.Second, OnRemove: log.add}, func(t *testing.T, c *testCache) {
		putAll(t, c, "a")
		stallOwnerFor(c, time.Minute)
		pass(time.Second)
		require.NoError(t, c.PutTTL("a", 1, time.Hour))
		requireTTL(t, c, "a", 59*time.Minute+time.Second)
		require.Equal(t, []event{{"a", 0, Expired}}, log.take())
	})
}

func TestOnRemoveMayUseTheCache(t *testing.T) {
	var cache *testCache
	onRemove := func(r testRemoval) {
		if r.Key == "a" {
			for range 3 * mailboxSize { // each of these makes another event
				_, err := cache.Update("count", increment)
				assert.NoError(t, err)
			}
		}
	}
	inBubble(t, testOptions{OnRemove: onRemove}, func(t *testing.T, c *testCache) {
		cache = c
		putAll(t, c, "a", "a")
		synctest.Wait()
		requireHit(t, c, "count", 3*mailboxSize)
	})
}

func TestSlowOnRemoveDelaysNobodyButClose(t *testing.T) {
	const n = 5000
	delivered := 0
	slow := func(testRemoval) { time.Sleep(time.Hour); delivered++ }
	inBubble(t, testOptions{DefaultTTL: time.Second, OnRemove: slow}, func(t *testing.T, c *testCache) {
		start := time.Now()
		for range n {
			putAll(t, c, "a")
		}
		pass(time.Second)
		require.Equal(t, Stats{Expirations: 1, PendingEvents: n}, c.Stats())
		require.Equal(t, time.Second, time.Since(start))
		require.NoError(t, c.Close())
		require.Equal(t, n, delivered)
		require.Zero(t, c.Stats().PendingEvents)
	})
}

func TestDeliveryGoesOnAfterAPanicOrGoexit(t *testing.T) {
	logs := captureLogs(t)
	var log eventLog
	onRemove := func(r testRemoval) {
		switch r.Value {
		case 0:
			panic("boom")
		case 1:
			runtime.Goexit()
		}
		log.add(r)
	}
	inBubble(t, testOptions{OnRemove: onRemove}, func(t *testing.T, c *testCache) {
		putAll(t, c, "a", "a", "a", "a")
		require.Equal(t, []event{{"a", 2, Replaced}}, log.take())
		require.Zero(t, c.Stats().PendingEvents)
		require.Regexp(t, `panic=boom.*\n.*Goexit`, logs.String())
	})
}

func TestCauseNames(t *testing.T) {
	for cause, want := range []string{"Cause(0)", "Expired", "Evicted", "Removed", "Replaced", "Cause(5)"} {
		require.Equal(t, want, Cause(cause).String())
	}
}

type resource struct{ name string }

func TestResourceIsReportedOnceWhenTheCacheIsDoneWithIt(t *testing.T) {
	type cache = Cache[any, any]
	p, q, r := &resource{"p"}, &resource{"q"}, &resource{"r"}
	refresh := func(c *cache, value any) {
		pass(time.Minute)
		_, _ = c.GetOrLoad(context.Background(), "k", func(context.Context, any) (any, error) { time.Sleep(time.Second); return value, nil })
	}
	do := func(c *cache, values ...any) {
		_ = c.Do(func(tx *Tx[any, any]) error {
			tx.Clear()
			for _, value := range values {
				_ = tx.Put("k", value)
			}
			return nil
		})
	}
	for name, s := range map[string]struct {
		run  func(*cache)
		want string
	}{
		"Put":              {func(c *cache) { _ = c.Put("k", p) }, ""},
		"Update":           {func(c *cache) { _, _ = c.Update("k", func(old any, _ bool) (any, error) { return old, nil }) }, ""},
		"refresh":          {func(c *cache) { refresh(c, p) }, ""},
		"expired Put":      {func(c *cache) { _ = c.PutTTL("k", p, 0) }, "p Expired;"},
		"there and back":   {func(c *cache) { do(c, q, p) }, "q Replaced;"},
		"twice over":       {func(c *cache) { do(c, q, p, q) }, "p Replaced;"},
		"lost to a write":  {func(c *cache) { refresh(c, q); _ = c.Put("k", r) }, "p Replaced;q Replaced;"},
		"lost to a Remove": {func(c *cache) { refresh(c, q); c.Remove("k") }, "p Removed;q Removed;"},
		"lost to itself":   {func(c *cache) { refresh(c, q); _ = c.Put("k", q) }, "p Replaced;"},
		"the old one lost": {func(c *cache) { refresh(c, p); _ = c.Put("k", r) }, "p Replaced;"},
		"lost, but reached a caller": {func(c *cache) {
			c.Remove("k")
			_, _ = c.GetOrLoad(context.Background(), "k", func(context.Context, any) (any, error) { return q, c.Put("k", r) })
		}, "p Removed;"},
	} {
		for _, direct := range []bool{false, true} {
			synctest.Test(t, func(t *testing.T) {
				var got string
				c := open(t, Options[any, any]{DirectReads: direct, RefreshAfter: time.Minute, OnRemove: func(r Removal[any, any]) {
					got += r.Value.(*resource).name + " " + r.Cause.String() + ";"
				}})
				require.NoError(t, c.Put("k", p))
				s.run(c)
				pass(time.Second)
				require.Equal(t, s.want, got, name)
			})
		}
	}
}

func TestGrowingBacklogIsLoggedAtALowRate(t *testing.T) {
	logs := captureLogs(t)
	inBubble(t, testOptions{OnRemove: func(testRemoval) { time.Sleep(time.Second) }}, func(_ *testing.T, c *testCache) {
		for range 6 * 8192 {
			_ = c.Put("secret", 1)
		}
	})
	require.Equal(t, 2, strings.Count(logs.String(), "backlog of OnRemove"))
	require.NotContains(t, logs.String(), "secret")
}
