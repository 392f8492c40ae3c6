// Quickstart shows a hit, an eviction and an expiry.
package main

import (
	"errors"
	"fmt"
	"log"
	"time"

	"github.com/actorcache/actorcache"
)

func main() {
	if err := run(); err != nil {
		log.Fatal(err)
	}
}

func run() error {
	cache, err := actorcache.New(actorcache.Options[string, string]{Capacity: 2, DefaultTTL: time.Minute})
	if err != nil {
		return err
	}
	defer cache.Close()
	show := func(key string) {
		value, ok := cache.Get(key)
		fmt.Printf("%-6s %q, found: %v\n", key, value, ok)
	}

	if err := errors.Join(cache.Put("apple", "red"), cache.Put("banana", "yellow")); err != nil {
		return err
	}
	show("apple")

	// The cache is full, so this evicts banana, the least recently used.
	if err := cache.PutTTL("cherry", "dark red", 200*time.Millisecond); err != nil {
		return err
	}
	show("banana")
	show("cherry")

	time.Sleep(200 * time.Millisecond)
	show("cherry")

	s := cache.Stats()
	fmt.Printf("hits %d, misses %d, evictions %d, expirations %d\n", s.Hits, s.Misses, s.Evictions, s.Expirations)
	return nil
}
