package conformance

// Each test shows one of the peers' failures without cachetest. It passes if the finding holds.

import (
	"context"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/Yiling-J/theine-go"
	"github.com/hashicorp/golang-lru/v2/expirable"
	"github.com/jellydator/ttlcache/v3"
	phuslu "github.com/phuslu/lru"
	"github.com/stretchr/testify/require"
)

func TestConfirmPhusluStoresALoadAfterSet(t *testing.T) {
	needPeers(t)
	c := phuslu.NewTTLCache[string, string](1000)
	_, _, _ = c.GetOrLoad(t.Context(), "k", func(context.Context, string) (string, time.Duration, error) {
		c.Set("k", "new", time.Hour)
		return "old", time.Hour, nil
	})
	value, _ := c.Get("k")
	require.Equal(t, "old", value)
}

func TestConfirmPhusluRoundsItsCapacityUp(t *testing.T) {
	needPeers(t)
	c := phuslu.NewTTLCache[int, int](2)
	for key := range 1000 {
		c.Set(key, 0, time.Hour)
	}
	require.Greater(t, c.Len(), 2)
}

// lasting reports whether start leaves a goroutine that stays.
func lasting(start func()) bool {
	time.Sleep(100 * time.Millisecond)
	before := runtime.NumGoroutine()
	start()
	runtime.GC()
	time.Sleep(time.Second)
	return runtime.NumGoroutine() > before
}

func TestConfirmGoroutinesThatStay(t *testing.T) {
	needPeers(t)
	require.True(t, lasting(func() { expirable.NewLRU[int, int](1, nil, time.Hour) }), "golang-lru")
	require.True(t, lasting(func() {
		for range 100 {
			c := ttlcache.New[int, int]()
			go c.Start()
			c.Stop()
		}
	}), "ttlcache")
	phuslu.NewTTLCache[int, int](1)
	stacks := make([]byte, 1<<24)
	require.Contains(t, string(stacks[:runtime.Stack(stacks, true)]), "phuslu/lru.clocking")
}

func TestConfirmRistrettoCallCanFailAtClose(t *testing.T) {
	needPeers(t)
	for range 10_000 {
		c, ended := openRistretto(100), make(chan bool, 1)
		go func() {
			defer func() { ended <- recover() == nil }()
			for range 10 {
				c.Set("k", "v", 1)
				c.Wait()
			}
		}()
		runtime.Gosched()
		c.Close()
		select {
		case wentWell := <-ended:
			if !wentWell {
				return
			}
		case <-time.After(3 * time.Second):
			return
		}
	}
	t.Fatal("no call has hung or panicked")
}

// A write sends on a channel that nobody reads once the cache is closed.
func TestConfirmTheineSetCanHangAtClose(t *testing.T) {
	needPeers(t)
	for range 100 {
		c := must(theine.NewBuilder[int, int](10_000).Build())
		var callers sync.WaitGroup
		for key := range 1500 {
			callers.Go(func() {
				for value := range 100 {
					c.Set(key, value, 1)
				}
			})
		}
		time.Sleep(time.Millisecond)
		c.Close()
		ended := make(chan bool)
		go func() { callers.Wait(); close(ended) }()
		select {
		case <-ended:
		case <-time.After(3 * time.Second):
			return
		}
	}
	t.Fatal("no call has hung")
}

// Its timer wheel checks that an entry has expired, and then takes the lock to delete it.
func TestConfirmTheineCanLoseAFreshSet(t *testing.T) {
	needPeers(t)
	synctest.Test(t, func(t *testing.T) {
		c := must(theine.NewBuilder[string, int](10_000).Build())
		defer c.Close()
		keys := make([]string, 100)
		for i := range keys {
			keys[i] = strconv.Itoa(i) + strings.Repeat("_", 32<<10) // slow to hash, which widens the gap
		}
		for range 5000 {
			for _, key := range keys {
				c.SetWithTTL(key, 1, 1, time.Minute)
			}
			time.Sleep(15 * time.Second)
			for _, key := range keys {
				if _, held := c.Get(key); !held {
					return
				}
			}
			time.Sleep(45 * time.Second)
		}
		t.Fatal("no value was lost")
	})
}
