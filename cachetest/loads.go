package cachetest

import (
	"errors"
	"sync"
	"sync/atomic"
	"time"
)

var errLoad = errors.New("the load failed")

func (tr *trial) openLoading() *client {
	c := tr.openLasting(roomy)
	if c.GetOrLoad == nil {
		c.discard()
		skip("Cache.GetOrLoad is nil.")
	}
	return c
}

// reloaded is the value of a load that the cache calls a second time, as it may once a write has won.
const reloaded = "reloaded"

func thenAnew(first func() (string, error)) func() (string, error) {
	var calls atomic.Int32
	return func() (string, error) {
		value, err := first()
		if calls.Add(1) > 1 {
			value = reloaded
		}
		return value, err
	}
}

// startLoad makes a call whose load waits. It returns once that is running. finish lets the
// load return value and err, and returns the call.
func (tr *trial) startLoad(c *client, key, value string, err error) (finish func() call) {
	does := "waits, then gives " + quote(value)
	if err != nil {
		does = "waits, then fails"
	}
	var k call
	running, gate := make(chan struct{}), make(chan struct{})
	begun := sync.OnceFunc(func() { c.held.Store(true); close(running) })
	load := thenAnew(func() (string, error) { begun(); <-gate; return value, err })
	done := tr.start(func() {
		k = c.getOrLoad(key, does, load)
	})
	select {
	case <-running:
	case <-done:
		fail(&failure{What: "A miss did not wait for its load", Cause: "GetOrLoad must call load for a key that the cache does not hold, and return what that gives."}, k)
	}
	return func() call {
		c.held.Store(false)
		close(gate)
		<-done
		return k
	}
}

// meanwhile makes calls on clients of their own, waits for them for up to d, and then calls
// finish. They may have been waiting for that. It returns finish's call, and then theirs.
func (tr *trial) meanwhile(s *subject, d time.Duration, finish func() call, fs ...func(*client) call) []call {
	calls := make([]call, 1+len(fs))
	var callers []func()
	for i, f := range fs {
		c := s.another()
		callers = append(callers, func() { calls[1+i] = f(c) })
	}
	done := tr.start(func() { tr.together(callers...) })
	select {
	case <-done:
	case <-time.After(d):
	}
	calls[0] = finish()
	<-done
	return calls
}

func checkSharedLoad(tr *trial) {
	// A caller that is slow to arrive may just miss the load, and start another. So they get more and more time.
	var again *verdict
	for _, wait := range []time.Duration{20 * time.Millisecond, 200 * time.Millisecond, time.Second} {
		if again = attempt(func() { tr.shareOneLoad(wait) }); again == nil {
			break
		}
	}
	end(again)

	keySets := [][]string{makeKeys("k", 256, false), makeKeys("k", 16, true)}
	for round, more := 0, tr.budget(400*time.Millisecond); round < 4 || more(); round++ {
		a, keys := tr.openLoading(), keySets[round%2]
		b, takes := a.another(), time.Duration(2+round%2*20)*time.Microsecond
		running, overlapped, calls := make([]atomic.Int32, len(keys)), make([]atomic.Bool, len(keys)), make([][2]call, len(keys))
		side := func(n int, c *client) func(int) {
			return func(i int) {
				calls[i][n] = c.getOrLoad(keys[i], "takes a moment", func() (string, error) {
					if running[i].Add(1) > 1 {
						overlapped[i].Store(true)
					}
					defer running[i].Add(-1)
					start := time.Now()
					spinUntil(func() bool { return time.Since(start) > takes })
					return "v", nil
				})
			}
		}
		tr.race(len(keys), side(0, a), side(1, b))
		for i := range keys {
			if overlapped[i].Load() {
				fail(&failure{What: "Two loads of one key ran at once"}, calls[i][:]...)
			}
		}
		a.discard()
	}
}

func (tr *trial) shareOneLoad(wait time.Duration) {
	c := tr.openLoading()
	defer c.discard()
	join := func(c *client) call { return c.load("a", "v2") }
	calls := tr.meanwhile(c.subject, wait, tr.startLoad(c, "a", "v1", nil), join, join)
	calls = append(calls, c.load("a", "v3"))
	for _, k := range calls[1:3] {
		if k.ok {
			fail(&failure{What: "A key was loaded twice", Cause: "Usually nothing records that a load is running, or a caller that has waited for one does not take its result."}, calls[0], k)
		}
	}
	if k := calls[3]; k.ok {
		fail(&failure{What: "A loaded value was not kept", Cause: "Usually the load's value is handed to its callers, and never stored."}, calls[0], k)
	}
	for i, k := range calls {
		if k.value != "v1" || k.err != nil {
			fail(&failure{What: "A caller did not get the load's value", Cause: "Usually the waiters are woken before the result is set."}, append(calls[:min(i, 1):1], k.wanting(`"v1"`))...)
		}
	}
}

func checkSlowLoad(tr *trial) {
	slow := tr.openLoading()
	defer slow.discard()
	defer tr.startLoad(slow, "slow", "v1", nil)()
	c := slow.another()
	for _, key := range makeKeys("k", 100, false) { // some share a shard with it
		for kind := range callsOnKeys {
			c.callAny(kind, key, "v2") // the watchdog judges these
		}
		c.load("other "+key, "v3")
	}
}

func checkFailedLoad(tr *trial) {
	c := tr.openLoading()
	defer c.discard()
	calls := tr.meanwhile(c.subject, 20*time.Millisecond, tr.startLoad(c, "a", "", errLoad), func(c *client) call {
		return c.getOrLoad("a", "fails", func() (string, error) { return "", errLoad })
	})
	for i, k := range calls {
		if k.err == nil {
			fail(&failure{What: "A load's error was lost"}, append(calls[:i:i], k.wanting("the error"))...)
		}
	}
	if k := c.get("a"); k.ok {
		fail(&failure{What: "A failed load was stored"}, calls[0], k.wanting("miss"))
	}
	// A cache may wake the callers a moment before it forgets the load.
	var k call
	if !eventually(patience/4, func() bool { k = c.load("a", "v1"); return k.err == nil && k.value == "v1" }) {
		fail(&failure{What: "A load's error was kept"}, calls[0], k.wanting(`"v1"`))
	}
}

func checkStaleLoad(tr *trial) {
	loader := tr.openLoading()
	defer loader.discard()
	writes := []func(c *client, key string) call{func(c *client, key string) call { return c.put(key, "new") }}
	if loader.Remove != nil {
		writes = append(writes, (*client).remove)
	}
	mustHaveWon := func(c *client, write, load call) {
		k := c.get(write.key)
		if k.value != reloaded && (k.ok != (write.name != "Remove") || k.ok && k.value != write.value) {
			fail(&failure{What: "A load undid a later write"}, load, write, k.wanting(found(write.value, write.name != "Remove")))
		}
	}
	for i, write := range writes {
		key := letters(2)[i]
		calls := tr.meanwhile(loader.subject, 20*time.Millisecond, tr.startLoad(loader, key, "old", nil), func(c *client) call { return write(c, key) })
		time.Sleep(2 * time.Millisecond) // it may store after it has answered
		mustHaveWon(loader, calls[1], calls[0])
	}

	keySets := [][]string{makeKeys("k", 256, false), makeKeys("k", 16, true)}
	for round, more := 0, tr.budget(300*time.Millisecond); round < 4 || more(); round++ {
		loader, keys := tr.openLoading(), keySets[round%2]
		writer := loader.another()
		calls, ending := make([][2]call, len(keys)), new(meeting)
		tr.race(len(keys), func(i int) {
			meet := sync.OnceFunc(ending.meet)
			calls[i][0] = loader.getOrLoad(keys[i], `gives "old" just as the write begins`, thenAnew(func() (string, error) { meet(); return "old", nil }))
			meet()
		}, func(i int) {
			ending.meet()
			calls[i][1] = writes[round/2%len(writes)](writer, keys[i])
		})
		for _, pair := range calls {
			mustHaveWon(loader, pair[1], pair[0])
		}
		loader.discard()
	}
}
