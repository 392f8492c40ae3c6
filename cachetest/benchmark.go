package cachetest

import (
	"cmp"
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
// A design is left out of the work that it cannot do, with a line that says why: a Serial one has
// one goroutine, one that only loads does no writes, and a fixed TTL or Capacity has to suit the work.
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
	contenders := []contender{{d.Name, d.start}}
	if _, done := withYardsticks.LoadOrStore(b, true); !done {
		b.Cleanup(func() { withYardsticks.Delete(b) })
		for _, v := range variants.Designs[string, string]() {
			if slices.Contains(yardsticks, v.Name) {
				contenders = append(contenders, contender{v.Name, startVariant(v)})
			}
		}
	}
	config, said := compare.Default(), map[string]bool{}
	for _, job := range config.Jobs() {
		for _, goroutines := range []int{1, 64} {
			why := d.cannotDo(job, goroutines)
			if why != "" && !said[why] {
				said[why] = true
				fmt.Printf("# %s is left out of %s.\n", d.Name, why) // b.Skip would print that only with -v
			}
			for _, c := range contenders {
				if why == "" || c.name != d.Name {
					b.Run(fmt.Sprintf("work=%s/goroutines=%d/design=%s", job.Name, goroutines, c.name), func(b *testing.B) { c.time(b, job, goroutines, config.TTL) })
				}
			}
		}
	}
}

// cannotDo returns which work the design is left out of and why, or "".
func (d Design) cannotDo(job workload.Job, goroutines int) string {
	switch {
	case d.TTL > 0 && d.TTL < 10*time.Second:
		return "all work, because with a TTL under 10s its entries would expire during a run"
	case d.Serial && goroutines > 1:
		return fmt.Sprintf("goroutines=%d, because it is Serial", goroutines)
	case job.Misses && !d.bounded():
		return "work=" + job.Name + ", because it is not Bounded"
	case d.Capacity > 0 && (d.Capacity < len(job.Held) || job.Misses && d.Capacity != job.Capacity):
		return fmt.Sprintf("work=%s, which needs a Capacity of %d", job.Name, job.Capacity)
	case job.Name == "writes":
		c := d.New(cmp.Or(d.Capacity, job.Capacity), cmp.Or(d.TTL, time.Hour))
		if c.Close != nil {
			c.Close()
		}
		if !c.calls()["Put"] && c.GetOrLoad != nil {
			return "work=writes, because it has no Put"
		}
	}
	return ""
}

type contender struct {
	name  string
	start func(capacity int, ttl time.Duration) (c workload.Cache, stop func(), err error)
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
	ttl = cmp.Or(d.TTL, ttl)
	c := d.New(cmp.Or(d.Capacity, capacity), ttl)
	load := func() (string, error) { return benchValue, nil }
	has := func(key string) bool { _, ok := c.Get(key); return ok }
	put := func(key string) { c.Put(key, benchValue) }
	if c.Get == nil || c.Put == nil && c.PutTTL == nil {
		has = func(key string) bool { _, _ = c.GetOrLoad(key, load); return true } // it fills a miss itself
	}
	if c.Put == nil && c.PutTTL != nil {
		put = func(key string) { c.PutTTL(key, benchValue, ttl) }
	} else if c.Put == nil {
		put = func(key string) { has(key) }
	}
	stop := c.Close
	if stop == nil {
		stop = func() {}
	}
	drain := func() { has("") } // it waits behind the Puts that are queued
	if c.Put == nil && c.PutTTL == nil {
		drain = func() {}
	}
	return workload.Cache{Has: has, Put: put, Drain: drain}, stop, c.check()
}

func startVariant(v variants.Design[string, string]) func(int, time.Duration) (workload.Cache, func(), error) {
	return func(capacity int, ttl time.Duration) (workload.Cache, func(), error) {
		c, err := v.New(capacity)
		return compare.Adapt(c, benchValue, ttl), func() { _ = c.Close() }, err
	}
}
