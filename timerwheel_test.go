package actorcache

// The heap and the timer, each by itself. The other tests use the public API.

import (
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/actorcache/actorcache/internal/store"
)

func TestSchedulesKnowTheEarliestDeadline(t *testing.T) {
	for _, schedule := range []store.Schedule{newDeadlineHeap(), store.NewQueue()} {
		rng := rand.New(rand.NewPCG(1, 0))
		var want []store.Instant // by id
		for step := range 20_000 {
			deadline := []store.Instant{store.Never, store.Instant(rng.IntN(500))}[min(1, rng.IntN(4))]
			id := rng.IntN(max(1, len(want)))
			switch op := rng.IntN(4); {
			case len(want) == 0 || op == 0 || op == 1 && step/1000%2 == 0:
				schedule.Add(deadline)
				want = append(want, deadline)
			case op == 2:
				schedule.Set(uint32(id), deadline)
				want[id] = deadline
			default:
				schedule.Remove(uint32(id))
				want[id] = want[len(want)-1]
				want = want[:len(want)-1]
			}
			earliest, whose := schedule.Earliest()
			expiring := slices.DeleteFunc(slices.Clone(want), func(d store.Instant) bool { return d == store.Never })
			require.Equal(t, len(expiring), schedule.Len())
			require.Equal(t, slices.Min(append(expiring, store.Never)), earliest)
			require.True(t, earliest == store.Never || want[whose] == earliest)
		}
	}
}

func TestAlarmRingsOnlyForADeadline(t *testing.T) {
	const second = store.Instant(time.Second)
	for name, c := range map[string]struct {
		deadlines []store.Instant
		rings     int64
	}{
		"none":            {nil, 0},
		"far":             {[]store.Instant{100 * second}, 0},
		"brought forward": {[]store.Instant{100 * second, second}, 1},
		"put off":         {[]store.Instant{second, 100 * second}, 1},
		"turned off":      {[]store.Instant{second, store.Never}, 0},
	} {
		synctest.Test(t, func(t *testing.T) {
			var workers sync.WaitGroup
			var rings atomic.Int64
			a := newAlarm(store.StartClock(), &workers, func() { rings.Add(1) })
			for _, deadline := range c.deadlines {
				a.set(deadline)
			}
			time.Sleep(time.Minute)
			a.set(store.Never)
			workers.Wait()
			require.Equal(t, c.rings, rings.Load(), name)
		})
	}
}
