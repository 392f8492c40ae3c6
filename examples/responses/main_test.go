package main

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/actorcache/actorcache"
)

func TestWriteBeatsALoadAndRefreshFindsOutsideChanges(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, err := newShop()
		require.NoError(t, err)
		defer s.cache.Close()
		price := func() int {
			got, _ := s.price(t.Context(), "tea")
			return got
		}
		s.setPrice("tea", 1)
		go price()
		synctest.Wait() // the load has read 1
		s.setPrice("tea", 2)
		time.Sleep(time.Second)
		require.Equal(t, 2, price())

		s.db.prices.Store("tea", 3)
		time.Sleep(time.Minute)
		require.Equal(t, 2, price())
		time.Sleep(time.Second)
		require.Equal(t, 3, price())
	})
}

func TestAbsenceIsRememberedAndAHungQueryTimesOut(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, err := newShop()
		require.NoError(t, err)
		defer s.cache.Close()
		for range 10 {
			_, err = s.price(t.Context(), "milk")
			require.ErrorIs(t, err, actorcache.ErrNotFound)
		}
		require.EqualValues(t, 1, s.db.queries.Load())

		s.db.delay = time.Hour
		s.setPrice("milk", 1)
		_, err = s.price(t.Context(), "milk")
		require.ErrorIs(t, err, context.DeadlineExceeded)
	})
}

func TestPriceIsServedThroughAnOutageWithFewQueries(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, err := newShop()
		require.NoError(t, err)
		defer s.cache.Close()
		s.setPrice("tea", 1)
		for range 30 * 60 {
			price, err := s.price(t.Context(), "tea")
			require.NoError(t, err)
			require.Equal(t, 1, price)
			s.db.down.Store(true)
			time.Sleep(time.Second)
		}
		require.InDelta(t, 1+29*6+1, s.db.queries.Load(), 1, "the first refresh comes up to 15 s early")
	})
}

func Example() {
	main()
	// Output:
	// 100 callers paid 30000; queries so far: 1
	// 100 callers paid 25000; queries so far: 2
}
