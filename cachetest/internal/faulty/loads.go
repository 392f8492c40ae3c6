package faulty

import "time"

// Reloading is no fault. A caller whose load has lost to a write asks again.
const Reloading Fault = "reloading"

type load struct {
	done  chan struct{}
	value string
	err   error
}

// GetOrLoad returns a value, which it loads on a miss.
func (c *Swept) GetOrLoad(key string, f func() (string, error)) (string, error) {
	c.mu.Lock()
	if e, ok := c.entries[key]; e.live() || ok && c.fault == "GetOrLoad returns what has expired" {
		c.mu.Unlock()
		return e.value, nil
	}
	if l := c.loads[key]; l != nil && c.fault != "loads are not shared" {
		c.mu.Unlock()
		<-l.done
		if c.fault == "waiters lose the error" {
			return l.value, nil
		}
		if l.err != nil && c.fault == "waiter loads by itself after a failure" {
			return f()
		}
		return l.value, l.err
	}
	c.breathe("load noted too late")
	l := &load{done: make(chan struct{})}
	c.loads[key] = l
	if c.fault == "load under the lock" {
		l.value, l.err = f()
	} else {
		c.mu.Unlock()
		l.value, l.err = f()
		c.mu.Lock()
	}
	if c.fault == Reloading && c.loads[key] != l {
		c.mu.Unlock()
		close(l.done)
		return c.GetOrLoad(key, f)
	}
	defer close(l.done)
	defer c.mu.Unlock()
	mayStore := c.loads[key] == l || c.loads[key] != nil && c.fault == "any running load lets it store"
	if mayStore && (l.err == nil || c.fault != "failed load stays") {
		delete(c.loads, key)
		if c.breathe("load stores too late"); l.err == nil || c.fault == "error is stored" {
			c.entries[key] = entry{l.value, time.Now().Add(c.ttl)}
			c.keep("loaded values are not swept", key)
		}
	}
	return l.value, l.err
}

// breathe lets go of the lock for a moment, if the cache has the fault.
func (c *Swept) breathe(fault Fault) {
	if c.fault == fault {
		c.mu.Unlock()
		c.mu.Lock() //nolint:staticcheck // that is the fault
	}
}
