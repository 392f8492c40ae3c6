//go:build !js

package actorcache_test

// cachetest starts processes, which js/wasm cannot.

import (
	"context"
	"testing"
	"time"

	"github.com/actorcache/actorcache"
	"github.com/actorcache/actorcache/cachetest"
	"github.com/actorcache/actorcache/internal/long"
)

func TestEveryModeKeepsTheRulesOfACache(t *testing.T) {
	long.Only(t, "each mode is a whole run of cachetest")
	for name, o := range map[string]Options[string, string]{
		"default":          {},
		"direct":           {DirectReads: true},
		"fast":             {DirectReads: true, AsyncEviction: true},
		"sliding,adaptive": {Sliding: true, Policy: Adaptive},
		"direct,sliding":   {Sliding: true, DirectReads: true},
		"fast,adaptive":    {Policy: Adaptive, DirectReads: true, AsyncEviction: true},
	} {
		t.Run(name, func(t *testing.T) {
			cachetest.Test(t, cachetest.Design{
				Bounded: true, LRU: o.Policy == LRU && !o.DirectReads, Sliding: o.Sliding, Sweep: time.Nanosecond,
				New: func(capacity int, ttl time.Duration) cachetest.Cache { return adapt(o, capacity, ttl) },
			})
		})
	}
}

func adapt(o Options[string, string], capacity int, ttl time.Duration) cachetest.Cache {
	o.Capacity, o.DefaultTTL = capacity, ttl
	c, err := actorcache.New(o)
	if err != nil {
		panic(err)
	}
	return cachetest.Cache{
		Get:    c.Get,
		Put:    func(key, value string) { _ = c.Put(key, value) },
		PutTTL: func(key, value string, ttl time.Duration) { _ = c.PutTTL(key, value, ttl) },
		Remove: func(key string) { c.Remove(key) },
		Update: func(key string, change func(string, bool) string) {
			_, _ = c.Update(key, func(old string, found bool) (string, error) { return change(old, found), nil })
		},
		GetOrLoad: func(key string, load func() (string, error)) (string, error) {
			return c.GetOrLoad(context.Background(), key, func(context.Context, string) (string, error) { return load() })
		},
		Close: func() { _ = c.Close() },
	}
}
