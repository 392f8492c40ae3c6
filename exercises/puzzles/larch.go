package puzzles

import "time"

// Larch has an owner, and no lock. A write does not wait for it.
type Larch struct {
	ttl    time.Duration
	writes chan write
	reads  chan read
	done   chan struct{}
}

type write struct {
	key   string
	entry entry
}

type read struct {
	key   string
	reply chan entry
}

// NewLarch returns an empty cache.
func NewLarch(_ int, ttl time.Duration) *Larch {
	c := &Larch{ttl: ttl, writes: make(chan write, 64), reads: make(chan read), done: make(chan struct{})}
	go func() {
		entries := map[string]entry{}
		for {
			select {
			case w := <-c.writes:
				entries[w.key] = w.entry
			case r := <-c.reads:
				r.reply <- entries[r.key]
			case <-c.done:
				return
			}
		}
	}()
	return c
}

// Get returns a live value.
func (c *Larch) Get(key string) (string, bool) {
	reply := make(chan entry, 1)
	select {
	case c.reads <- read{key, reply}:
		e := <-reply
		return e.value, e.live()
	case <-c.done:
		return "", false
	}
}

// Put stores a value.
func (c *Larch) Put(key, value string) { c.send(write{key, newEntry(value, c.ttl)}) }

// Remove deletes a key.
func (c *Larch) Remove(key string) { c.send(write{key: key}) }

func (c *Larch) send(w write) {
	select {
	case c.writes <- w:
	case <-c.done:
	}
}

// Close stops the owner.
func (c *Larch) Close() { close(c.done) }
