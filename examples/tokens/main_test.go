package main

import (
	"context"
	"os"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/actorcache/actorcache"
)

func TestTokenIsKeptForItsOwnLifetime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cache, err := actorcache.New(actorcache.Options[string, string]{})
		require.NoError(t, err)
		defer cache.Close()
		server := &issuer{lifetime: time.Hour}
		next := func() string {
			got, err := token(t.Context(), cache, server, "read")
			require.NoError(t, err)
			return got
		}
		require.Equal(t, "read-token-1", next())
		time.Sleep(time.Hour - margin - time.Second)
		require.Equal(t, "read-token-1", next())
		time.Sleep(time.Second)
		server.lifetime = margin // too short to keep
		require.Equal(t, "read-token-2", next())
		require.Equal(t, "read-token-3", next())
	})
}

func TestTokenInUseIsRenewedBeforeItEnds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cache, err := actorcache.New(options)
		require.NoError(t, err)
		defer cache.Close()
		server := &issuer{lifetime: time.Hour}
		for range 120 {
			_, err := token(t.Context(), cache, server, "read")
			require.NoError(t, err)
			time.Sleep(time.Minute)
		}
		require.EqualValues(t, 3, server.issued.Load())
		require.EqualValues(t, 1, cache.Stats().Misses)
	})
}

func TestAnswerIsRenewedOnItsOwnTimeAndServedStaleMeanwhile(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cache, err := actorcache.New(answerOptions)
		require.NoError(t, err)
		defer cache.Close()
		after := func(d time.Duration, upstream string, failure error) string {
			time.Sleep(d)
			got, _ := resolve(t.Context(), cache, "name", func(context.Context, string) (answer, error) { return answer{upstream, 30 * time.Second}, failure })
			synctest.Wait()
			return got
		}
		require.Equal(t, "first", after(0, "first", nil))
		require.Equal(t, "first", after(29*time.Second, "too soon", nil))
		require.Equal(t, "first", after(time.Second, "second", nil))
		require.Equal(t, "second", after(0, "too soon", nil))
		require.Equal(t, "second", after(maxStale, "", os.ErrDeadlineExceeded))
		require.Empty(t, after(30*time.Second, "", os.ErrDeadlineExceeded))
	})
}

func Example() {
	main()
	// Output:
	// read-token-1
	// read-token-1
	// write-token-2
	// 192.0.2.1 <nil>
}
