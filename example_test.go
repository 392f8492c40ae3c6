package actorcache_test

import (
	"fmt"
	"log"
	"sync"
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
