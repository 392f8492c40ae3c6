//go:build exercise

package solutions

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/actorcache/actorcache/internal/long"
)

// A mistake is a small change to a step's solution, for which that step must fail.
type mistake struct {
	step
	name   string
	hint   string // the words of the step's hint that warn of it
	advice string // what the student must be told
	change []string
}

const (
	lockGet   = "(string, bool) {\n\tc.mu.Lock()\n\tdefer c.mu.Unlock()\n"
	lockSweep = "sweep() {\n\tc.mu.Lock()\n\tdefer c.mu.Unlock()\n"
	lockPut   = "c.entries[key] = entry{value, time.Now().Add(c.ttl)}"
	closeOnce = "c.closing.Do(func() { close(c.done) })"
	lookFirst = "select { case <-c.done: default: close(c.done) }"
	setTimer  = "timer.Reset(time.Until(s.heap[0].deadline))"
	sendOrEnd = "select {\n\tcase c.requests <- r:\n\tcase <-c.done:\n\t}"
)

func lock(n int) step  { return step{"lock", n} }
func owner(n int) step { return step{"owner", n} }

var mistakes = []mistake{
	{lock(1), "Get has no lock", "A read needs it too", "includes the read in Get", []string{lockGet, "(string, bool) {\n"}},
	{lock(1), "a miss keeps the lock", "Unlock on every path", "returns with the lock held", []string{
		lockGet, "(string, bool) {\nc.mu.Lock()\n", "return value, ok", `if !ok { return "", false }; c.mu.Unlock(); return value, ok`,
	}},

	{lock(2), "Get does not look", "look at it in `Get`", "compare it with the time in every Get", []string{" || e.expired(time.Now())", ""}},
	{lock(2), "an overwrite keeps the deadline", "An overwrite needs a new deadline", "Each Put needs a new deadline", []string{
		lockPut, "if e, ok := c.entries[key]; ok && !e.expired(time.Now()) { c.entries[key] = entry{value, e.deadline}; return }; " + lockPut,
	}},
	{lock(2), "the old timer fires", "old value's timer must not remove", "only the value for which it was set", []string{
		lockPut, lockPut + "; time.AfterFunc(c.ttl, func() { c.Remove(key) })",
	}},

	{lock(3), "it does not wait", "waits for a ticker", "must wait between sweeps", []string{
		"for range ticker.C {", "for { select { case <-ticker.C: default: continue }",
	}},
	{lock(3), "it sweeps once", "waits for a ticker", "fires only once", []string{"time.NewTicker(time.Minute)", "time.NewTimer(time.Second)"}},
	{lock(3), "two minutes", "a minute at most", "at least once a minute", []string{"time.Minute", "2 * time.Minute"}},
	{lock(3), "62 seconds", "a minute at most", "at least once a minute", []string{"time.Minute", "62 * time.Second"}},
	{lock(3), "the period follows the TTL", "however long the TTL is", "however long the TTL is", []string{"time.Minute", "max(time.Second, c.ttl/100)"}},
	{lock(3), "the sweep calls Remove", "cannot call `Remove`", "lock that it already holds", []string{"\t\t\tdelete(c.entries, key)", "c.Remove(key)"}},
	{lock(3), "the sweep does not look again", "has to look again", "Keep the lock over both", []string{
		lockSweep, "sweep() {\nvar dead []string; defer func() { for _, key := range dead { c.Remove(key) } }(); c.mu.Lock(); defer c.mu.Unlock()\n",
		"\t\t\tdelete(c.entries, key)", "dead = append(dead, key)",
	}},
	{lock(3), "a late timer does not look again", "has to look again", "A timer that has already fired", []string{
		"go c.clean()", "", "deadline time.Time", "deadline time.Time; timer *time.Timer", "delete(c.entries, key)\n}\n", "if e, ok := c.entries[key]; ok { e.timer.Stop() }; delete(c.entries, key)\n}\n",
		lockPut, "if e, ok := c.entries[key]; ok { e.timer.Stop() }; c.entries[key] = entry{value, time.Now().Add(c.ttl), time.AfterFunc(c.ttl+1, func() { c.Remove(key) })}",
	}},
	{lock(3), "Get does not look again", "has to look again", "Get saw an expired entry", []string{
		lockGet, "(string, bool) {\nc.mu.Lock()\n", "if !ok || e.expired", "c.mu.Unlock(); if ok && e.expired(time.Now()) { c.Remove(key) }; if !ok || e.expired",
	}},

	{lock(4), "Close stops the ticker", "does not close the ticker's channel", "does not close the ticker's channel", []string{
		"defer ticker.Stop()", "go func() { <-c.done; ticker.Stop() }()", "case <-c.done:\n\t\t\treturn\n", "",
	}},
	{lock(4), "no guard", "closed only once", "called Close twice.*sync.Once", []string{closeOnce, "close(c.done)"}},
	{lock(4), "a guard that two can pass", "at the same instant", "at the same instant.*sync.Once", []string{closeOnce, lookFirst}},
	{lock(4), "Close waits with the lock held", "must not hold the lock", "must not hold the lock", []string{
		closeOnce, "c.mu.Lock(); defer c.mu.Unlock(); " + closeOnce + "; c.cleaner.Wait()", "go c.clean()", "c.cleaner.Go(c.clean)", "type Cache struct {", "type Cache struct { cleaner sync.WaitGroup",
	}},
	{lock(4), "Close drops the map", "Leave the map in place", "Leave the map in place", []string{
		closeOnce, closeOnce + "; c.mu.Lock(); defer c.mu.Unlock(); c.entries = nil",
	}},

	{lock(5), "a hit is no use", "to the front at each use", "move their entry to the front", []string{"c.order.MoveToFront(e.place)", ""}},
	{lock(5), "an overwrite is no use", "to the front at each use", "move their entry to the front", []string{
		"c.drop(key) // first", "if e, ok := c.entries[key]; ok { c.entries[key] = entry{value, time.Now().Add(c.ttl), e.place}; return } //",
	}},
	{lock(5), "an overwrite evicts", "An overwrite evicts nothing", "an overwrite evicts nothing", []string{
		"c.drop(key) // first", "//", "c.entries[key] = entry{", "c.drop(key); c.entries[key] = entry{",
	}},
	{lock(5), "the cleaner forgets the list", "the cleaner too", "through one helper", []string{"\t\t\tc.drop(key)", "delete(c.entries, key)"}},
	{lock(5), "Remove forgets the list", "Remove through one helper", "through one helper", []string{"Unlock()\n\tc.drop(key)\n}", "Unlock()\ndelete(c.entries, key)\n}"}},
	{lock(5), "the sweep stops at a live entry", "not in order of deadlines", "cannot stop at the first live entry", []string{
		"for key, e := range c.entries {", "for c.order.Len() > 0 { key := c.order.Back().Value.(string); e := c.entries[key]; if !e.expired(now) { return }",
	}},
	{lock(5), "the same, from the front", "not in order of deadlines", "cannot stop at the first live entry", []string{
		"for key, e := range c.entries {", "for c.order.Len() > 0 { key := c.order.Front().Value.(string); e := c.entries[key]; if !e.expired(now) { return }",
	}},
	{lock(5), "Get has a read lock", "a read lock is not enough", "needs the write lock", []string{
		"sync.Mutex", "sync.RWMutex", lockGet, "(string, bool) {\nc.mu.RLock(); defer c.mu.RUnlock()\n",
	}},

	{lock(6), "GetOrLoad returns what has expired", "with its deadline", "must read as Get does", []string{
		"if value, ok := c.get(key); ok {", "if e, ok := c.entries[key]; ok { c.order.MoveToFront(e.place); value := e.value",
	}},
	{lock(6), "Get, and then Lock", "under the same hold", "between a Get and the next Lock", []string{
		"c.mu.Lock()\n\tif value, ok := c.get(key); ok {\n\t\tc.mu.Unlock()", "if value, ok := c.Get(key); ok {", "if f, ok := c.flights[key]; ok {", "c.mu.Lock(); if f, ok := c.flights[key]; ok {",
	}},
	{lock(6), "no map of loads", "Keep a map of running loads", "look for a running load", []string{"if f, ok := c.flights[key]; ok {", "if f, ok := c.flights[key]; ok && false {"}},
	{lock(6), "a load that has lost wakes nobody", "however it ends", "on every path", []string{
		"\tclose(f.landed)\n", "", "\t\tif f.err == nil {", "defer close(f.landed); if f.err == nil {",
	}},
	{lock(6), "the load holds the lock", "without the lock", "Let go of the lock before you call load", []string{
		"f.value, f.err = load()", "c.mu.Lock(); f.value, f.err = load(); c.mu.Unlock()",
	}},
	{lock(6), "a failed load stores", "stores nothing", "store nothing", []string{"if f.err == nil {", "{"}},
	{lock(6), "a failed load stays", "must leave that map too", "Take the failed load out", []string{"if c.flights[key] == f {", "if c.flights[key] == f && f.err == nil {"}},
	{lock(6), "a Put does not win", "Let `Put` and `Remove` take the key out", "Let Put and Remove take the key out", []string{"delete(c.flights, key) // a running", "//"}},
	{lock(6), "a Remove does not win", "Let `Put` and `Remove` take the key out", "Let Put and Remove take the key out", []string{"delete(c.flights, key) // as in", "//"}},
	{lock(6), "any load will do", "your own load", "that very load|only your own load", []string{"c.flights[key] == f", "c.flights[key] != nil"}},

	{owner(1), "a channel for each kind", "could overtake", "a Get can overtake a Put", []string{
		"replies  chan reply", "replies chan reply; writes chan request", "replies: make(", "writes: make(chan request, 16), replies: make(",
		"for r := range c.requests {", "for { var r request; select { case r = <-c.requests: case r = <-c.writes: }",
		"c.requests <- request{kind: put", "c.writes <- request{kind: put", "c.requests <- request{kind: remove", "c.writes <- request{kind: remove",
	}},
	{owner(1), "a mutex", "you need no mutex", `uses sync.Mutex.*cache.go:\d+ .*nothing to lock`, []string{
		`import "time"`, `import ("time"; s "sync")`, "entries := map", "var mu s.Mutex; mu.Lock(); entries := map",
	}},

	{owner(2), "a buffer on the shared channel", "does not help", "reply that was meant for another", []string{
		"replies := make(chan reply, 1)", "replies := c.replies", "type Cache struct {", "type Cache struct { replies chan reply", "&Cache{", "&Cache{replies: make(chan reply, 16), ",
	}},

	{owner(3), "the owner works out the deadline", "since the request may wait", "Work the deadline out in PutTTL", []string{
		"deadline: time.Now().Add(ttl)", "deadline: time.Time{}.Add(ttl)", "r.value, r.deadline)", "r.value, time.Now().Add(r.deadline.Sub(time.Time{})))",
	}},
	{owner(3), "Get does not look", "when you serve a `Get`", "compare the deadline with the time", []string{" || e.expired(time.Now())", ""}},

	{owner(4), "time.After", "start anew at each request", "Make the ticker once", []string{"ticker := time.NewTicker(time.Second)", "", "<-ticker.C", "<-time.After(time.Second)"}},
	{owner(4), "a short time.After", "start anew at each request", "Make the ticker once", []string{"ticker := time.NewTicker(time.Second)", "", "<-ticker.C", "<-time.After(50*time.Millisecond)"}},
	{owner(4), "it sweeps once", "ticker", "fires only once", []string{"time.NewTicker(", "time.NewTimer("}},
	{owner(4), "it pops an empty heap", "may be empty", "whether the heap is empty", []string{"len(s.heap) > 0 && ", ""}},
	{owner(4), "no heap.Fix", "`heap.Fix`", "move the entry with heap.Fix", []string{"heap.Fix(&s.heap, e.index)", ""}},
	{owner(4), "an overwrite leaves a stale item", "leaves a stale item", "left from a value that was overwritten", []string{
		"if e, ok := s.entries[key]; ok {\n\t\te.value", "if e, ok := s.entries[key]; ok && false {\n\t\te.value",
		"s.remove(s.heap[0].key)", "delete(s.entries, heap.Pop(&s.heap).(*entry).key)",
	}},
	{owner(4), "Remove leaves a stale item", "leaves a stale item", "overwritten or removed", []string{
		"heap.Remove(&s.heap, e.index)", "_ = e", "s.remove(s.heap[0].key)", "delete(s.entries, heap.Pop(&s.heap).(*entry).key)",
	}},

	{owner(5), "no reset for an earlier deadline", "may be earlier", "an earlier deadline", lateTimer},
	{owner(5), "the same, on the real clock", "may be earlier", "an earlier deadline", append(nowAfter, lateTimer...)},
	{owner(5), "an empty heap spins", "With an empty heap, stop it", "With an empty heap, stop it", []string{"timer.Stop()", "timer.Reset(0)"}},
	{owner(5), "an empty heap waits an hour", "With an empty heap, stop it", "was new.*stop it", []string{"timer.Stop()", "timer.Reset(time.Hour)"}},
	{owner(5), "it goes on once it has begun", "With an empty heap, stop it", "had expired.*stop it", []string{
		"timer.Stop()", "", "s.expire(time.Now())", "if len(s.heap) > 0 || began { began = true; timer.Reset(time.Second) }; s.expire(time.Now())", "timer := time.NewTimer(0)", "timer, began := time.NewTimer(0), false",
	}},
	{owner(5), "it waits a minute at most", "wakes when nothing is due", "one entry.*no longest wait", []string{setTimer, "timer.Reset(min(time.Minute, time.Until(s.heap[0].deadline)))"}},
	{owner(5), "a quick ticker", "Any ticker, however quick", "ticker", []string{"timer := time.NewTimer(0)", "timer, ticks := time.NewTimer(0), time.Tick(time.Millisecond)", "<-timer.C", "<-ticks"}},

	{owner(6), "Close closes requests", "Do not close `requests`", "Do not close the channel of requests", []string{
		"close(c.done)", "close(c.done); close(c.requests)", "case r := <-c.requests:", "case r, open := <-c.requests: if !open { return }",
	}},
	{owner(6), "no guard", "only once", "sync.Once", []string{closeOnce, "close(c.done)"}},
	{owner(6), "a sender only looks at done", "wherever you wait", "look at done first", []string{sendOrEnd, "select { case <-c.done: default: c.requests <- r }"}},
	{owner(6), "Get waits for its reply", "includes the wait for a reply", "in the wait for a reply", []string{"case <-c.done: // the request", "case <-chan int(nil): //"}},
	{owner(6), "a reply has no room", "room for one", "room for one", []string{"make(chan reply, 1)", "make(chan reply)"}},
}

var lateTimer = []string{
	"timer := time.NewTimer(0)", "timer, set := time.NewTimer(0), false", setTimer, "if !set { set = true; " + setTimer + " }",
	"timer.Stop()", "timer.Stop(); set = false", "case <-timer.C:", "case <-timer.C: set = false",
}

func TestEachMistakeThatAHintNamesFailsItsStep(t *testing.T) {
	for _, m := range mistakes {
		t.Run(m.String()+"/"+m.name, func(t *testing.T) {
			require.Contains(t, m.step.hint(t), m.hint)
			source := m.solution(t, m.change...)
			long.Only(t, "it searches for races")
			mustFail(t, m.advice, m.command(), m.with(source))
		})
	}
}
