package actorcache_test

import (
	"errors"
	"maps"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

type testTx = Tx[string, int]

var errTest = errors.New("test error")

func increment(old int, _ bool) (int, error) { return old + 1, nil }

func TestFailedTransactionLeavesNoTrace(t *testing.T) {
	failures := map[string]func(t *testing.T, do func(end func() error) error){
		"error": func(t *testing.T, do func(func() error) error) {
			require.Same(t, errTest, do(func() error { return errTest }))
		},
		"panic": func(t *testing.T, do func(func() error) error) {
			require.PanicsWithValue(t, 42, func() { _ = do(func() error { panic(42) }) })
		},
		"Goexit": func(t *testing.T, do func(func() error) error) {
			require.ErrorContains(t, do(func() error { runtime.Goexit(); return nil }), "Goexit")
		},
	}
	for name, fail := range failures {
		t.Run(name, func(t *testing.T) {
			var log eventLog
			inBubble(t, testOptions{Capacity: 3, Sliding: true, DefaultTTL: time.Minute, OnRemove: log.add}, func(t *testing.T, c *testCache) {
				putAll(t, c, "a", "b", "c")
				pass(time.Second)
				before := c.Stats()
				fail(t, func(end func() error) error {
					return c.Do(func(tx *testTx) error {
						tx.Get("a")
						tx.SetTTL("b", time.Hour)
						tx.Remove("c")
						assert.NoError(t, errors.Join(tx.Put("b", 9), tx.Put("d", 9), tx.Put("e", 9)))
						tx.Clear()
						return end()
					})
				})
				fail(t, func(end func() error) error {
					_, err := c.Update("a", func(int, bool) (int, error) { return 9, end() })
					return err
				})
				require.Equal(t, before, c.Stats())
				require.Equal(t, map[string]int{"a": 0, "b": 1, "c": 2}, contents(c))
				requireTTL(t, c, "a", 59*time.Second)
				requireTTL(t, c, "b", 59*time.Second)
				require.Empty(t, log.take())
				putAll(t, c, "d")
				requireKeys(t, c, "b", "c", "d")
			})
		})
	}
}

func TestTimerIsSetAfterAGoexit(t *testing.T) {
	var log eventLog
	inBubble(t, testOptions{DefaultTTL: time.Minute, OnRemove: log.add}, func(t *testing.T, c *testCache) {
		stallOwner(c)
		putAll(t, c, "a") // in the same run as the transaction
		require.Error(t, c.Do(func(*testTx) error { runtime.Goexit(); return nil }))
		pass(time.Minute)
		require.Len(t, log.take(), 1)
	})
}

func TestMessagesBehindAGoexitAreServed(t *testing.T) {
	inEveryMode(t, testOptions{}, func(t *testing.T, c *testCache) {
		stallOwner(c)
		go func() { assert.Error(t, c.Do(func(*testTx) error { runtime.Goexit(); return nil })) }()
		pass(time.Millisecond)
		putAll(t, c, "a")
		requireKeys(t, c, "a")
	})
}

func TestTransactionSeesItsOwnChangesAndEvictsAtCommit(t *testing.T) {
	c := open(t, testOptions{Capacity: 2})
	putAll(t, c, "a", "b")
	require.NoError(t, c.Do(func(tx *testTx) error {
		assert.NoError(t, errors.Join(tx.Put("c", 2), tx.Put("d", 3), tx.Put("e", 4)))
		assert.True(t, tx.Remove("d"))
		assert.Equal(t, 4, tx.Len())
		assert.Equal(t, map[string]int{"a": 0, "b": 1, "c": 2, "e": 4}, maps.Collect(tx.All()))
		tx.Get("a")
		return nil
	}))
	requireKeys(t, c, "a", "e")
	require.Equal(t, Stats{Hits: 1, Evictions: 2, Entries: 2, Capacity: 2}, c.Stats())
}

func TestTransactionRunsAtOneInstant(t *testing.T) {
	inBubble(t, testOptions{DefaultTTL: time.Second}, func(t *testing.T, c *testCache) {
		putAll(t, c, "a")
		require.NoError(t, c.Do(func(tx *testTx) error {
			time.Sleep(time.Minute)
			ttl, _ := tx.TTL("a")
			assert.Equal(t, time.Second, ttl)
			return tx.PutTTL("b", 1, time.Hour)
		}))
		requireMiss(t, c, "a")
		requireTTL(t, c, "b", 59*time.Minute)
	})
}

func TestLargeTransactionIteratesOverStoredAndNewKeys(t *testing.T) {
	const n = 3000
	c := open(t, Options[int, int]{})
	for key := range n {
		require.NoError(t, c.Put(key, 1))
	}
	require.NoError(t, c.Do(func(tx *Tx[int, int]) error {
		for key := range n {
			assert.NoError(t, tx.Put(key+n/2, 1))
		}
		for key, value := range tx.All() {
			assert.NoError(t, tx.Put(key, value+1))
		}
		return nil
	}))
	require.Equal(t, n+n/2, c.Len())
	for key, value := range c.All() {
		require.Equal(t, 2, value, "key %d", key)
	}
}

func TestScanPagesAcrossTransactions(t *testing.T) {
	const lasting = 1000
	c := open(t, Options[int, int]{})
	for key := range lasting {
		require.NoError(t, c.Put(key, 0))
	}
	seen, pages := make([]int, lasting), 0
	for cursor := uint64(0); cursor != 0 || pages == 0; pages++ {
		require.NoError(t, c.Do(func(tx *Tx[int, int]) error {
			var keys []int
			keys, cursor = tx.Scan(cursor, 20)
			for _, key := range keys {
				if key < lasting {
					seen[key]++
					assert.NoError(t, tx.Put(key+lasting, 0))
				}
			}
			wild, next := tx.Scan(math.MaxUint64, -1)
			assert.True(t, len(wild) == 0 && next == 0)
			return nil
		}))
	}
	require.Equal(t, slices.Repeat([]int{1}, lasting), seen)
	require.Greater(t, pages, 20)
}

func TestHugeWeightsInATransactionDoNotOverflow(t *testing.T) {
	c := open(t, Options[int, int]{MaxWeight: math.MaxInt64, Weigher: func(int, int) int64 { return math.MaxInt64 }})
	require.NoError(t, c.Do(func(tx *Tx[int, int]) error {
		return errors.Join(tx.Put(1, 1), tx.Put(2, 2), tx.Put(3, 3))
	}))
	require.Equal(t, map[int]int{3: 3}, contents(c))
}

func TestUpdateKeepsTheDeadlineOrGivesTheDefault(t *testing.T) {
	inBubble(t, testOptions{DefaultTTL: time.Minute, Sliding: true}, func(t *testing.T, c *testCache) {
		for want := 1; want <= 2; want++ {
			got, err := c.Update("a", increment)
			require.NoError(t, err)
			require.Equal(t, want, got)
			pass(10 * time.Second)
		}
		requireTTL(t, c, "a", 40*time.Second)
		requireHit(t, c, "a", 2)
		requireTTL(t, c, "a", time.Minute)
	})
}

func TestBadInputInATransaction(t *testing.T) {
	c := open(t, Options[any, any]{MaxWeight: 1, Weigher: func(_, v any) int64 { return int64(v.(int)) }})
	increment := func(old any, _ bool) (any, error) { return old.(int) + 1, nil }
	_, err := c.Update(math.NaN(), increment)
	require.ErrorIs(t, err, ErrInvalidKey)
	require.NoError(t, c.Put("a", 1))
	_, err = c.Update("a", increment)
	require.ErrorIs(t, err, ErrTooHeavy)
	require.ErrorIs(t, c.Do(func(tx *Tx[any, any]) error { return tx.Put(math.NaN(), 1) }), ErrInvalidKey)
	require.NoError(t, c.Do(func(tx *Tx[any, any]) error { tx.Remove(math.NaN()); return nil }))
	require.Panics(t, func() { _ = c.Do(func(tx *Tx[any, any]) error { return tx.Put([]int{}, 1) }) })
	require.Equal(t, map[any]any{"a": 1}, contents(c))
}

func TestTxPanicsAfterItsTransaction(t *testing.T) {
	c := open(t, testOptions{})
	var tx *testTx
	require.NoError(t, c.Do(func(current *testTx) error { tx = current; return nil }))
	uses := []func(){
		func() { tx.Get("a") }, func() { tx.Peek("a") }, func() { _ = tx.Put("a", 1) },
		func() { _ = tx.PutTTL("a", 1, 1) }, func() { tx.Remove("a") }, func() { tx.TTL("a") },
		func() { tx.SetTTL("a", 1) }, func() { tx.Len() }, func() { tx.All() }, func() { tx.Scan(0, 1) }, tx.Clear,
	}
	require.NoError(t, c.Do(func(*testTx) error { // even while another one runs
		for _, use := range uses {
			assert.PanicsWithValue(t, "actorcache: Tx used after its transaction ended", use)
		}
		return nil
	}))
}

func TestTransfersKeepTheTotal(t *testing.T) {
	accounts := []string{"a", "b", "c", "d", "e"}
	c := open(t, testOptions{})
	for _, account := range accounts {
		require.NoError(t, c.Put(account, 100))
	}
	var wg sync.WaitGroup
	for seed := range uint64(16) {
		wg.Go(func() {
			rng := rand.New(rand.NewPCG(seed, 0))
			for range 500 {
				from, to, amount := accounts[rng.IntN(5)], accounts[rng.IntN(5)], rng.IntN(80)
				err := c.Do(func(tx *testTx) error {
					credit, _ := tx.Get(to)
					assert.NoError(t, tx.Put(to, credit+amount))
					debit, _ := tx.Get(from)
					if debit < amount {
						return errTest
					}
					return tx.Put(from, debit-amount)
				})
				assert.True(t, err == nil || errors.Is(err, errTest))
				b, _ := c.GetMany(accounts)
				assert.Equal(t, 500, b[0]+b[1]+b[2]+b[3]+b[4])
			}
		})
	}
	wg.Wait()
}
