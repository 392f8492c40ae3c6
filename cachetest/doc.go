// Package cachetest checks and measures a TTL cache: yours, ours or anyone's.
//
// Say how to make your cache and how to call it, with strings as keys and values:
//
//	var design = cachetest.Design{
//		Name: "mine",
//		New: func(capacity int, ttl time.Duration) cachetest.Cache {
//			c := mycache.New(ttl)
//			return cachetest.Cache{Get: c.Get, Put: c.Set, Remove: c.Delete, Close: c.Stop}
//		},
//	}
//
//	func TestCache(t *testing.T)      { cachetest.Test(t, design) }
//	func BenchmarkCache(b *testing.B) { cachetest.Benchmark(b, design) }
//
// [Test] looks for the classic faults, such as a cleaner that deletes a fresh value, an old
// timer that removes a new one, or a goroutine that outlives Close. A failure shows the calls
// that led to it, and the usual cause. Run it with -race too.
//
// docs/cachetest.md in the repository lists the rules, and says what a pass does not prove.
package cachetest
