package view

import (
	"math/rand/v2"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestTableMatchesAMapThroughChurn(t *testing.T) {
	const keys = 600
	hash := func(key int) uint32 { return uint32(key%400) * 0x9e3779b9 >> 7 } // two shards, and collisions
	rng := rand.New(rand.NewPCG(1, 0))
	var table Table[int, int]
	want := map[int]*Entry[int, int]{}
	for _, setShare := range []float64{0.9, 0.5, 0.02, 0.5, 0} {
		for range 10_000 {
			if key := rng.IntN(keys); rng.Float64() < setShare {
				want[key] = &Entry[int, int]{Key: key}
				table.Set(want[key], hash(key))
			} else {
				delete(want, key)
				table.Delete(key, hash(key))
			}
		}
		for key := range keys {
			got, sure := table.Read(key, hash(key))
			require.True(t, sure && got == want[key], "key %d", key)
		}
	}
	require.LessOrEqual(t, len(*table.shards[0].Load()), 4*minSlots)
}

func TestReadIsUnsureDuringAChangeAndAfterClose(t *testing.T) {
	var table Table[int, int]
	var sure []bool
	for _, step := range []func(){table.Begin, table.End, table.Close, table.Begin, table.End} {
		step()
		_, ok := table.Read(1, 1)
		sure = append(sure, ok)
	}
	require.Equal(t, []bool{false, true, false, false, false}, sure)
}

func TestCounterLosesNothing(t *testing.T) {
	var c Counter
	var wg sync.WaitGroup
	for range 100 {
		wg.Go(func() {
			for range 1000 {
				c.Inc()
			}
		})
	}
	wg.Wait()
	require.EqualValues(t, 100_000, c.Sum())
}
