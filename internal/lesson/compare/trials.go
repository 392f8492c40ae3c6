package compare

import (
	"errors"
	"runtime"
	"sync/atomic"
	"time"

	"github.com/actorcache/actorcache/internal/lesson/variants"
	"github.com/actorcache/actorcache/internal/lesson/workload"
)

// The expiry trial counts what is held at these times after the last deadline.
// It is timed so that a periodic design cleans up between the two.
const (
	Soon  = 100 * time.Millisecond
	Later = 350 * time.Millisecond
)

const (
	bulkKeys = 50_000 // for the memory and expiry trials
	shortTTL = 100 * time.Millisecond
)

// trials holds the work, which is made once and shared by every design.
type trials struct {
	Config
	bulk           []string
	writes, misses workload.Job
}

func newTrials(c Config) *trials {
	jobs := c.Jobs()
	return &trials{Config: c, bulk: workload.Keys(bulkKeys), writes: jobs[1], misses: jobs[2]}
}

// Jobs returns the timed work: only reads, the share of writes that c has, and misses.
func (c Config) Jobs() [3]workload.Job {
	keys, roomy := workload.Keys(c.Keys), 2*c.Keys // room to spare, or an uneven shard would evict
	reads := workload.NewScript(keys, 0, c.Seed).Working(c.Work)
	return [...]workload.Job{
		{Name: "reads", Capacity: roomy, Held: keys, Script: reads},
		{Name: "writes", Capacity: roomy, Held: keys, Script: workload.NewScript(keys, c.Writes, c.Seed).Working(c.Work)},
		{Name: "misses", Capacity: c.SmallCapacity(), Held: keys[:c.SmallCapacity()], Script: reads, Misses: true},
	}
}

// Adapt returns the calls that a job makes on c.
func Adapt[V any](c variants.Cache[string, V], value V, ttl time.Duration) workload.Cache {
	return workload.Cache{
		Has:   func(key string) bool { _, ok := c.Get(key); return ok },
		Put:   func(key string) { _ = c.PutTTL(key, value, ttl) }, // it fails only after Close
		Drain: func() { c.Held() },
	}
}

// SmallCapacity returns the bound under which a workload misses.
func (c Config) SmallCapacity() int { return max(1, c.Keys/10) }

// measure runs each trial once, on a new cache.
func (t *trials) measure(d design, withBulk bool, s *samples) error {
	run := func(capacity int, trial func(cache, *Result) error, r *Result) error {
		runtime.GC()
		c, err := d.New(capacity)
		if err != nil {
			return err
		}
		return errors.Join(trial(c, r), c.Close())
	}
	for _, goroutines := range t.Goroutines {
		r := Result{Goroutines: goroutines}
		err := run(t.writes.Capacity, t.speed, &r)
		if d.LRU {
			err = errors.Join(err, run(t.misses.Capacity, t.missing, &r))
		}
		s.speed = append(s.speed, r)
		if err != nil {
			return err
		}
	}
	if !withBulk {
		return nil
	}
	var r Result
	err := errors.Join(run(0, t.memory, &r), run(0, func(c cache, r *Result) error {
		if d.Cleanup == variants.EachPeriod {
			time.Sleep(variants.Period - shortTTL - (Soon+Later)/2) // its first clean-up comes between the counts
		}
		return t.expiry(c, r)
	}, &r))
	s.bulk = append(s.bulk, r)
	return err
}

// fill returns once every key is stored.
func fill(c cache, keys []string, ttl time.Duration) error {
	for i, key := range keys {
		if err := c.PutTTL(key, i, ttl); err != nil {
			return err
		}
	}
	c.Held()
	return nil
}

func (t *trials) speed(c cache, r *Result) error {
	calls, script := Adapt(c, 1, t.TTL), t.writes.Script
	t.writes.Fill(calls)
	target := t.writes.Target(calls)
	script.Play(target, r.Goroutines, t.Duration/4) // warm-up
	run := script.Play(target, r.Goroutines, t.Duration)
	r.OpsPerSec, r.AllocsPerOp = 1e9/run.Nanos(), float64(run.Allocs)/float64(run.Ops)
	h := script.Latencies(target, r.Goroutines, t.Duration/2)
	r.P50, r.P99, r.P999 = h.Quantile(0.5), h.Quantile(0.99), h.Quantile(0.999)
	return nil
}

// missing is a cache's real job: a Get, and on a miss a Put that evicts.
func (t *trials) missing(c cache, r *Result) error {
	calls, job := Adapt(c, 1, t.TTL), t.misses
	job.Fill(calls)
	r.MissingPerSec = 1e9 / job.Script.Play(job.Target(calls), r.Goroutines, t.Duration).Nanos()
	var misses atomic.Int64
	requests := job.Script.Play(job.Counting(calls, &misses), r.Goroutines, t.Duration/2).Ops
	r.MissingHitRatio = 1 - float64(misses.Load())/float64(requests)
	return nil
}

func (t *trials) memory(c cache, r *Result) error {
	empty := workload.HeapBytes()
	err := fill(c, t.bulk, time.Hour)
	r.BytesPerEntry = float64(workload.HeapBytes()-empty) / bulkKeys
	return err
}

// expiry lets the bulk keys expire unread, while one caller reads a live key.
func (t *trials) expiry(c cache, r *Result) error {
	const probe = "probe"
	if err := errors.Join(c.PutTTL(probe, 0, time.Hour), fill(c, t.bulk, shortTTL)); err != nil {
		return err
	}
	last := time.Now().Add(shortTTL)
	stop := workload.WorstCall(func() { c.Get(probe) })
	time.Sleep(time.Until(last.Add(Soon)))
	r.ExpiredHeld = c.Held() - 1
	time.Sleep(time.Until(last.Add(Later)))
	r.ExpiredHeldLater = c.Held() - 1
	r.MaxStall = stop()
	return nil
}
