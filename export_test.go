package actorcache

import (
	"time"

	"github.com/actorcache/actorcache/internal/store"
)

// Starve holds the owner up as a lack of CPU would: unlike a transaction, it is no write that
// direct readers know of.
func Starve[K comparable, V any](c *Cache[K, V], d time.Duration) {
	c.ask(func(*store.Store[K, V]) { time.Sleep(d) })
}
