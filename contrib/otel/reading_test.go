package otel_test

import (
	"context"
	"runtime"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	sdk "go.opentelemetry.io/otel/sdk/metric"
	"go.opentelemetry.io/otel/sdk/metric/metricdata"

	"github.com/actorcache/actorcache"
	"github.com/actorcache/actorcache/contrib/otel"
)

func TestCollectionEndsAtItsDeadlineAndLeavesOneGoroutine(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, err := actorcache.New(actorcache.Options[int, int]{})
		require.NoError(t, err)
		defer c.Close()
		reader := sdk.NewManualReader()
		_, err = otel.Register(sdk.NewMeterProvider(sdk.WithReader(reader)), map[string]otel.Source{"slow": c})
		require.NoError(t, err)
		go func() {
			assert.NoError(t, c.Do(func(*actorcache.Tx[int, int]) error { time.Sleep(3 * time.Second); return nil }))
		}()
		synctest.Wait()
		start, before := time.Now(), runtime.NumGoroutine()
		for range 20 {
			ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
			require.ErrorIs(t, reader.Collect(ctx, new(metricdata.ResourceMetrics)), context.DeadlineExceeded)
			cancel()
		}
		synctest.Wait()
		require.Equal(t, 2*time.Second, time.Since(start))
		require.Less(t, runtime.NumGoroutine(), before+5)
		require.NoError(t, reader.Collect(t.Context(), new(metricdata.ResourceMetrics)))
	})
}

type idle struct{}

func (idle) Stats() actorcache.Stats { return actorcache.Stats{} }

func TestNameIsRefusedWhileItIsRegistered(t *testing.T) {
	provider, users := sdk.NewMeterProvider(), map[string]otel.Source{"users": idle{}}
	first, err := otel.Register(provider, users)
	require.NoError(t, err)
	both := map[string]otel.Source{"other": idle{}, "users": idle{}}
	_, err = otel.Register(provider, both)
	require.ErrorContains(t, err, `"users" is already registered`)
	_, err = otel.Register(sdk.NewMeterProvider(), users)
	require.NoError(t, err)
	require.NoError(t, first.Unregister())
	_, err = otel.Register(provider, both)
	require.NoError(t, err)
}
