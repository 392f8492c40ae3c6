package actorcache_test

// Each value that a loader was asked for is stored, given to a caller, or reported to
// OnRemove. None is reported twice, and none is served after its report.

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/actorcache/actorcache/internal/long"
)

// A tracked value knows what has become of it.
type tracked struct {
	weight  int64
	reports atomic.Int64
	// reportedAt is the ledger's time at its report, or when Take returned it.
	reportedAt atomic.Int64
	given      atomic.Bool // a caller has had it
	pinned     atomic.Bool // and with a pin
}

// A ledger makes values, and keeps a logical clock.
type ledger struct {
	clock atomic.Int64
	mu    sync.Mutex
	made  []*tracked
}

type trackedCache = Cache[int, *tracked]

func (l *ledger) newValue(weight int64) *tracked {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.made = append(l.made, &tracked{weight: weight})
	return l.made[len(l.made)-1]
}

func (l *ledger) release(v *tracked) {
	v.reports.Add(1)
	v.reportedAt.Store(l.clock.Add(1))
}

func (l *ledger) open(t *testing.T, o Options[int, *tracked]) *trackedCache {
	o.OnRemove = func(r Removal[int, *tracked]) { l.release(r.Value) }
	return open(t, o)
}

// eachMode runs test with a new ledger and cache in each mode.
func eachMode(t *testing.T, o Options[int, *tracked], test func(*testing.T, *ledger, *trackedCache)) {
	for mode := range 3 {
		o.DirectReads, o.AsyncEviction = mode > 0, mode > 1
		synctest.Test(t, func(t *testing.T) {
			l := new(ledger)
			test(t, l, l.open(t, o))
		})
	}
}

func after(d time.Duration, v *tracked) func(context.Context, int) (*tracked, error) {
	return func(context.Context, int) (*tracked, error) { time.Sleep(d); return v, nil }
}

func TestValueWhoseCallerLeavesBehindATransactionIsReported(t *testing.T) {
	eachMode(t, Options[int, *tracked]{}, func(t *testing.T, l *ledger, c *trackedCache) {
		ctx, cancel := context.WithTimeout(t.Context(), 2*time.Second)
		defer cancel()
		v := l.newValue(0)
		go func() {
			_, err := c.GetOrLoad(ctx, 0, after(time.Second, v))
			assert.Error(t, err)
		}()
		synctest.Wait()
		c.Remove(0)
		require.NoError(t, c.Do(func(*Tx[int, *tracked]) error { time.Sleep(time.Minute); return nil }))
		synctest.Wait()
		require.EqualValues(t, 1, v.reports.Load())
	})
}

func TestRefreshDoesNotBringBackAValueThatWasReported(t *testing.T) {
	eachMode(t, Options[int, *tracked]{DefaultTTL: time.Minute, RefreshAfter: time.Second}, func(t *testing.T, l *ledger, c *trackedCache) {
		old, fresh := l.newValue(0), l.newValue(0)
		require.NoError(t, c.Put(0, old))
		pass(59 * time.Second)
		_, err := c.GetOrLoad(t.Context(), 0, after(2*time.Second, old))
		require.NoError(t, err)
		pass(time.Second)
		got, err := c.GetOrLoadMany(t.Context(), []int{0}, func(context.Context, []int) (map[int]*tracked, error) {
			return map[int]*tracked{0: fresh}, nil
		})
		require.NoError(t, err)
		require.Same(t, fresh, got[0])
		pass(time.Hour)
		require.Equal(t, []int64{1, 1}, []int64{old.reports.Load(), fresh.reports.Load()})
	})
}

func TestValueThatComesAfterCloseIsReportedAndOneUnaskedIsNot(t *testing.T) {
	eachMode(t, Options[int, *tracked]{}, func(t *testing.T, l *ledger, c *trackedCache) {
		asked, unasked, late := l.newValue(0), l.newValue(0), l.newValue(0)
		_, err := c.GetOrLoadMany(t.Context(), []int{1}, func(context.Context, []int) (map[int]*tracked, error) {
			return map[int]*tracked{1: asked, 2: unasked, 3: asked}, nil
		})
		require.NoError(t, err)
		go func() {
			_, err := c.GetOrLoad(t.Context(), 0, func(context.Context, int) (*tracked, error) {
				time.Sleep(time.Second)
				assert.Zero(t, c.Stats().Entries) // Close waits for this loader, and Stats does not
				return late, nil
			})
			assert.ErrorIs(t, err, ErrClosed)
		}()
		synctest.Wait()
		require.NoError(t, c.Close())
		require.Equal(t, []int64{0, 0, 1}, []int64{asked.reports.Load(), unasked.reports.Load(), late.reports.Load()})
	})
}

func TestUnaskedValueThatTheCacheServesIsNotReported(t *testing.T) {
	for _, failure := range []error{nil, ErrNotFound, errTest} {
		var log eventLog
		inEveryMode(t, testOptions{OnRemove: log.add}, func(t *testing.T, c *testCache) {
			require.NoError(t, c.Put("held", 2))
			_, err := c.GetOrLoadMany(t.Context(), []string{"asked"}, func(context.Context, []string) (map[string]int, error) {
				return map[string]int{"asked": 1, "held": 2}, failure
			})
			require.ErrorIs(t, err, failure)
			synctest.Wait()
			requireHit(t, c, "held", 2)
			require.Empty(t, log.take())
		})
	}
}

// A user makes random calls, and checks what it is served.
type user struct {
	*ledger
	t   *testing.T
	c   *trackedCache
	rng *rand.Rand
}

const trackedKeys = 4

func (u *user) pause() time.Duration { return time.Duration(u.rng.IntN(4)) * time.Second }

// loader returns one that waits, and then fails, or returns a new value or the one
// that it was started to refresh.
func (u *user) loader() func(context.Context, int) (*tracked, error) {
	takes, outcome, weight := u.pause(), u.rng.IntN(10), u.rng.Int64N(9)
	return func(ctx context.Context, key int) (*tracked, error) {
		old, _ := u.c.Peek(key)
		time.Sleep(takes)
		switch {
		case outcome == 0:
			panic("boom")
		case outcome == 1:
			return nil, ErrNotFound
		case outcome == 2 && ctx.Err() != nil:
			return nil, ctx.Err()
		case outcome > 6 && old != nil:
			return old, nil
		}
		return u.newValue(weight), nil
	}
}

func (u *user) call() {
	c, key, began := u.c, u.rng.IntN(trackedKeys), u.clock.Add(1)
	served := func(v *tracked) {
		if v != nil {
			at := v.reportedAt.Load()
			assert.True(u.t, at == 0 || at > began, "a value was served after its report")
		}
	}
	// given is served, for a call that may leave the caller as the value's only owner.
	given := func(v *tracked) {
		if served(v); v != nil {
			v.given.Store(true)
		}
	}
	ctx, cancel := context.WithTimeout(context.Background(), u.pause())
	defer cancel()
	switch n := u.rng.IntN(20); {
	case n < 6:
		v, _ := c.GetOrLoad(ctx, key, u.loader())
		given(v)
	case n < 9:
		takes, err := u.pause(), []error{nil, nil, ErrNotFound, errTest}[u.rng.IntN(4)]
		values, _ := c.GetOrLoadMany(ctx, []int{key, (key + 1) % trackedKeys}, func(_ context.Context, asked []int) (map[int]*tracked, error) {
			time.Sleep(takes)
			values := map[int]*tracked{key: u.newValue(1), (key + 2) % trackedKeys: u.newValue(1)}
			for key, v := range values {
				v.given.Store(!slices.Contains(asked, key)) // it stays the loader's
			}
			return values, err
		})
		for _, v := range values {
			given(v)
		}
	case n < 11:
		if v := u.newValue(1); c.Put(key, v) != nil {
			given(v)
		}
	case n == 11:
		v := u.newValue(1)
		held, found, err := c.GetOrPut(key, v)
		if served(held); found || err != nil {
			given(v)
		}
	case n == 12:
		if v, ok := c.Take(key); ok {
			served(v)
			u.release(v)
		}
	case n == 13:
		takes, v, fails := u.pause(), u.newValue(1), u.rng.IntN(2) == 0
		var err error
		if panicOf(func() {
			err = c.Do(func(tx *Tx[int, *tracked]) error {
				time.Sleep(takes)
				assert.NoError(u.t, tx.Put(key, v))
				if fails {
					panic("boom")
				}
				return nil
			})
		}) != nil || err != nil {
			given(v)
		}
	case n == 14:
		[]func(){c.Clear, func() { c.Remove(key) }, func() { c.RemoveKeysFunc(func(k int) bool { return k == key }) }}[u.rng.IntN(3)]()
	case n < 17:
		v, _ := c.Get(key)
		served(v)
	default:
		time.Sleep(u.pause())
	}
}

func TestEveryValueIsAccountedFor(t *testing.T) {
	captureLogs(t)
	for seed := range uint64(long.Size(40, 150)) {
		o := Options[int, *tracked]{
			DefaultTTL: 4 * time.Second, RefreshAfter: time.Second, LoadTimeout: time.Duration(seed%2) * 2 * time.Second,
			Capacity: 3, MaxWeight: 7, Weigher: func(_ int, v *tracked) int64 { return v.weight },
		}
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			eachMode(t, o, func(t *testing.T, l *ledger, c *trackedCache) {
				var wg sync.WaitGroup
				for n := range uint64(5) {
					u := &user{l, t, c, rand.New(rand.NewPCG(seed, n))}
					wg.Go(func() {
						for range 40 {
							u.call()
						}
					})
				}
				// Close comes half a second after anything else, once the owner is idle. So
				// what it drops is known, while loaders and callers are still at work.
				time.Sleep(time.Duration(10+seed%20) * time.Second)
				for busy := true; busy; {
					pass(time.Second/2 - time.Duration(time.Now().Nanosecond()) + time.Second)
					busy = waited(func() { c.Len() })
				}
				for _, v := range c.All() {
					v.given.Store(true)
				}
				require.NoError(t, c.Close())
				wg.Wait()
				for i, v := range l.made {
					require.LessOrEqual(t, v.reports.Load(), int64(1), "value %d was reported twice", i)
					require.True(t, v.reports.Load() == 1 || v.given.Load(), "value %d was lost", i)
				}
			})
		})
	}
}

func TestEachCallerOfGetOrLoadIsServedThoughEveryValueLeaves(t *testing.T) {
	eachMode(t, Options[int, *tracked]{}, func(t *testing.T, l *ledger, c *trackedCache) {
		var wg sync.WaitGroup
		for range 8 {
			wg.Go(func() {
				_, err := c.GetOrLoad(t.Context(), 0, func(context.Context, int) (*tracked, error) {
					time.Sleep(time.Second)
					own := l.newValue(0)
					return own, c.PutTTL(0, own, 0)
				})
				assert.NoError(t, err)
			})
		}
		wg.Wait()
	})
}
