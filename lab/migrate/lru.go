// Package migrate is golang-lru's simplelru.LRUCache over actorcache, written as docs/library.md advises.
// Like the original, it is for one goroutine at a time.
package migrate

import (
	"context"

	"github.com/actorcache/actorcache"
)

// An LRU has the methods of golang-lru's, and Close.
type LRU[K comparable, V any] struct{ cache *actorcache.Cache[K, V] }

// New returns a cache of a size above 0.
func New[K comparable, V any](size int, onEvict func(K, V)) (*LRU[K, V], error) {
	cache, err := actorcache.New(actorcache.Options[K, V]{
		Capacity: size,
		OnRemove: func(r actorcache.Removal[K, V]) {
			if r.Cause != actorcache.Replaced { // the key is still there, with a new value
				onEvict(r.Key, r.Value)
			}
		},
	})
	return &LRU[K, V]{cache}, err
}

// settle follows each call that can remove. When it returns, onEvict has too.
func (c *LRU[K, V]) settle() { _ = c.cache.WaitRemovals(context.Background()) }

// evictions returns how many entries call has evicted.
func (c *LRU[K, V]) evictions(call func() error) int {
	defer c.settle()
	before := c.cache.Stats().Evictions
	_ = call() // as in the original, there is no error to return
	return int(c.cache.Stats().Evictions - before)
}

// Add stores a value, and reports whether that has evicted another.
func (c *LRU[K, V]) Add(key K, value V) bool {
	return c.evictions(func() error { return c.cache.Put(key, value) }) > 0
}

// Resize takes a size above 0, and returns how many entries it has evicted.
func (c *LRU[K, V]) Resize(size int) int {
	return c.evictions(func() error { return c.cache.Resize(size) })
}

// Get is a use of the key.
func (c *LRU[K, V]) Get(key K) (V, bool) { return c.cache.Get(key) }

// Peek is not.
func (c *LRU[K, V]) Peek(key K) (V, bool) { return c.cache.Peek(key) }

// Contains is Peek without the value.
func (c *LRU[K, V]) Contains(key K) bool { _, ok := c.cache.Peek(key); return ok }

// Len returns the number of entries.
func (c *LRU[K, V]) Len() int { return c.cache.Len() }

// Remove reports whether the key was there.
func (c *LRU[K, V]) Remove(key K) bool { defer c.settle(); return c.cache.Remove(key) }

// Purge removes every entry.
func (c *LRU[K, V]) Purge() { defer c.settle(); c.cache.Clear() }

// GetOldest returns the least recently used entry.
func (c *LRU[K, V]) GetOldest() (key K, value V, ok bool) {
	for key, value := range c.cache.Oldest(1) {
		return key, value, true
	}
	return key, value, false
}

// RemoveOldest also removes it.
func (c *LRU[K, V]) RemoveOldest() (K, V, bool) {
	key, value, ok := c.GetOldest()
	return key, value, ok && c.Remove(key)
}

// Keys begins with the oldest.
func (c *LRU[K, V]) Keys() []K {
	keys := []K{}
	for key := range c.cache.Oldest(-1) {
		keys = append(keys, key)
	}
	return keys
}

// Values begins with the oldest.
func (c *LRU[K, V]) Values() []V {
	values := []V{}
	for _, value := range c.cache.Oldest(-1) {
		values = append(values, value)
	}
	return values
}

// Close ends the cache's goroutines.
func (c *LRU[K, V]) Close() error { return c.cache.Close() }
