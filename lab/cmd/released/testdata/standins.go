package actorcache_test

import (
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/require"

	"github.com/actorcache/actorcache"
)

// mailboxSize is at least the size of any mailbox.
const mailboxSize = 512

// open makes a cache that is closed when the test ends.
func open[K comparable, V any](t testing.TB, options actorcache.Options[K, V]) *actorcache.Cache[K, V] {
	t.Helper()
	c, err := actorcache.New(options)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, c.Close()) })
	return c
}

// stallOwner keeps the owner busy for a second, and changes nothing.
func stallOwner(c *actorcache.Cache[string, int]) {
	go c.StallOwner()
	synctest.Wait()
}
