//go:build exercise

package bench

import (
	"testing"

	"github.com/actorcache/actorcache/cachetest"
	"github.com/actorcache/actorcache/exercises/internal/course"
	"github.com/actorcache/actorcache/exercises/lock"
	"github.com/actorcache/actorcache/exercises/owner"
)

func BenchmarkCaches(b *testing.B) {
	withLock, withOwner := course.Design(lock.New), course.Design(owner.New)
	withLock.Name, withLock.LRU, withOwner.Name = "my-lock", true, "my-owner"
	cachetest.Benchmark(b, withLock)
	cachetest.Benchmark(b, withOwner)
}
