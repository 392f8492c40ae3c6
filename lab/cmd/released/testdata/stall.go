package actorcache

import (
	"time"

	"github.com/actorcache/actorcache/internal/store"
)

// StallOwner is no write, so it holds up only what a lack of CPU would.
func (c *Cache[K, V]) StallOwner() { c.ask(func(*store.Store[K, V]) { time.Sleep(time.Second) }) }
