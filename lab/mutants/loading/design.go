package loading

import (
	"time"

	"github.com/actorcache/actorcache/cachetest"
)

// Design is what the cache promises.
var Design = cachetest.Design{New: func(_ int, ttl time.Duration) cachetest.Cache {
	c := newCache(ttl)
	return cachetest.Cache{Get: c.get, Put: c.put, Remove: c.remove, GetOrLoad: c.getOrLoad}
}}
