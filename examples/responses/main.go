// Responses caches database or API responses, with shared loads, background
// refresh, and invalidation on write.
package main

import (
	"context"
	"fmt"
	"log"
	"sync"
	"sync/atomic"
	"time"

	"github.com/actorcache/actorcache"
)

// A database stands in for something slow.
type database struct {
	prices  sync.Map
	queries atomic.Int64
}

func (db *database) query(ctx context.Context, product string) (int, error) {
	db.queries.Add(1)
	price, ok := db.prices.Load(product)
	if !ok {
		return 0, fmt.Errorf("no product %q", product)
	}
	select {
	case <-time.After(20 * time.Millisecond):
		return price.(int), nil
	case <-ctx.Done():
		return 0, ctx.Err()
	}
}

type shop struct {
	db    database
	cache *actorcache.Cache[string, int]
}

func newShop() (*shop, error) {
	// A popular price is reloaded each minute and nobody waits for that. If the
	// database is down, the old price is served for up to ten.
	cache, err := actorcache.New(actorcache.Options[string, int]{
		Capacity: 10_000, DefaultTTL: 10 * time.Minute, RefreshAfter: time.Minute,
	})
	return &shop{cache: cache}, err
}

func (s *shop) price(ctx context.Context, product string) (int, error) {
	return s.cache.GetOrLoad(ctx, product, s.db.query)
}

// setPrice writes first and removes second. The removal also stops a load that
// has read the old price from storing it.
func (s *shop) setPrice(product string, price int) {
	s.db.prices.Store(product, price)
	s.cache.Remove(product)
}

func main() {
	s, err := newShop()
	if err != nil {
		log.Fatal(err)
	}
	defer s.cache.Close()
	for _, price := range []int{300, 250} {
		s.setPrice("tea", price)
		var total atomic.Int64
		var wg sync.WaitGroup
		for range 100 {
			wg.Go(func() {
				got, err := s.price(context.Background(), "tea")
				if err != nil {
					log.Panic(err)
				}
				total.Add(int64(got))
			})
		}
		wg.Wait()
		fmt.Printf("100 callers paid %d; queries so far: %d\n", total.Load(), s.db.queries.Load())
	}
}
