package variants_test

import (
	"strings"
	"testing"
	"time"

	"github.com/actorcache/actorcache/cachetest"
	"github.com/actorcache/actorcache/internal/lesson/variants"
	"github.com/actorcache/actorcache/internal/long"
)

func TestEveryDesignKeepsTheRulesOfACache(t *testing.T) {
	long.Only(t, "each design is a whole run of cachetest")
	sweeps := map[variants.Cleanup]time.Duration{variants.EachPeriod: variants.Period, variants.AtDeadline: time.Nanosecond}
	for _, d := range variants.Designs[string, string]() {
		if strings.HasPrefix(d.Name, "actor") {
			continue // the root package checks these three modes, with more calls
		}
		if d.Name == "sampled" {
			d.Cleanup = variants.Never // it leaves up to a quarter of its keys expired, so it cannot promise a Sweep
		}
		t.Run(d.Name, func(t *testing.T) {
			cachetest.Test(t, cachetest.Design{
				Bounded: d.LRU, LRU: d.Name == "locked-lru", Sweep: sweeps[d.Cleanup],
				New: func(capacity int, ttl time.Duration) cachetest.Cache { return adapt(d, capacity, ttl) },
			})
		})
	}
}

func adapt(d variants.Design[string, string], capacity int, ttl time.Duration) cachetest.Cache {
	c, err := d.New(capacity)
	if err != nil {
		panic(err)
	}
	calls := cachetest.Cache{
		Get:    c.Get,
		PutTTL: func(key, value string, ttl time.Duration) { _ = c.PutTTL(key, value, ttl) },
		Remove: func(key string) { c.Remove(key) },
		Close:  func() { _ = c.Close() },
	}
	if swept, ok := c.(*variants.SweptMap[string, string]); ok {
		calls.Update = func(key string, change func(string, bool) string) { swept.Update(key, ttl, change) }
	}
	return calls
}
