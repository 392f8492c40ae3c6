package cachetest

import (
	"fmt"
	"runtime"
	"time"
	"unsafe"
	"weak"
)

// A batch is values that the collector can tell us about.
type batch []weak.Pointer[byte]

const batchSize = 100

// putBatch gives each of the batch's keys a new value. A ttl of 0 is the cache's own.
func putBatch(c *client, ttl time.Duration) (b batch, summary call) {
	var k call
	start := c.now()
	for _, key := range makeKeys("k", batchSize, false) {
		data := make([]byte, 1024)
		b = append(b, weak.Make(&data[0]))
		if value := unsafe.String(&data[0], len(data)); ttl == 0 {
			k = c.put(key, value)
		} else {
			k = c.putTTL(key, value, ttl)
		}
	}
	c.log, c.current = nil, call{} // or they would keep the values alive
	summary = c.remark("%s %d keys, which expire at %s", k.name, batchSize, short(start+k.ttl))
	summary.start, summary.end = start, k.end+k.ttl
	return b, summary
}

func (b batch) held() (n int) {
	runtime.GC()
	for _, p := range b {
		if p.Value() != nil {
			n++
		}
	}
	return n
}

// maxRealSweep is the longest Sweep that there is time for on the real clock.
const maxRealSweep = 10 * time.Second

func checkSweep(tr *trial) {
	ttl, _ := tr.scale()
	if !tr.fake && tr.Sweep > maxRealSweep {
		skip("On the real clock there is no time for a Sweep above " + short(maxRealSweep) + ".")
	}
	far := (100 * (ttl + tr.Sweep)).Truncate(time.Hour) + time.Hour
	// mustGo ends the trial if b outlasts its time. A few may stay, as in a goroutine's last message.
	mustGo := func(c *client, b batch, put call, which string, history ...call) {
		c.sleepUntil(put.end+tr.Grain+tr.Sweep+time.Microsecond, nil)
		isFreed := func() bool { tr.sleeps.Add(1); return b.held() <= batchSize/10 }
		runtime.GC() // it takes two to empty a sync.Pool
		if isFreed() || !tr.fake && eventually(patience, isFreed) {
			return
		}
		fail(&failure{What: "Expired values are still in memory"}, append(history, c.remark("%d of %s are still in memory, want none", b.held(), which))...)
	}
	cases := []func(c *client){
		func(c *client) {
			b, put := putBatch(c, 0)
			mustGo(c, b, put, "their values", put)
			if tr.fake || tr.Sweep < maxRealSweep/4 {
				b, again := putBatch(c, 0)
				mustGo(c, b, again, "the second values", put, again)
			}
		},
		func(c *client) {
			old, first := putBatch(c, 0)
			c.sleepUntil(c.now()+ttl/2, nil)
			b, second := putBatch(c, 0)
			mustGo(c, old, first, "the first values", first, second)
			mustGo(c, b, second, "the second values", first, second)
		},
		func(c *client) {
			if c.PutTTL != nil {
				lasting := c.putTTL("lasting", "v", far)
				c.sleepUntil(c.now()+odd(ttl), nil)
				b, put := putBatch(c, ttl)
				mustGo(c, b, put, "their values", lasting, put)
			}
		},
		func(c *client) {
			if c.PutTTL != nil {
				_, first := putBatch(c, far)
				c.sleepUntil(c.now()+odd(ttl), nil)
				b, second := putBatch(c, ttl)
				mustGo(c, b, second, "the second values", first, second)
			}
		},
		func(c *client) {
			if c.PutTTL != nil {
				old, first := putBatch(c, ttl)
				_, second := putBatch(c, far)
				mustGo(c, old, first, "the first values", first, second)
			}
		},
	}
	var runs []func()
	for i, f := range cases {
		runs = append(runs, func() {
			v := tr.onClock(func() {
				c := tr.open(roomy, ttl)
				defer c.discard()
				f(c)
			})
			if v != nil && i == 0 && tr.fake && tr.Sweep <= maxRealSweep && tr.Grain <= maxRealGrain && tr.neverSweeps(ttl) {
				v = &verdict{NeedsRealClock: true} // its cleaner may be one for the whole process, outside the bubble
			}
			end(v)
		})
		if tr.fake {
			runs[i]()
		}
	}
	if !tr.fake {
		tr.together(runs...)
	}
}

func (tr *trial) neverSweeps(ttl time.Duration) (never bool) {
	tr.onClock(func() {
		c := tr.open(roomy, ttl)
		defer c.discard()
		b, _ := putBatch(c, 0)
		c.sleepUntil(20*ttl, nil)
		never = b.held() == batchSize
	})
	return never
}

// maxIdleShare is the share of a CPU that passes for none. Tickers of a millisecond stay below it.
const maxIdleShare = 0.2

func checkIdle(tr *trial) {
	share := func(d time.Duration) float64 {
		start, cpu := time.Now(), cpuTime()
		time.Sleep(d)
		return float64(cpuTime()-cpu) / float64(time.Since(start))
	}
	if runtime.GC(); cpuTime() == 0 && runtime.GOOS != "windows" {
		skip("This system does not tell a process its CPU time.")
	}
	others := share(30 * time.Millisecond)
	// Three caches at once: one that is new, one whose entry has expired, and one whose entry has not.
	ttl := 10 * time.Millisecond
	empty, emptied, filled := tr.open(roomy, ttl+time.Second), tr.open(roomy, ttl+tr.Grain), tr.openLasting(roomy)
	emptied.put("a", "v1")
	filled.put("b", "v2")
	time.Sleep(2 * ttl)
	var used float64
	for _, d := range []time.Duration{100 * time.Millisecond, 300 * time.Millisecond, time.Second} {
		if used = share(d) - others; used < maxIdleShare {
			empty.discard()
			emptied.discard()
			filled.discard()
			return
		}
	}
	var where []string
	for i := 0; i < 50 && len(where) == 0; i++ {
		where = places(goroutines(), func(g goroutine) bool { return !tr.older[g.id] && (g.isBusy() || i == 49) })
	}
	fail(&failure{What: fmt.Sprintf("Idle caches use %.0f%% of a CPU", 100*used), Where: where})
}
