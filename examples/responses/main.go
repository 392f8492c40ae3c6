// Responses caches database or API responses, with shared loads, background
// refresh, a timeout, a memory of absent rows, and invalidation on write. It keeps
// serving through an outage of the backend.
package main

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"log"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/actorcache/actorcache"
)

// A database stands in for something slow.
type database struct {
	prices  sync.Map
	queries atomic.Int64
	delay   time.Duration
	down    atomic.Bool
}

func (db *database) query(ctx context.Context, product string) (int, error) {
	db.queries.Add(1)
	if db.down.Load() {
		return 0, sql.ErrConnDone
	}
	price, ok := db.prices.Load(product)
	if !ok {
		return 0, sql.ErrNoRows
	}
	select {
	case <-time.After(db.delay):
		return price.(int), nil
	case <-ctx.Done():
		return 0, ctx.Err()
	}
}

// A row is a price, or the knowledge that there is none.
type row struct {
	price  int
	exists bool
}

type shop struct {
	db    database
	cache *actorcache.Cache[string, row]
}

func newShop() (*shop, error) {
	// A popular price is reloaded about once a minute, and nobody waits for that. If the
	// database is down or hangs, the old price is served for the rest of its TTL, so
	// make that as long as the outage to be survived. Meanwhile each price asks the
	// database once in ten seconds, and not on every hit.
	cache, err := actorcache.New(actorcache.Options[string, row]{
		Capacity: 10_000, RefreshRetry: 10 * time.Second, LoadTimeout: 2 * time.Second,
		TTLJitter: 0.1, // what was loaded together does not expire together
		// Nor is it reloaded together. TTLJitter would not spread a RefreshAfter.
		RefreshAfterFunc: func(string, row) time.Duration { return time.Minute - rand.N(15*time.Second) },
	})
	return &shop{db: database{delay: 20 * time.Millisecond}, cache: cache}, err
}

// load makes absence a value, with a short life. If it returned
// actorcache.ErrNotFound instead, nothing would be cached, and every request for
// an unknown product would reach the database.
func (s *shop) load(ctx context.Context, product string) (row, time.Duration, error) {
	price, err := s.db.query(ctx, product)
	if errors.Is(err, sql.ErrNoRows) {
		return row{}, 30 * time.Second, nil
	}
	return row{price, true}, time.Hour, err
}

func (s *shop) price(ctx context.Context, product string) (int, error) {
	r, err := s.cache.GetOrLoadTTL(ctx, product, s.load)
	if err == nil && !r.exists {
		err = actorcache.ErrNotFound
	}
	return r.price, err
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
