package actorcache_test

import (
	"bytes"
	"context"
	"errors"
	"expvar"
	"fmt"
	"log"
	"sync"
	"sync/atomic"
	"time"

	"github.com/actorcache/actorcache"
)

func Example() {
	cache, err := actorcache.New(actorcache.Options[string, int]{Capacity: 2, DefaultTTL: time.Minute})
	if err != nil {
		log.Fatal(err)
	}
	defer cache.Close()

	_ = cache.Put("a", 1)
	_ = cache.Put("b", 2)
	cache.Get("a")
	_ = cache.Put("c", 3) // evicts b, the least recently used

	fmt.Println(cache.GetMany([]string{"a", "b", "c"}))
	// Output: [1 0 3] [true false true]
}

// shared is made on first use, and lives as long as the process.
var shared = sync.OnceValue(func() *actorcache.Cache[string, string] {
	cache, err := actorcache.New(actorcache.Options[string, string]{Capacity: 10_000})
	if err != nil {
		panic(err) // the options are constants, so this is a bug
	}
	return cache
})

// A process-wide cache needs no init function and no lock.
func Example_shared() {
	defer shared().Close() // in main

	var wg sync.WaitGroup
	wg.Go(func() { _ = shared().Put("region", "eu-west") })
	wg.Wait()

	fmt.Println(shared().Get("region"))
	// Output: eu-west true
}

func ExampleCache_PutTTL() {
	tokens, _ := actorcache.New(actorcache.Options[string, string]{})
	defer tokens.Close()

	// A time in the past gives a negative TTL, which means already expired.
	_ = tokens.PutTTL("fresh", "t1", time.Until(time.Now().Add(time.Hour)))
	_ = tokens.PutTTL("stale", "t2", time.Until(time.Now().Add(-time.Hour)))

	for name, token := range tokens.All() {
		fmt.Println(name, token)
	}
	// Output: fresh t1
}

func ExampleOptions_weight() {
	pages, _ := actorcache.New(actorcache.Options[string, []byte]{
		MaxWeight: 1000,
		Weigher:   func(_ string, body []byte) int64 { return int64(len(body)) },
	})
	defer pages.Close()

	fmt.Println(pages.Put("/small", make([]byte, 600)))
	fmt.Println(pages.Put("/huge", make([]byte, 2000)))
	fmt.Println(pages.Stats().Weight)
	// Output:
	// <nil>
	// actorcache: entry is heavier than MaxWeight: 2000 > 1000
	// 600
}

func ExampleCache_Do() {
	stock, _ := actorcache.New(actorcache.Options[string, int]{})
	defer stock.Close()
	_ = stock.Put("shelf", 5)

	move := func(n int) error {
		return stock.Do(func(tx *actorcache.Tx[string, int]) error {
			cart, _ := tx.Get("cart")
			if err := tx.Put("cart", cart+n); err != nil {
				return err
			}
			shelf, _ := tx.Get("shelf")
			if shelf < n {
				return errors.New("out of stock") // undoes the Put above
			}
			return tx.Put("shelf", shelf-n)
		})
	}
	fmt.Println(move(3))
	fmt.Println(move(3))
	fmt.Println(stock.GetMany([]string{"shelf", "cart"}))
	// Output:
	// <nil>
	// out of stock
	// [2 3] [true true]
}

func ExampleCache_Update() {
	visits, _ := actorcache.New(actorcache.Options[string, int]{DefaultTTL: time.Hour})
	defer visits.Close()

	var wg sync.WaitGroup
	for range 100 {
		wg.Go(func() {
			_, _ = visits.Update("/", func(n int, _ bool) (int, error) { return n + 1, nil })
		})
	}
	wg.Wait()
	fmt.Println(visits.Get("/"))
	// Output: 100 true
}

func ExampleCache_GetOrLoad() {
	names, _ := actorcache.New(actorcache.Options[string, string]{DefaultTTL: time.Minute})
	defer names.Close()

	query := func(_ context.Context, id string) (string, error) {
		fmt.Println("querying", id)
		return "product " + id, nil
	}
	fmt.Println(names.GetOrLoad(context.Background(), "7", query))
	fmt.Println(names.GetOrLoad(context.Background(), "7", query))
	// Output:
	// querying 7
	// product 7 <nil>
	// product 7 <nil>
}

// An idempotency key: only the first of several requests does the work.
func ExampleCache_GetOrPut() {
	cache, _ := actorcache.New(actorcache.Options[string, string]{DefaultTTL: 24 * time.Hour})
	defer cache.Close()

	fmt.Println(cache.GetOrPut("request 7f3a", "order 1"))
	fmt.Println(cache.GetOrPut("request 7f3a", "order 2"))
	// Output:
	// order 1 false <nil>
	// order 1 true <nil>
}

// A lock that frees itself if its holder never does.
func ExampleCache_GetOrPutTTL() {
	locks, _ := actorcache.New(actorcache.Options[string, string]{})
	defer locks.Close()

	for _, worker := range []string{"first", "second"} {
		holder, taken, _ := locks.GetOrPutTTL("report", worker, 30*time.Second)
		fmt.Println(worker, "sees", holder, taken)
	}
	// Output:
	// first sees first false
	// second sees first true
}

// A token that can be used once.
func ExampleCache_Take() {
	tokens, _ := actorcache.New(actorcache.Options[string, int]{DefaultTTL: 15 * time.Minute})
	defer tokens.Close()

	_ = tokens.Put("reset-9c1e", 42)
	fmt.Println(tokens.Take("reset-9c1e"))
	fmt.Println(tokens.Take("reset-9c1e"))
	// Output:
	// 42 true
	// 0 false
}

func ExampleCache_RemoveKeysFunc() {
	type key struct{ Tenant, Page string }
	cache, _ := actorcache.New(actorcache.Options[key, string]{})
	defer cache.Close()

	for _, k := range []key{{"a", "/"}, {"a", "/help"}, {"b", "/"}} {
		_ = cache.Put(k, "page")
	}
	fmt.Println(cache.RemoveKeysFunc(func(k key) bool { return k.Tenant == "a" }), cache.Len())
	// Output: 2 1
}

func ExampleOptions_ttlJitter() {
	cache, _ := actorcache.New(actorcache.Options[string, int]{DefaultTTL: time.Hour, TTLJitter: 0.1})
	defer cache.Close()

	_ = cache.Put("a", 1)
	ttl, _ := cache.TTL("a")
	fmt.Println(53*time.Minute < ttl && ttl <= time.Hour)
	// Output: true
}

func ExampleOptions_refreshRetry() {
	cache, _ := actorcache.New(actorcache.Options[string, int]{RefreshAfter: time.Nanosecond, RefreshRetry: time.Minute})
	defer cache.Close()

	_ = cache.Put("rate", 3)
	down := func(context.Context, string) (int, error) { return 0, errors.New("the backend is down") }
	for cache.Stats().LoadFailures == 0 { // until a refresh has failed
		_, _ = cache.GetOrLoad(context.Background(), "rate", down)
	}
	for range 1000 {
		_, _ = cache.GetOrLoad(context.Background(), "rate", down)
	}
	fmt.Println(cache.Get("rate"))
	fmt.Println(cache.Stats().Loads)
	// Output:
	// 3 true
	// 1
}

func ExampleRemoval() {
	cache, _ := actorcache.New(actorcache.Options[string, int]{
		Capacity: 1,
		OnRemove: func(r actorcache.Removal[string, int]) { fmt.Println(r.Key, r.Value, r.Cause) },
	})
	_ = cache.Put("a", 1)
	_ = cache.Put("a", 2)
	_ = cache.Put("b", 3)
	cache.Close() // waits for the events
	// Output:
	// a 1 Replaced
	// a 2 Evicted
}

// OnRemove runs later, on a goroutine of its own. WaitRemovals makes what it has done safe to read.
func ExampleCache_WaitRemovals() {
	var evicted []string
	cache, _ := actorcache.New(actorcache.Options[string, int]{
		Capacity: 1,
		OnRemove: func(r actorcache.Removal[string, int]) { evicted = append(evicted, r.Key) },
	})
	defer cache.Close()
	_ = cache.Put("a", 1)
	_ = cache.Put("b", 2)

	if err := cache.WaitRemovals(context.Background()); err != nil {
		log.Print(err)
		return
	}
	fmt.Println(evicted)
	// Output: [a]
}

func ExampleCache_Shutdown() {
	cache, _ := actorcache.New(actorcache.Options[string, string]{
		OnRemove: func(r actorcache.Removal[string, string]) { fmt.Println("closing the", r.Value) },
	})
	_ = cache.Put("db", "connection")

	ctx, cancel := context.WithTimeout(context.Background(), 10*time.Second)
	defer cancel()
	fmt.Println(cache.Shutdown(ctx))
	// Output:
	// closing the connection
	// <nil>
}

func ExampleCache_Oldest() {
	cache, _ := actorcache.New(actorcache.Options[string, int]{})
	defer cache.Close()
	_ = cache.Put("a", 1)
	_ = cache.Put("b", 2)
	_ = cache.Put("c", 3)
	cache.Get("a")

	for key, value := range cache.Oldest(2) {
		fmt.Println(key, value)
	}
	// Output:
	// b 2
	// c 3
}

// A test moves the clock by hand. The cache reads it from its own goroutines too, so it is atomic.
func ExampleOptions_now() {
	var seconds atomic.Int64
	cache, _ := actorcache.New(actorcache.Options[string, int]{
		DefaultTTL: time.Minute,
		Now:        func() time.Time { return time.Unix(seconds.Load(), 0) },
	})
	defer cache.Close()
	_ = cache.Put("a", 1)

	seconds.Add(59)
	fmt.Println(cache.TTL("a"))
	seconds.Add(1)
	fmt.Println(cache.Get("a"))
	// Output:
	// 1s true
	// 0 false
}

func ExampleCache_Pin() {
	cache, _ := actorcache.New(actorcache.Options[string, string]{
		OnRemove: func(r actorcache.Removal[string, string]) { fmt.Println("closing the", r.Value) },
	})
	defer cache.Close()
	_ = cache.Put("db", "connection")

	conn, release, ok := cache.Pin("db")
	defer release()
	cache.Remove("db") // OnRemove has to wait for the release
	if ok {
		fmt.Println("still using the", conn)
	}
	// Output:
	// still using the connection
	// closing the connection
}

// examples/warmrestart saves to a file, in a way that survives a crash.
func ExampleCache_Save() {
	old, _ := actorcache.New(actorcache.Options[string, int]{DefaultTTL: time.Hour})
	defer old.Close()
	_ = old.Put("apples", 3)

	var snapshot bytes.Buffer
	if err := old.Save(&snapshot); err != nil {
		log.Print(err)
		return
	}

	cache, _ := actorcache.New(actorcache.Options[string, int]{})
	defer cache.Close()
	if err := cache.Restore(&snapshot); err != nil {
		log.Print(err)
		return
	}
	fmt.Println(cache.Get("apples"))
	// Output: 3 true
}

// Publishing Stats through expvar shows it at /debug/vars, with no dependency.
func ExampleCache_Stats_expvar() {
	cache, _ := actorcache.New(actorcache.Options[string, int]{Capacity: 100})
	defer cache.Close()
	expvar.Publish("cache", expvar.Func(func() any { return cache.Stats() }))

	cache.Get("a")
	fmt.Println(expvar.Get("cache"))
	// Output:
	// {"Hits":0,"Misses":1,"Evictions":0,"Expirations":0,"Loads":0,"LoadFailures":0,"LoadTime":0,"Entries":0,"Expiring":0,"Capacity":100,"Weight":0,"PendingEvents":0,"Pinned":0}
}
