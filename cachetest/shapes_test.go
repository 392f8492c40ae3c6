package cachetest

// These are sound caches of the shapes that people write, and what Test says when it cannot try a rule.

import (
	"context"
	"encoding/json"
	"hash/fnv"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/actorcache/actorcache"
	"github.com/actorcache/actorcache/cachetest/internal/faulty"
	"github.com/actorcache/actorcache/internal/long"
)

// changed returns d with another New, which is given the old one.
func changed(d Design, change func(inner func(int, time.Duration) Cache, capacity int, ttl time.Duration) Cache) Design {
	inner := d.New
	d.New = func(capacity int, ttl time.Duration) Cache { return change(inner, capacity, ttl) }
	return d
}

// withTTL ignores the TTL that it is given.
func withTTL(ttl time.Duration) Design {
	return changed(listed(""), func(inner func(int, time.Duration) Cache, capacity int, _ time.Duration) Cache {
		return inner(capacity, ttl)
	})
}

// tutorial has one interval as its TTL and its cleaner's period, and only the cleaner looks at deadlines.
func tutorial(interval func(given time.Duration) time.Duration) Design {
	return Design{New: func(_ int, ttl time.Duration) Cache {
		ttl = interval(ttl)
		c := faulty.NewSweptEach(ttl, faulty.TrustsTheSweep, ttl)
		return Cache{Get: c.Get, Put: func(key, value string) { c.PutTTL(key, value, ttl) }, Close: c.Close}
	}}
}

func leastCapacity(refuses bool) Design {
	return changed(listed(""), func(inner func(int, time.Duration) Cache, capacity int, ttl time.Duration) Cache {
		if refuses && capacity < 100 {
			panic("too small")
		}
		return inner(max(capacity, 100), ttl)
	})
}

// sharded splits its capacity among 16 caches.
func sharded(shardOf func(key string) uint32) Design {
	return Design{Bounded: true, Sliding: true, New: func(capacity int, ttl time.Duration) Cache {
		var shards [16]*faulty.Listed
		for i := range shards {
			shards[i] = faulty.NewListed("", max(1, capacity/len(shards)), ttl)
		}
		return Cache{
			Get: func(key string) (string, bool) { return shards[shardOf(key)%16].Get(key) },
			Put: func(key, value string) { shards[shardOf(key)%16].Put(key, value) },
		}
	}}
}

func byFNV(key string) uint32 {
	h := fnv.New32a()
	h.Write([]byte(key))
	return h.Sum32()
}

func byFirstByte(key string) uint32 { return uint32(key[0]) }

// wholeSeconds rounds down both its clock and each TTL.
func wholeSeconds() Design {
	return Design{Grain: time.Second, Serial: true, New: func(int, time.Duration) Cache {
		values, deadlines := map[string]string{}, map[string]int64{}
		return Cache{
			Get: func(key string) (string, bool) { return values[key], time.Now().Unix() < deadlines[key] },
			PutTTL: func(key, value string, ttl time.Duration) {
				values[key], deadlines[key] = value, time.Now().Unix()+int64(ttl/time.Second)
			},
		}
	}}
}

func holdsOne(faulty.Fault) Design {
	d := changed(listed(""), func(inner func(int, time.Duration) Cache, _ int, ttl time.Duration) Cache { return inner(1, ttl) })
	d.LRU, d.Bounded, d.Capacity = false, true, 1000
	return d
}

// fourLoaders is a bounded cache that runs at most four loads at once, each for at most 30 seconds.
func fourLoaders() Design {
	return Design{LRU: true, Sliding: true, New: func(capacity int, ttl time.Duration) Cache {
		c, err := actorcache.New(actorcache.Options[string, string]{Capacity: capacity, DefaultTTL: ttl, Sliding: true, LoadTimeout: 30 * time.Second})
		if err != nil {
			panic(err)
		}
		running := make(chan bool, 4)
		return Cache{
			Get: c.Get, Put: func(key, value string) { _ = c.Put(key, value) }, Close: func() { _ = c.Close() },
			GetOrLoad: func(key string, load func() (string, error)) (string, error) {
				return c.GetOrLoad(context.Background(), key, func(context.Context, string) (string, error) {
					running <- true
					defer func() { <-running }()
					return load()
				})
			},
		}
	}}
}

func asJSON(faulty.Fault) Design {
	return changed(timed(""), func(inner func(int, time.Duration) Cache, capacity int, ttl time.Duration) Cache {
		c := inner(capacity, ttl)
		put := c.PutTTL
		c.PutTTL = func(key, value string, ttl time.Duration) {
			data, _ := json.Marshal(value)
			_ = json.Unmarshal(data, &value)
			put(key, value, ttl)
		}
		return c
	})
}

// serial panics if two of its calls overlap.
func serial() Design {
	return changed(swept(""), func(inner func(int, time.Duration) Cache, capacity int, ttl time.Duration) Cache {
		c, inCall := inner(capacity, ttl), new(atomic.Bool)
		enter := func() func() {
			if inCall.Swap(true) {
				panic("calls overlap")
			}
			runtime.Gosched()
			return func() { inCall.Store(false) }
		}
		return Cache{
			Get:    func(key string) (string, bool) { defer enter()(); return c.Get(key) },
			PutTTL: func(key, value string, ttl time.Duration) { defer enter()(); c.PutTTL(key, value, ttl) },
			Remove: func(key string) { defer enter()(); c.Remove(key) },
			GetOrLoad: func(key string, load func() (string, error)) (string, error) {
				defer enter()()
				return c.GetOrLoad(key, load)
			},
			Close: func() { defer enter()(); c.Close() },
		}
	})
}

func onlyLoads(fault faulty.Fault) Design {
	return changed(swept(fault), func(inner func(int, time.Duration) Cache, capacity int, ttl time.Duration) Cache {
		c := inner(capacity, ttl)
		return Cache{GetOrLoad: c.GetOrLoad, Close: c.Close}
	})
}

// loadsOneTooMany has only GetOrLoad, so a look at a key that is gone evicts another.
func loadsOneTooMany(faulty.Fault) Design {
	return Design{Bounded: true, Sliding: true, Capacity: 100, Serial: true, New: func(capacity int, ttl time.Duration) Cache {
		c := faulty.NewListed("", capacity+1, ttl)
		return Cache{GetOrLoad: func(key string, load func() (string, error)) (string, error) {
			if value, ok := c.Get(key); ok {
				return value, nil
			}
			c.Put(key, "") // the load's place
			value, err := load()
			if c.Put(key, value); err != nil {
				c.Remove(key)
			}
			return value, err
		}}
	}}
}

// updateKeepsTheDeadline is sliding, but only a Get restarts the TTL.
func updateKeepsTheDeadline() Design {
	type entry struct {
		value    string
		deadline time.Time
	}
	return Design{Sliding: true, Serial: true, New: func(_ int, ttl time.Duration) Cache {
		entries := map[string]entry{}
		put := func(key, value string) { entries[key] = entry{value, time.Now().Add(ttl)} }
		isLive := func(key string) bool { return time.Now().Before(entries[key].deadline) }
		return Cache{
			Put: put,
			Get: func(key string) (string, bool) {
				if isLive(key) {
					put(key, entries[key].value)
				}
				return entries[key].value, isLive(key)
			},
			Update: func(key string, change func(string, bool) string) {
				if e := entries[key]; isLive(key) {
					entries[key] = entry{change(e.value, true), e.deadline}
				} else {
					put(key, change("", false))
				}
			},
		}
	}}
}

// cleanerWaitsForLoads has a constant TTL, and a goroutine that waits for loads on a mutex, which stops a fake clock.
func cleanerWaitsForLoads() Design {
	return changed(swept(""), func(inner func(int, time.Duration) Cache, capacity int, _ time.Duration) Cache {
		c, loading, done := inner(capacity, 5*time.Minute), new(sync.RWMutex), make(chan bool)
		go func() {
			for {
				select {
				case <-time.After(10 * time.Second):
					loading.Lock()
					loading.Unlock() //nolint:staticcheck // it only waits
				case <-done:
					return
				}
			}
		}()
		return Cache{
			Get: c.Get, Put: func(key, value string) { c.PutTTL(key, value, 5*time.Minute) }, Close: func() { close(done); c.Close() },
			GetOrLoad: func(key string, load func() (string, error)) (string, error) {
				loading.RLock()
				defer loading.RUnlock()
				return c.GetOrLoad(key, load)
			},
		}
	})
}

// asksAServer calls a goroutine that is older than any bubble, so on a fake clock New crashes or, if
// the answer is delayed, seems to hang.
func asksAServer(delay time.Duration) Design {
	requests := make(chan chan bool)
	if isChild() {
		go func() {
			for reply := range requests {
				time.Sleep(delay)
				close(reply)
			}
		}()
	}
	return Design{New: func(_ int, ttl time.Duration) Cache {
		reply := make(chan bool)
		requests <- reply
		<-reply
		c := faulty.NewListed("", roomy, ttl)
		return Cache{Get: c.Get, Put: c.Put}
	}}
}

// startsLate gets the real clock, promises no Sweep, and starts its slow cleaner at the first Put.
func startsLate() Design {
	return changed(asksAServer(0), func(inner func(int, time.Duration) Cache, capacity int, ttl time.Duration) Cache {
		inner(capacity, ttl)
		c := sync.OnceValue(func() *faulty.Swept { return faulty.NewSwept("", ttl) })
		return Cache{
			Get:    func(key string) (string, bool) { return c().Get(key) },
			PutTTL: func(key, value string, ttl time.Duration) { c().PutTTL(key, value, ttl) },
			Close:  func() { c().Close() },
		}
	})
}

// starved keeps every CPU busy from its first cache on.
func starved() Design {
	start := sync.OnceFunc(func() {
		for range 4 * runtime.GOMAXPROCS(0) {
			go func() {
				for { //nolint:revive,staticcheck // until the rule's process ends
				}
			}()
		}
	})
	return changed(listed(""), func(inner func(int, time.Duration) Cache, capacity int, ttl time.Duration) Cache {
		start()
		return inner(capacity, ttl)
	})
}

// finalized is a wrapper whose finalizer stops the cleaner. Its adapter is the manual's.
func finalized() Design {
	type wrapper struct{ *faulty.Swept }
	return Design{Sweep: faulty.Period, New: func(_ int, ttl time.Duration) Cache {
		c := &wrapper{faulty.NewSwept("", ttl)}
		runtime.SetFinalizer(c, func(c *wrapper) { c.Close() })
		return Cache{Get: func(key string) (string, bool) { return c.Get(key) }, PutTTL: c.PutTTL}
	}}
}

var shapes = []struct {
	name    string
	design  Design
	rule    string // that fails until the design is described
	advice  string
	declare func(*Design)
}{
	{"no TTL", withTTL(100 * maxTTL), "Expiry", "Design.TTL to actorcache.Forever", func(d *Design) { d.TTL = actorcache.Forever }},
	{"constant TTL", withTTL(5 * time.Minute), "Expiry", "passes with TTL: 5*time.Minute.", func(d *Design) { d.TTL = 5 * time.Minute }},
	{
		"tutorial", tutorial(func(ttl time.Duration) time.Duration { return ttl }), "Expiry", "passes with TTL: time.Minute, Late: time.Minute.",
		func(d *Design) { d.TTL, d.Late = time.Minute, time.Minute },
	},
	{
		"constant tutorial", tutorial(func(time.Duration) time.Duration { return 5 * time.Second }), "Expiry", "passes with TTL: 5*time.Second, Late: 5*time.Second.",
		func(d *Design) { d.TTL, d.Late = 5*time.Second, 5*time.Second },
	},
	{"late", swept(faulty.TrustsTheSweep), "Expiry", "passes with Late: time.Minute.", func(d *Design) { d.Late = time.Minute }},
	{"least capacity", leastCapacity(false), "Capacity", "passes with Capacity: 100.", func(d *Design) { d.Capacity = 100 }},
	{"refuses a small capacity", leastCapacity(true), "Capacity", "passes with Capacity: 128.", func(d *Design) { d.Capacity = 128 }},
	{"shards", sharded(byFNV), "Capacity", "passes with Capacity: 16.", func(d *Design) { d.Capacity = 16 }},
	{name: "shards by first byte", design: sharded(byFirstByte), declare: func(d *Design) { d.Capacity = 1024 }},
	{name: "odd number of Grains", design: wholeSeconds(), declare: func(d *Design) { d.TTL = 5 * time.Second }},
	{"serial", serial(), "Concurrency", "set Design.Serial to true", func(d *Design) { d.Serial = true }},
	{name: "only loads", design: onlyLoads("")},
	{name: "four loaders", design: fourLoaders()},
	{name: "finalized", design: finalized()},
	{name: "Update keeps the deadline", design: updateKeepsTheDeadline()},
	{"cleaner waits for loads", cleanerWaitsForLoads(), "Expiry", "passes with TTL: 5*time.Minute.", func(d *Design) { d.TTL = 5 * time.Minute }},
}

func TestAdviceNamesTheFieldsThatDescribeACache(t *testing.T) {
	for _, shape := range shapes {
		if shape.rule == "" {
			continue
		}
		t.Run(shape.name, func(t *testing.T) {
			if shape.name != "tutorial" {
				long.Only(t, "each is a whole search")
			}
			r := ruleNamed(shape.rule)
			if v := newSuite(shape.design).judge(t, r); !isChild() {
				require.NotNil(t, v.Failure, "%+v", v)
				require.Contains(t, strings.Join(strings.Fields(v.Failure.text(r, "")), " "), shape.advice)
			}
		})
	}
}

func TestDescribedShapesPass(t *testing.T) {
	long.Only(t, "each is a whole run of cachetest")
	for _, shape := range shapes {
		if shape.declare != nil {
			shape.declare(&shape.design)
		}
		t.Run(shape.name, func(t *testing.T) { Test(t, shape.design) })
	}
}

func TestRuleThatCouldNotBeTriedDoesNotPass(t *testing.T) {
	oddPeriod := grainy("")
	oddPeriod.Grain = 0
	neverExpires, allGrain := withTTL(100*maxTTL), swept("Update is Get and Put")
	neverExpires.TTL = time.Minute
	allGrain.TTL, allGrain.Grain = time.Second, time.Second
	for name, test := range map[string]struct {
		design        Design
		rule          string
		untried, skip string
	}{
		"slow cleaner on the real clock":   {design: unfakeable(time.Minute)("sweep does not look again"), rule: "Cleaner", untried: "No cleaner ran"},
		"unknown period":                   {design: changed(oddPeriod, afterAPause), rule: "Cleaner", untried: "set Design.Sweep"},
		"copied values":                    {design: asJSON(""), rule: "Sweep", untried: "copies its values"},
		"cleaner of copied values":         {design: asJSON(""), rule: "Cleaner", untried: "copies its values"},
		"cleaner that starts late":         {design: startsLate(), rule: "Cleaner", untried: "No cleaner ran"},
		"fixed TTL that never ends":        {design: neverExpires, rule: "Expiry", untried: "either none ever does"},
		"TTL of one Grain":                 {design: allGrain, rule: "Update", untried: "under twice the Grain"},
		"search that ends early":           {design: swept("sweep locks twice"), rule: "FailedLoad", untried: "ended early, at a failure of Expiry"},
		"starved":                          {design: starved(), rule: "Concurrency", untried: "Nothing failed, but"},
		"New that crashes on a fake clock": {design: asksAServer(0), rule: "Update", skip: "has no Update"},
		"New that waits on a fake clock":   {design: asksAServer(100 * time.Millisecond), rule: "Update", skip: "has no Update"},
		"no cleaner":                       {design: listed(""), rule: "Cleaner", skip: "has no cleaner"},
	} {
		t.Run(name, func(t *testing.T) {
			long.Only(t, "it takes seconds, and needs two CPUs")
			if v := newSuite(test.design).judge(t, ruleNamed(test.rule)); !isChild() {
				require.Nil(t, v.Failure)
				require.Equal(t, test.skip == "", v.Untried != "", "%+v", v)
				require.Contains(t, v.Untried+v.Skip, test.untried+test.skip)
			}
		})
	}
}

// A goroutine that spins is for Idle to report. It shares the search's one CPU, and must not make that crawl.
func TestCacheThatSpinsIsSearchedAllTheSame(t *testing.T) {
	long.Only(t, "it takes seconds")
	s := newSuite(changed(swept("failed load stays"), func(inner func(int, time.Duration) Cache, capacity int, ttl time.Duration) Cache {
		c, closed := inner(capacity, ttl), new(atomic.Bool)
		go func() {
			for !closed.Load() { //nolint:revive // that is the fault
			}
		}()
		return Cache{Get: c.Get, PutTTL: c.PutTTL, GetOrLoad: c.GetOrLoad, Close: func() { closed.Store(true); c.Close() }}
	}))
	if v := s.judge(t, ruleNamed("Values")); !isChild() {
		require.Zero(t, v)
		require.NotNil(t, s.findings["FailedLoad"])
		require.Len(t, s.findings, 1)
	}
}

func TestSearchOnTheRealClockTriesSweepToo(t *testing.T) {
	long.Only(t, "it waits for the real clock")
	const promised = 200 * time.Millisecond
	for period, fails := range map[time.Duration]bool{promised: false, time.Hour: true} {
		t.Run(period.String(), func(t *testing.T) {
			s := newSuite(unfakeable(period)(""))
			s.design.Sweep = promised
			if v := s.judge(t, ruleNamed("Values")); !isChild() {
				require.Nil(t, v.Failure)
				require.Equal(t, fails, s.findings["Sweep"] != nil)
				require.True(t, fails || s.searched.Tried["Sweep"])
			}
		})
	}
}

// afterAPause starts the cleaner at no round time.
func afterAPause(inner func(int, time.Duration) Cache, capacity int, ttl time.Duration) Cache {
	time.Sleep(1500 * time.Microsecond)
	return inner(capacity, ttl)
}

func TestHistoryShowsTheGuiltyPutHoweverEarly(t *testing.T) {
	calls := []call{{name: "Put", key: "b"}, {name: "Put", key: "c"}, {name: "Put", key: "d"}, {name: "Put", key: "a", value: "guilty"}}
	for range 20 {
		calls = append(calls, call{name: "Put", key: "b"}, call{name: "Get", key: "a", value: "guilty", ok: true})
	}
	shown := table(append(calls, call{name: "Get", key: "a", want: `"guilty"`}))
	require.Len(t, shown, maxRows+2)
	require.Contains(t, shown[1], `Put("a", "guilty")`)
	require.Contains(t, shown[maxRows], `miss, want "guilty"`)
}

func TestModuleThatIsNamedLikeAStandardPackageIsTheUsers(t *testing.T) {
	for function, users := range map[string]bool{
		"internal.example.com/cache.(*C).clean(0x1)": true, "time.example.com/c.New.func1()": true, "created by sync.example/c.New in goroutine 1": true,
		"internal/sync.(*Mutex).Lock(...)": false, "time.Sleep(0x1)": false, "slices.Sort[go.shape.[]a/b.C]()": false, "created by time.goFunc": false,
	} {
		g := parse("goroutine 7 [select]:\n" + function + "\n\t/src/cache.go:12 +0x1d\n")[0]
		require.Equal(t, users, g.at+g.createdAt != "", function)
	}
}
