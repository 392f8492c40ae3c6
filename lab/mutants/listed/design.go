package listed

import (
	"time"

	"github.com/actorcache/actorcache/cachetest"
)

// Design is what the cache promises.
var Design = cachetest.Design{LRU: true, Sliding: true, Sweep: period, New: func(capacity int, ttl time.Duration) cachetest.Cache {
	c := newCache(capacity, ttl)
	return cachetest.Cache{Get: c.get, Put: c.put, Remove: c.remove, Close: c.close}
}}
