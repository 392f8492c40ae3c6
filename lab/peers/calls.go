package peers

import (
	"bytes"
	"context"
	"io"
	"runtime"
	"time"

	"github.com/maypok86/otter/v2"

	"github.com/actorcache/actorcache"
	"github.com/actorcache/actorcache/internal/lesson/workload"
)

type (
	ourCache   = actorcache.Cache[string, int]
	otterCache = otter.Cache[string, int]
)

// A Call is one of our methods, and what is nearest to it in otter.
type Call struct {
	Name, Nearest string
	whole         bool // it visits the whole cache, so one goroutine makes it
	ours          func(c *ourCache, key string)
	otter         func(c *otterCache, key string)
}

// Work returns the work of making only this call.
func (c Call) Work() Work {
	if c.whole {
		return Work{Name: c.Name, goroutines: 1}
	}
	return Work{Name: c.Name, goroutines: 16}
}

func (s subject) caller(c Call) func(key string) {
	if s.ours != nil {
		return func(key string) { c.ours(s.ours, key) }
	}
	return func(key string) { c.otter(s.otter, key) }
}

func increment(old int, _ bool) (int, error) { return old + 1, nil }

func otterIncrement(old int, _ bool) (int, otter.ComputeOp) { return old + 1, otter.WriteOp }

func loadNone(context.Context, []string) (map[string]int, error) { return nil, nil }

func getEach(c *otterCache, keys []string) {
	for _, key := range keys {
		c.GetIfPresent(key)
	}
}

const callKeys = 8192

var firstKeys = workload.Keys(256)

// The calls that are also mixed into traces.
var (
	remove = Call{
		ours:  func(c *ourCache, key string) { c.Remove(key) },
		otter: func(c *otterCache, key string) { c.Invalidate(key) },
	}
	update = Call{"Update", "Compute", false,
		func(c *ourCache, key string) { _, _ = c.Update(key, increment) },
		func(c *otterCache, key string) { c.Compute(key, otterIncrement) }}
	load = Call{"GetOrLoad, a hit", "Get", false,
		func(c *ourCache, key string) { _, _ = c.GetOrLoad(cancellable, key, instantly) },
		func(c *otterCache, key string) {
			_, _ = c.Get(cancellable, key, otter.LoaderFunc[string, int](instantly))
		}}
)

// cancellable stands for a request's context, which can end.
var cancellable, _ = context.WithCancel(context.Background())

// Calls lists what CallSpeed times. Each leaves the cache full.
var Calls = []Call{
	{"Get", "GetIfPresent", false,
		func(c *ourCache, key string) { c.Get(key) },
		func(c *otterCache, key string) { c.GetIfPresent(key) }},
	{"Peek", "GetEntryQuietly", false,
		func(c *ourCache, key string) { c.Peek(key) },
		func(c *otterCache, key string) { c.GetEntryQuietly(key) }},
	{"TTL", "GetEntryQuietly", false,
		func(c *ourCache, key string) { c.TTL(key) },
		func(c *otterCache, key string) { e, _ := c.GetEntryQuietly(key); e.ExpiresAfter() }},
	{"GetOrPut, a hit", "SetIfAbsent", false,
		func(c *ourCache, key string) { _, _, _ = c.GetOrPut(key, 1) },
		func(c *otterCache, key string) { c.SetIfAbsent(key, 1) }},
	load,
	{"GetMany of 8", "8 of GetIfPresent", false,
		func(c *ourCache, _ string) { c.GetMany(firstKeys[:8]) },
		func(c *otterCache, _ string) { getEach(c, firstKeys[:8]) }},
	{"GetMany of 256", "256 of GetIfPresent", false,
		func(c *ourCache, _ string) { c.GetMany(firstKeys) },
		func(c *otterCache, _ string) { getEach(c, firstKeys) }},
	{"GetOrLoadMany, 8 hits", "BulkGet", false,
		func(c *ourCache, _ string) { _, _ = c.GetOrLoadMany(cancellable, firstKeys[:8], loadNone) },
		func(c *otterCache, _ string) {
			_, _ = c.BulkGet(cancellable, firstKeys[:8], otter.BulkLoaderFunc[string, int](loadNone))
		}},
	{"Put", "Set", false,
		func(c *ourCache, key string) { _ = c.Put(key, 1) },
		func(c *otterCache, key string) { c.Set(key, 1) }},
	{"Remove, then Put", "Invalidate, Set", false,
		func(c *ourCache, key string) { c.Remove(key); _ = c.Put(key, 1) },
		func(c *otterCache, key string) { c.Invalidate(key); c.Set(key, 1) }},
	{"Take, then GetOrPut", "Invalidate, SetIfAbsent", false,
		func(c *ourCache, key string) { c.Take(key); _, _, _ = c.GetOrPut(key, 1) },
		func(c *otterCache, key string) { c.Invalidate(key); c.SetIfAbsent(key, 1) }},
	{"SetTTL", "SetExpiresAfter", false,
		func(c *ourCache, key string) { c.SetTTL(key, time.Hour) },
		func(c *otterCache, key string) { c.SetExpiresAfter(key, time.Hour) }},
	update,
	{"Do, of a Get and a Put", "Compute", false,
		func(c *ourCache, key string) {
			_ = c.Do(func(tx *actorcache.Tx[string, int]) error { old, _ := tx.Get(key); return tx.Put(key, old+1) })
		},
		update.otter},
	{"Len", "EstimatedSize", false,
		func(c *ourCache, _ string) { c.Len() },
		func(c *otterCache, _ string) { c.EstimatedSize() }},
	{"Stats", "Stats", false,
		func(c *ourCache, _ string) { c.Stats() },
		func(c *otterCache, _ string) { c.Stats() }},
	{"Resize, to the same size", "SetMaximum", true,
		func(c *ourCache, _ string) { _ = c.Resize(callKeys) },
		func(c *otterCache, _ string) { c.SetMaximum(callKeys) }},
	{"All", "All", true,
		func(c *ourCache, _ string) { c.All()(func(string, int) bool { return true }) },
		func(c *otterCache, _ string) { c.All()(func(string, int) bool { return true }) }},
	{"RemoveKeysFunc, no match", "Keys", true,
		func(c *ourCache, _ string) { c.RemoveKeysFunc(func(string) bool { return false }) },
		func(c *otterCache, _ string) { c.Keys()(func(string) bool { return true }) }},
	{"Save, Clear, Restore", "SaveCacheTo, InvalidateAll, LoadCacheFrom", true,
		func(c *ourCache, _ string) { throughFile(c.Save, c.Clear, c.Restore) },
		func(c *otterCache, _ string) {
			throughFile(func(w io.Writer) error { return otter.SaveCacheTo(c, w) }, c.InvalidateAll,
				func(r io.Reader) error { return otter.LoadCacheFrom(c, r) })
		}},
}

func throughFile(save func(io.Writer) error, empty func(), restore func(io.Reader) error) {
	var file bytes.Buffer
	must(0, save(&file))
	empty()
	must(0, restore(&file))
}

// CallSpeed times each call, in both settings and in otter, on a full cache.
func CallSpeed(rounds int, d time.Duration) Rounds {
	keys, names := workload.Keys(callKeys), []string{Fast, Actor, Otter}
	script, results := workload.NewScript(keys, 0, 1), make(Rounds, rounds)
	for round := range results {
		results[round] = map[Cell]float64{}
		for _, call := range Calls {
			for turn := range names {
				cell := Cell{names[(round+turn)%len(names)], call.Work()}
				s := starters[cell.Subject](setup{capacity: len(keys), ttl: time.Hour})
				s.fill(keys)
				runtime.GC()
				results[round][cell] = script.Play(workload.Target{Get: s.caller(call), Drain: s.Drain}, cell.Work.goroutines, d).Nanos()
				s.close()
			}
		}
	}
	return results
}
