package conformance

import (
	"context"
	"flag"
	"testing"
	"time"

	"github.com/Yiling-J/theine-go"
	"github.com/dgraph-io/ristretto/v2"
	"github.com/hashicorp/golang-lru/v2/expirable"
	"github.com/jellydator/ttlcache/v3"
	"github.com/maypok86/otter/v2"
	gocache "github.com/patrickmn/go-cache"
	phuslu "github.com/phuslu/lru"

	"github.com/actorcache/actorcache/cachetest"
)

var runPeers = flag.Bool("peers", false, "check the other caches; some of their rules fail")

func needPeers(t *testing.T) {
	if !*runPeers {
		t.Skip("these judge other projects' code; give -peers to run them")
	}
}

// Each design promises only what its own documentation does.
var designs = []cachetest.Design{
	{Name: "otter", Bounded: true, New: newOtter},
	{Name: "ttlcache", Bounded: true, Sliding: true, New: newTTLCache},
	{Name: "golang-lru", LRU: true, New: newGolangLRU},
	{Name: "go-cache", Sweep: time.Second, New: newGoCache},
	{Name: "theine", Bounded: true, New: newTheine},
	{Name: "ristretto", Bounded: true, New: newRistretto},
	{Name: "phuslu-lru", Bounded: true, Grain: time.Second, New: newPhuslu},
}

func TestPeer(t *testing.T) {
	needPeers(t)
	for _, d := range designs {
		t.Run(d.Name, func(t *testing.T) { cachetest.Test(t, d) })
	}
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func newOtter(capacity int, ttl time.Duration) cachetest.Cache {
	c := otter.Must(&otter.Options[string, string]{MaximumSize: capacity, ExpiryCalculator: otter.ExpiryWriting[string, string](ttl)})
	return cachetest.Cache{
		Get:    c.GetIfPresent,
		Put:    func(key, value string) { c.Set(key, value) },
		Remove: func(key string) { c.Invalidate(key) },
		Update: func(key string, change func(string, bool) string) {
			c.Compute(key, func(old string, found bool) (string, otter.ComputeOp) { return change(old, found), otter.WriteOp })
		},
		GetOrLoad: func(key string, load func() (string, error)) (string, error) {
			return c.Get(context.Background(), key, otter.LoaderFunc[string, string](func(context.Context, string) (string, error) { return load() }))
		},
		Close: func() { c.StopAllGoroutines() },
	}
}

func newTTLCache(capacity int, ttl time.Duration) cachetest.Cache {
	c := ttlcache.New(ttlcache.WithTTL[string, string](ttl), ttlcache.WithCapacity[string, string](uint64(capacity)))
	go c.Start()
	return cachetest.Cache{
		Get: func(key string) (string, bool) {
			if item := c.Get(key); item != nil {
				return item.Value(), true
			}
			return "", false
		},
		PutTTL: func(key, value string, ttl time.Duration) { c.Set(key, value, ttl) },
		Remove: c.Delete, Close: c.Stop,
	}
}

func newGolangLRU(capacity int, ttl time.Duration) cachetest.Cache {
	c := expirable.NewLRU[string, string](capacity, nil, ttl)
	return cachetest.Cache{Get: c.Get, Put: func(key, value string) { c.Add(key, value) }, Remove: func(key string) { c.Remove(key) }}
}

func newGoCache(_ int, ttl time.Duration) cachetest.Cache {
	c := gocache.New(ttl, time.Second)
	return cachetest.Cache{
		Get: func(key string) (string, bool) {
			value, ok := c.Get(key)
			s, _ := value.(string)
			return s, ok
		},
		Put:    func(key, value string) { c.SetDefault(key, value) },
		PutTTL: func(key, value string, ttl time.Duration) { c.Set(key, value, ttl) },
		Remove: func(key string) { c.Delete(key) },
	}
}

func newTheine(capacity int, _ time.Duration) cachetest.Cache {
	c := must(theine.NewBuilder[string, string](int64(capacity)).Build())
	return cachetest.Cache{Get: c.Get, PutTTL: func(key, value string, ttl time.Duration) { c.SetWithTTL(key, value, 1, ttl) }, Remove: c.Delete, Close: c.Close}
}

func openRistretto(capacity int) *ristretto.Cache[string, string] {
	return must(ristretto.NewCache(&ristretto.Config[string, string]{
		NumCounters: 10 * int64(capacity), MaxCost: int64(capacity), BufferItems: 64, IgnoreInternalCost: true,
	}))
}

// ristretto's documentation says that a write shows only after Wait.
func newRistretto(capacity int, _ time.Duration) cachetest.Cache {
	c := openRistretto(capacity)
	return cachetest.Cache{
		Get:    c.Get,
		PutTTL: func(key, value string, ttl time.Duration) { c.SetWithTTL(key, value, 1, ttl); c.Wait() },
		Remove: func(key string) { c.Del(key); c.Wait() },
		Close:  c.Close,
	}
}

func newPhuslu(capacity int, ttl time.Duration) cachetest.Cache {
	c := phuslu.NewTTLCache[string, string](capacity)
	return cachetest.Cache{
		Get:    c.Get,
		PutTTL: func(key, value string, ttl time.Duration) { c.Set(key, value, ttl) },
		Remove: func(key string) { c.Delete(key) },
		GetOrLoad: func(key string, load func() (string, error)) (string, error) {
			value, err, _ := c.GetOrLoad(context.Background(), key, func(context.Context, string) (string, time.Duration, error) {
				value, err := load()
				return value, ttl, err
			})
			return value, err
		},
	}
}
