// Package user is an ordinary mutex cache, in a module that uses cachetest.
package user

import (
	"sync"
	"time"
)

type item struct {
	value   string
	expires time.Time
}

type Cache struct {
	mu    sync.Mutex
	items map[string]item
	ttl   time.Duration
	done  chan struct{}
}

func New(ttl time.Duration) *Cache {
	c := &Cache{items: map[string]item{}, ttl: ttl, done: make(chan struct{})}
	go c.clean(time.NewTicker(time.Minute))
	return c
}

func (c *Cache) clean(ticker *time.Ticker) {
	defer ticker.Stop()
	for {
		select {
		case <-c.done:
			return
		case now := <-ticker.C:
			c.mu.Lock()
			for key, it := range c.items {
				if now.After(it.expires) {
					delete(c.items, key)
				}
			}
			c.mu.Unlock()
		}
	}
}

func (c *Cache) Get(key string) (string, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	it := c.items[key]
	return it.value, time.Now().Before(it.expires)
}

func (c *Cache) Set(key, value string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.items[key] = item{value, time.Now().Add(c.ttl)}
}

func (c *Cache) Delete(key string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.items, key)
}

func (c *Cache) Stop() { close(c.done) }
