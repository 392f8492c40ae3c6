package model

import (
	"context"
	"flag"
	"maps"
	"os"
	"reflect"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/actorcache/actorcache"
)

// TestMain fixes the seed. Explore with -rapid.seed=0 -rapid.checks=N.
func TestMain(m *testing.M) {
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.checks": "500", "rapid.nofailfile": "true"} {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
	os.Exit(m.Run())
}

var cacheOps = append([]string{
	"GetMany", "RemoveExpired", "Resize", "ResizeWeight", "RemoveFunc", "Update", "Update", "Do", "Do", "Do",
	"GetOrLoad", "GetOrLoadTTL", "GetOrLoadMany", "Save", "Restore",
	"Take", "GetOrPut", "GetOrPutTTL", "RemoveKeysFunc", "Oldest", "WaitRemovals",
}, txOps...)

// An observation is all that can be seen of a cache at rest without changing it.
type observation struct {
	Contents map[int]int
	TTLs     map[int]time.Duration
	Stats    actorcache.Stats
	Events   []removal // since the last observation, by key and then in order
}

func byKey(events []removal) []removal {
	return slices.SortedStableFunc(slices.Values(events), func(a, b removal) int { return a.Key - b.Key })
}

func observe(c *cache, events []removal) observation {
	o := observation{Stats: c.Stats(), Contents: maps.Collect(c.All()), TTLs: map[int]time.Duration{}, Events: byKey(events)}
	for key := range o.Contents {
		o.TTLs[key] = performShared(c, op{Name: "TTL", Key: key}).TTL
	}
	return o
}

func (r *reference) observe() observation {
	o := observation{Stats: r.stats, Contents: r.contents(), TTLs: map[int]time.Duration{}, Events: byKey(r.events)}
	o.Stats.Entries, o.Stats.Capacity, o.Stats.Weight = len(r.items), r.Capacity, r.weight()
	o.Stats.Pinned = len(r.held)
	for key := range o.Contents {
		o.TTLs[key] = r.apply(op{Name: "TTL", Key: key}).TTL
		if o.TTLs[key] != actorcache.Forever {
			o.Stats.Expiring++
		}
	}
	return o
}

// After every step, the cache's output, entries, TTLs, counters, weight and
// events must be those of the reference, which keeps the bounds by construction.
func TestCacheMatchesTheReference(t *testing.T) {
	matchReference(t, 6, append([]string{"Sleep", "Sleep", "Sleep"}, cacheOps...), func(*options) {})
}

// Among all ops, a key is seldom asked for again while it waits after a failed refresh.
func TestRefreshesMatchTheReference(t *testing.T) {
	names := []string{"GetOrLoad", "Sleep", "GetOrLoad", "Sleep", "GetOrLoad", "GetOrLoadMany", "Put", "SetTTL", "Update"}
	matchReference(t, 2, names, func(o *options) { o.RefreshAfter, o.RefreshRetry = tick, 2*tick })
}

func TestOwnRefreshTimesMatchTheReference(t *testing.T) {
	names := []string{"GetOrLoad", "Sleep", "GetOrLoad", "GetOrLoadMany", "Put", "SetTTL", "Update", "Do", "Restore"}
	matchReference(t, 2, names, func(o *options) { o.RefreshAfterFunc = freshFor })
}

func TestPinsMatchTheReference(t *testing.T) {
	names := slices.Concat(slices.Repeat([]string{"Pin", "PinOrLoad", "Release", "Put", "Sleep"}, 5), cacheOps)
	matchReference(t, 5, names, func(*options) {})
}

func matchReference(t *testing.T, keys int, names []string, adjust func(*options)) {
	rapid.Check(t, func(t *rapid.T) {
		o := genOptions(t, keys)
		adjust(&o)
		ops := rapid.SliceOfN(genOp(names, keys), 30, 80).Draw(t, "ops")
		rapid.SyncTest(t, func(t *rapid.T) {
			var mu sync.Mutex
			var events []removal
			o.OnRemove = func(r removal) {
				mu.Lock()
				defer mu.Unlock()
				events = append(events, r)
			}
			var now atomic.Int64
			if o.Now != nil { // it moves, and the timer's clock does not
				o.Now = func() time.Time { return time.Unix(0, now.Load()) }
			}
			c := mustNew(o)
			defer c.Close()
			pins := holder{}
			defer pins.releaseAll()
			states := []*reference{newReference(o)}

			for n, step := range ops {
				switch {
				case step.Name == "Sleep" && o.Now != nil:
					now.Add(int64(tick))
					require.NoError(t, c.WaitRemovals(context.Background()))
				case step.Name == "Sleep":
					now.Add(int64(tick))
					time.Sleep(tick)
				default:
					step = pins.resolve(step)
					got := pins.perform(c, o, step)
					states = flatMap(states, func(r *reference) []*reference {
						want, next := r.step(step)
						require.Equal(t, want, got, "step %d: %+v", n, step)
						return next
					})
				}
				synctest.Wait()
				mu.Lock()
				taken := events
				events = nil
				mu.Unlock()
				seen := observe(c, taken)

				allowed := flatMap(states, func(r *reference) []*reference { return r.at(time.Duration(now.Load())) })
				states = nil
				for _, r := range allowed {
					if reflect.DeepEqual(r.observe(), seen) {
						r.events, states = nil, append(states, r)
					}
				}
				if len(states) == 0 {
					require.Equal(t, allowed[0].observe(), seen, "after step %d: %+v", n, step)
				}
			}

			// Shutdown reports the rest, and each pinned value at its release.
			last := []op{{Name: "Shutdown"}}
			for name := range pins {
				last = append(last, op{Name: "Release", Pin: name})
			}
			time.AfterFunc(time.Millisecond, pins.releaseAll)
			require.NoError(t, c.Shutdown(context.Background()))
			for _, step := range last {
				states[0].apply(step)
			}
			require.ElementsMatch(t, states[0].events, events)
		})
	})
}
