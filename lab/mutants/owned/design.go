package owned

import (
	"time"

	"github.com/actorcache/actorcache/cachetest"
)

// Design is what the cache promises.
var Design = cachetest.Design{Sweep: time.Nanosecond, New: func(_ int, _ time.Duration) cachetest.Cache {
	c := newCache()
	return cachetest.Cache{Get: c.get, PutTTL: c.put, Remove: c.remove, Close: c.close}
}}
