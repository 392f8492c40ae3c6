package solutions

import "sync"

// Loading adds shared loads to a cache.
type Loading struct {
	cache *Closable

	// mu is held over each write and its look at loads, so that nothing comes between the two.
	mu sync.Mutex
	// loads has the loads that may still store. A write takes its key's out.
	loads map[string]*load
}

type load struct {
	done  chan struct{} // closed once the rest is set
	value string
	err   error
}

// GetOrLoad returns a key's value. On a miss it calls f, or waits for another caller's.
func (c *Loading) GetOrLoad(key string, f func() (string, error)) (string, error) {
	c.mu.Lock()
	if value, ok := c.cache.Get(key); ok {
		c.mu.Unlock()
		return value, nil
	}
	if l := c.loads[key]; l != nil {
		c.mu.Unlock()
		<-l.done
		return l.value, l.err
	}
	l := &load{done: make(chan struct{})}
	c.loads[key] = l
	c.mu.Unlock()

	l.value, l.err = f() // without the lock, so that other keys go on

	c.mu.Lock()
	defer c.mu.Unlock()
	if c.loads[key] == l {
		delete(c.loads, key)
		if l.err == nil {
			c.cache.Put(key, l.value)
		}
	}
	close(l.done)
	return l.value, l.err
}

// Get returns a live value.
func (c *Loading) Get(key string) (string, bool) { return c.cache.Get(key) }

// Put stores a value, and wins over a load.
func (c *Loading) Put(key, value string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.loads, key)
	c.cache.Put(key, value)
}

// Remove deletes a key, and wins over a load.
func (c *Loading) Remove(key string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.loads, key)
	c.cache.Remove(key)
}

// Close stops the sweep.
func (c *Loading) Close() { c.cache.Close() }
