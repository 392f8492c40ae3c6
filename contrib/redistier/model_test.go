package redistier_test

import (
	"context"
	"errors"
	"math/rand/v2"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/actorcache/actorcache/internal/redis/redistest"
)

// In each round, one replica changes a row and then Puts or Removes its key, while others
// load the key. Every link is slow, by a seeded amount that differs for each packet.
func TestWritesAndLoadsOfOneKeyOverSlowLinks(t *testing.T) {
	for seed, lease := range []time.Duration{0, time.Minute} {
		addr, ctx := redistest.Start(t).Addr, t.Context()
		cli, rng := redistest.Dial(t, addr), rand.New(rand.NewPCG(uint64(seed), 0))
		var mu sync.Mutex
		random := func(n int) int {
			mu.Lock()
			defer mu.Unlock()
			return rng.IntN(n)
		}
		upTo := func(millis int) time.Duration { return time.Duration(random(1000*millis)) * time.Microsecond }
		var replicas []*tier
		for range 4 {
			link := startSlowProxy(t, addr, func() time.Duration { return upTo(4) })
			replicas = append(replicas, replica(t, link.addr, options{Lease: lease, Timeout: time.Minute}))
		}

		var row atomic.Int64
		load := func(context.Context, string) (int, error) {
			value := int(row.Load())
			time.Sleep(upTo(2))
			if random(5) == 0 {
				return 0, errors.New("failure")
			}
			return value, nil
		}
		for round := range 150 {
			cli.Do("DEL", "k")
			var wg sync.WaitGroup
			for i, r := range replicas {
				if i != round%len(replicas) {
					wg.Go(func() { time.Sleep(upTo(4)); _, _ = r.GetOrLoad(ctx, "k", load) })
				}
			}
			time.Sleep(upTo(12))
			writer, write := replicas[round%len(replicas)], random(3)
			switch write {
			case 0:
				assert.NoError(t, writer.Put(ctx, "k", int(row.Load()))) // the very value that is loading
			case 1:
				assert.NoError(t, writer.Put(ctx, "k", int(row.Add(1))))
			default:
				row.Add(1)
				assert.NoError(t, writer.Remove(ctx, "k"))
			}
			allowed := []string{redistest.Bulk(strconv.FormatInt(row.Load(), 10))}
			if write == 2 {
				allowed = append(allowed, null)
			}
			require.Contains(t, allowed, cli.Do("GET", "k"), "seed %d, round %d, after the write", seed, round)
			wg.Wait()
			require.Contains(t, allowed, cli.Do("GET", "k"), "seed %d, round %d, after the loads", seed, round)
			require.Equal(t, "*0\r\n", cli.Do("KEYS", "*actorcache*"), "seed %d, round %d", seed, round)
		}
	}
}
