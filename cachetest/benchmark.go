package cachetest

import (
	"fmt"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/actorcache/actorcache/internal/lesson/compare"
	"github.com/actorcache/actorcache/internal/lesson/variants"
	"github.com/actorcache/actorcache/internal/lesson/workload"
)

// yardsticks are the designs that a user's is measured beside.
var yardsticks = []string{"locked-lru", "sharded-lru", "actor", "actor-async"}

// withYardsticks has each *testing.B under which those have been measured.
var withYardsticks sync.Map

// Benchmark times a design beside four others, on the same seeded work: locked-lru is a
// mutex, a map and a list; sharded-lru is 16 of those; actor is actorcache by default; and
// actor-async is actorcache with DirectReads and AsyncEviction.
//
// The work is reads that all hit; writes, as a quarter of the calls; and misses, where the
// cache holds a tenth of the keys and a miss is followed by a Put. That last is only for a
// bounded design. Each runs with 1 and with 64 goroutines, and ns/op is the wall time for
// one request. Sub-benchmarks end in /design=NAME, so this prints a table:
//
//	go test -run '^$' -bench . -benchtime 200ms -count 6 > bench.txt
//	benchstat -col /design bench.txt
//
// Call it again with the same b to add another design to the table. It checks nothing, and
// runs in the calling process, so pass [Test] first.
func Benchmark(b *testing.B, d Design) {
	b.Helper()
	if err := d.check(); err != nil {
		b.Fatal(err)
	}
	if d.Name == "" || strings.ContainsAny(d.Name, "/=") || slices.Contains(yardsticks, d.Name) {
		b.Fatalf("cachetest: Design.Name must not be empty, hold / or =, or be one of %s; got %q", strings.Join(yardsticks, ", "), d.Name)
	}
	contenders := []contender{{d.Name, d.bounded(), d.start}}
	if _, done := withYardsticks.LoadOrStore(b, true); !done {
		b.Cleanup(func() { withYardsticks.Delete(b) })
		for _, v := range variants.Designs[string, string]() {
			if slices.Contains(yardsticks, v.Name) {
				contenders = append(contenders, contender{v.Name, true, startVariant(v)})
			}
		}
	}
	config := compare.Default()
	for _, job := range config.Jobs() {
		for _, goroutines := range []int{1, 64} {
			for _, c := range contenders {
				if c.bounded || !job.Misses {
					b.Run(fmt.Sprintf("work=%s/goroutines=%d/design=%s", job.Name, goroutines, c.name), func(b *testing.B) { c.time(b, job, goroutines, config.TTL) })
				}
			}
		}
	}
}

type contender struct {
	name    string
	bounded bool
	start   func(capacity int, ttl time.Duration) (c workload.Cache, stop func(), err error)
}

func (c contender) time(b *testing.B, job workload.Job, goroutines int, ttl time.Duration) {
	cache, stop, err := c.start(job.Capacity, ttl)
	if err != nil {
		b.Fatal(err)
	}
	defer stop()
	job.Fill(cache)
	runtime.GC()
	b.ReportAllocs()
	b.ResetTimer()
	job.Script.PlayN(job.Target(cache), goroutines, b.N)
	b.StopTimer()
}

const benchValue = "value"

func (d Design) start(capacity int, ttl time.Duration) (workload.Cache, func(), error) {
	c := d.New(capacity, ttl)
	put, stop := func(key string) { c.Put(key, benchValue) }, c.Close
	if c.Put == nil {
		put = func(key string) { c.PutTTL(key, benchValue, ttl) }
	}
	if stop == nil {
		stop = func() {}
	}
	return workload.Cache{
		Has: func(key string) bool { _, ok := c.Get(key); return ok }, Put: put,
		Drain: func() { c.Get("") }, // it waits behind the Puts that are queued
	}, stop, c.check()
}

func startVariant(v variants.Design[string, string]) func(int, time.Duration) (workload.Cache, func(), error) {
	return func(capacity int, ttl time.Duration) (workload.Cache, func(), error) {
		c, err := v.New(capacity)
		return compare.Adapt(c, benchValue, ttl), func() { _ = c.Close() }, err
	}
}
