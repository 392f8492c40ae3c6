package cachetest

import (
	"flag"
	"runtime"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/actorcache/actorcache/cachetest/internal/faulty"
	"github.com/actorcache/actorcache/internal/long"
)

func swept(fault faulty.Fault) Design {
	return Design{Sweep: faulty.Period, New: func(_ int, ttl time.Duration) Cache {
		c := faulty.NewSwept(fault, ttl)
		return Cache{Get: c.Get, PutTTL: c.PutTTL, Remove: c.Remove, Update: c.Update, GetOrLoad: c.GetOrLoad, Close: c.Close}
	}}
}

// sweptEach is swept, with a period that follows the TTL. The design promises no Sweep.
func sweptEach(period func(ttl time.Duration) time.Duration) func(faulty.Fault) Design {
	return func(fault faulty.Fault) Design {
		return Design{New: func(_ int, ttl time.Duration) Cache {
			c := faulty.NewSweptEach(period(ttl), fault, ttl)
			return Cache{Get: c.Get, PutTTL: c.PutTTL, Remove: c.Remove, Close: c.Close}
		}}
	}
}

func halfTTL(fault faulty.Fault) Design {
	return sweptEach(func(ttl time.Duration) time.Duration { return ttl / 2 })(fault)
}

// grainy has an odd period, which only its Grain tells.
func grainy(fault faulty.Fault) Design {
	const period = 7 * time.Second
	d := sweptEach(func(time.Duration) time.Duration { return period })(fault)
	d.Grain = period
	return d
}

// unfakeable gets the real clock, since it uses a channel from outside the bubble.
func unfakeable(period time.Duration) func(faulty.Fault) Design {
	return func(fault faulty.Fault) Design {
		d, made := sweptEach(func(time.Duration) time.Duration { return period })(fault), make(chan chan bool)
		inner := d.New
		start := sync.OnceFunc(func() {
			go func() {
				for reply := range made {
					close(reply)
				}
			}()
		})
		d.Sweep, d.New = period, func(capacity int, ttl time.Duration) Cache {
			start()
			reply := make(chan bool)
			made <- reply
			<-reply
			return inner(capacity, ttl)
		}
		return d
	}
}

func listed(fault faulty.Fault) Design {
	return Design{LRU: true, Sliding: true, New: func(capacity int, ttl time.Duration) Cache {
		c := faulty.NewListed(fault, capacity, ttl)
		return Cache{Get: c.Get, Put: c.Put, Remove: c.Remove}
	}}
}

func timed(fault faulty.Fault) Design {
	return Design{Sweep: time.Millisecond, New: func(int, time.Duration) Cache {
		c := faulty.NewTimed(fault)
		return Cache{Get: c.Get, PutTTL: c.PutTTL, Remove: c.Remove}
	}}
}

func owned(fault faulty.Fault) Design {
	return Design{Sweep: time.Millisecond, New: func(int, time.Duration) Cache {
		c := faulty.NewOwned(fault)
		return Cache{Get: c.Get, PutTTL: c.PutTTL, Close: c.Close}
	}}
}

func ticking(fault faulty.Fault) Design {
	d := owned(fault)
	d.Sweep = faulty.Period
	return d
}

func TestSoundTwinsPass(t *testing.T) {
	for name, d := range map[string]Design{
		"swept": swept(""), "reloading": swept(faulty.Reloading), "listed": listed(""), "timed": timed(""), "owned": owned(""), "strict": owned(faulty.Strict),
		"half the TTL": halfTTL(""), "grainy": grainy(""), "real clock": unfakeable(time.Second)(""),
	} {
		t.Run(name, func(t *testing.T) {
			if name != "swept" { // it has every kind of call
				long.Only(t, "it is a whole run of cachetest")
			}
			Test(t, d)
		})
	}
}

// What a fault needs in order to show.
const (
	nothing = iota
	seconds // the watchdog has to wait for a hang
	luck    // goroutines have to run in some order, or to get their share of a CPU
	twoCPUs
	raceDetector
)

var faults = []struct {
	twin  func(faulty.Fault) Design
	fault faulty.Fault
	rule  string
	needs int
	shows string // a pattern for the failure
}{
	{swept, "empty is a miss", "Values", nothing, `A live value was lost(.*\n)+.*goroutine call\n(.*\n){1}.*Get\("."\) = miss, want ""\nUsually`},
	{listed, "Remove of an absent key", "Values", nothing, `(?s)nil pointer.*Remove\(.*\) panics listed.go:\d+, in faulty.\(\*Listed\).Remove`},
	{listed, "Remove keeps the lock", "Values", seconds, `(?s)has not returned.*listed.go:\d+.*sync.Mutex.Lock`},
	{holdsOne, "one entry of a fixed capacity", "Values", nothing, `Most values were lost`},
	{asJSON, "JSON", "Bytes", nothing, `(?s)\\x.*waive this rule`},
	{swept, "Put under the read lock", "Concurrency", twoCPUs, `(?s)concurrent map|data race|A call panicked|crashed`},
	{swept, "counter under the read lock", "Concurrency", raceDetector, `(?s)data race.*swept.go:\d+.*only with -race.*go test -race`},
	{owned, "Get overtakes Put", "Visibility", luck, `missed a write that had returned`},
	{swept, "overwrite in two steps", "Visibility", twoCPUs, `absent while it was overwritten`},
	{timed, "Remove stops the new timer", "Visibility", twoCPUs, `(has not expired|still in memory) after a race`},
	{swept, "sweep locks twice", "Expiry", nothing, `(?s)has deadlocked.*swept.go:\d+, in faulty.\(\*Swept\).Remove`},
	{swept, "sweep keeps the lock", "Expiry", nothing, `(?s)(has deadlocked|has not returned).*swept.go:\d+`},
	{swept, "GetOrLoad returns what has expired", "Expiry", nothing, `(?s)An expired value was returned.*GetOrLoad`},
	{swept, "Get trusts the sweep", "Expiry", nothing, `An expired value was returned(.*\n)+.*goroutine call\n(.*\n){1}.*= "v.", want miss\nUsually`},
	{swept, "whole seconds", "Expiry", nothing, `(?s)A live value was lost.*passes with Grain: time.Second\.`},
	{listed, "hit does not slide", "Expiry", nothing, `A live value was lost`},
	{swept, "Get locks twice", "Expiry", seconds, `(?s)Get\("."\) has not returned.*swept.go:\d+`},
	{swept, "overwrite keeps the deadline", "Rewrites", nothing, `A live value was lost(.*\n)+.*goroutine call\n(.*\n){2}.*miss, want "v2"\nUsually`},
	{timed, "overwrite leaves the timer", "Rewrites", nothing, `A live value was lost`},
	{timed, "Remove leaves the timer", "Rewrites", nothing, `(?s)A live value was lost.*Remove\("a"\)`},
	{timed, "timer meets nil", "Rewrites", nothing, `(?s)crashed \(panic: .*nil pointer.*timed.go:\d+, in faulty.\(\*Timed\).expire`},
	{swept, "sweep does not look again", "Cleaner", twoCPUs, `A fresh Put was lost(.*\n)+.*goroutine call\n(.*\n){2}.*miss, want "v\d+"\nUsually`},
	{halfTTL, "sweep does not look again", "Cleaner", twoCPUs, `A fresh Put was lost`},
	{grainy, "sweep does not look again", "Cleaner", twoCPUs, `A fresh Put was lost`},
	{unfakeable(time.Second), "sweep does not look again", "Cleaner", twoCPUs, `A fresh Put was lost`},
	{timed, "timer trusts Stop", "Cleaner", twoCPUs, `A fresh Put was lost`},
	{swept, "sweep without the lock", "Cleaner", raceDetector, `(?s)swept.go:\d+`},
	{swept, "Get does not look again", "Reader", twoCPUs, `A fresh Put was lost`},
	{swept, "deadline read apart", "Reader", twoCPUs, `An expired value was returned`},
	{listed, "one too many", "Capacity", nothing, `holds too many`},
	{loadsOneTooMany, "one too many, with only GetOrLoad", "Capacity", nothing, `finds 101 keys`},
	{listed, "expiry leaves the node", "Capacity", nothing, `holds too many`},
	{listed, "eviction and insert apart", "Capacity", twoCPUs, `holds too many`},
	{listed, "hit does not move", "LRU", nothing, `evicted|was kept`},
	{listed, "overwrite does not move", "LRU", nothing, `evicted|was kept`},
	{listed, "overwrite adds a node", "LRU", nothing, `evicted|was kept`},
	{listed, "hit moves in a second step", "LRU", twoCPUs, `wrong entry was evicted`},
	{listed, "Remove leaves the node", "LRU", nothing, `(?s)evicted.*Remove`},
	{swept, "sweep stops at a live entry", "Sweep", nothing, `still in memory`},
	{owned, "late timer", "Sweep", nothing, `still in memory`},
	{owned, "overwrite leaves its place in the heap", "Sweep", nothing, `still in memory`},
	{ticking, "time.After in the select", "Sweep", nothing, `(?s)still in memory.*Gets of another key`},
	{swept, "loaded values are not swept", "Sweep", nothing, `(?s)still in memory.*GetOrLoad`},
	{swept, "updated values are not swept", "Sweep", nothing, `(?s)still in memory.*Update`},
	{owned, "timer of zero when empty", "Idle", luck, `(?s)of a CPU.*owned.go:\d+`},
	{swept, "Update is Get and Put", "Update", twoCPUs, `A write was lost`},
	{swept, "loads are not shared", "SharedLoad", nothing, `loaded twice`},
	{swept, "waiter loads by itself after a failure", "SharedLoad", nothing, `(?s)(loaded twice|was not kept).*its load fails`},
	{swept, "load noted too late", "SharedLoad", twoCPUs, `ran at once`},
	{swept, "load under the lock", "SlowLoad", seconds, `(?s)has not returned.*under the cache's lock`},
	{swept, "error is stored", "FailedLoad", nothing, `failed load was stored|error was lost`},
	{swept, "failed load stays", "FailedLoad", nothing, `error was kept`},
	{swept, "waiters lose the error", "FailedLoad", luck, `error was lost`},
	{swept, "load beats Put", "StaleLoad", luck, `undid a later write`},
	{swept, "load beats Remove", "StaleLoad", luck, `(?s)undid a later write.*Remove`},
	{swept, "any running load lets it store", "StaleLoad", nothing, `(?s)undid a later write.*Remove`},
	{swept, "load stores too late", "StaleLoad", twoCPUs, `undid a later write`},
	{swept, "cleaner outlives Close", "Goroutines", nothing, `(?s)still running.*started at swept.go:\d+`},
	{swept, "Close drops the map", "AfterClose", nothing, `nil map`},
	{owned, "send without done", "AfterClose", seconds, `(?s)has not returned.*owned.go:\d+.*chan send`},
	{owned, "Get polls for its reply", "AfterClose", seconds, `(?s)has not returned.*owned.go:\d+.*running`},
	{owned, "check and then send", "DuringClose", twoCPUs, `send on closed channel|data race`},
	{owned, "check and then block", "DuringClose", twoCPUs, `(?s)has not returned.*owned.go:\d+.*chan send`},
	{owned, "reply without room", "DuringClose", twoCPUs, `(?s)still running.*owned.go:\d+.*chan send`},
	{swept, "Close writes without the lock", "DuringClose", raceDetector, `(?s)data race.*swept.go:\d+`},
	{owned, "reply without done", "DuringClose", twoCPUs, `(?s)has not returned.*owned.go:\d+`},
}

var attempts = flag.Int("attempts", 8, "runs in which a fault that needs a race must show once; use 1 with -count to measure how often it does")

func TestEachFaultIsCaughtAndExplained(t *testing.T) {
	for i, f := range faults {
		t.Run(string(f.fault), func(t *testing.T) {
			if f.needs != nothing {
				long.Only(t, "this fault shows only by chance, or after seconds")
			} else if i > 0 && faults[i-1].rule == f.rule {
				long.Only(t, "each fault takes a whole search, and its rule has another")
			}
			switch {
			case f.needs == raceDetector && buildSetting("-race") != "true":
				t.Skip("it needs -race")
			case f.needs == twoCPUs && buildSetting("-race") == "true":
				t.Skip("the race detector slows each call so much that few of them overlap; the run without it checks this")
			case f.needs >= twoCPUs && min(runtime.GOMAXPROCS(0), runtime.NumCPU()) == 1:
				t.Skip("it needs two CPUs")
			case f.needs < luck:
				t.Parallel()
			}
			s, r := newSuite(f.twin(f.fault)), ruleNamed(f.rule)
			v := s.judge(t, r)
			if isChild() {
				return
			}
			for n := 1; n < *attempts && v.Failure == nil && (f.needs >= twoCPUs || v.Untried != ""); n++ {
				v = s.judge(t, r)
			}
			require.NotNil(t, v.Failure, "%+v", v)
			text := v.Failure.text(r, rerunCommand(t.Name()))
			t.Log("\n" + text)
			require.Regexp(t, strings.ReplaceAll(f.shows, " ", `\s+`), text)
			require.LessOrEqual(t, strings.Count(text, "\n"), 24, "it does not fit on a screen")
		})
	}
}

func TestEachRuleHasAFaultAndANameOfItsOwn(t *testing.T) {
	for _, r := range rules {
		found := false
		for _, f := range faults {
			found = found || f.rule == r.name
		}
		require.True(t, found, r.name)
		for _, other := range rules {
			require.Equal(t, other.name == r.name, strings.Contains(other.name, r.name), "-run %s would also pick %s", r.name, other.name)
		}
	}
}
