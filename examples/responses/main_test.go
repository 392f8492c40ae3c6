package main

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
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

func Example() {
	main()
	// Output:
	// 100 callers paid 30000; queries so far: 1
	// 100 callers paid 25000; queries so far: 2
}
