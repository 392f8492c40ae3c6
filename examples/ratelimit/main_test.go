package main

import (
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestWindowSlidesAndNoCountIsLost(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, err := newLimiter(100, time.Minute)
		require.NoError(t, err)
		defer l.recent.Close()
		burst := func(n int) int64 {
			var passed atomic.Int64
			var wg sync.WaitGroup
			for range n {
				wg.Go(func() {
					allowed, err := l.allow("user")
					if assert.NoError(t, err) && allowed {
						passed.Add(1)
					}
				})
			}
			wg.Wait()
			return passed.Load()
		}
		require.EqualValues(t, 30, burst(30))
		time.Sleep(40 * time.Second)
		require.EqualValues(t, 70, burst(500))
		time.Sleep(30 * time.Second)
		require.EqualValues(t, 30, burst(500))
		time.Sleep(2 * time.Minute)
		require.Zero(t, l.recent.Len())
	})
}

func Example() {
	main()
	// Output:
	// user-1 allowed: true
	// user-1 allowed: true
	// user-1 allowed: false
	// user-2 allowed: true
}
