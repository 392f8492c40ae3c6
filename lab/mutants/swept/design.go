package swept

import (
	"time"

	"github.com/actorcache/actorcache/cachetest"
)

// Design is what the cache promises.
var Design = cachetest.Design{Sweep: period, New: func(_ int, ttl time.Duration) cachetest.Cache {
	c := newCache(ttl)
	return cachetest.Cache{Get: c.get, PutTTL: c.put, Remove: c.remove, Update: c.update, Close: c.close}
}}
