package cachetest

// A race can leave a cache wrong in ways that no call shows yet. An audit looks for those.

import (
	"runtime"
	"slices"
	"time"
	"unsafe"
	"weak"
)

// A batch is values that the collector can tell us about.
type batch []weak.Pointer[byte]

// fewValues may stay in memory, as in a goroutine's last message.
const fewValues = 10

// add returns a copy of value, for the cache alone.
func (b *batch) add(value string) string {
	data := append(make([]byte, 0, 32+len(value)), value...) // too large to share a block with others
	*b = append(*b, weak.Make(unsafe.SliceData(data)))
	return unsafe.String(unsafe.SliceData(data), len(data))
}

// held returns how many of the values are in memory, or 0 for a few.
func (b batch) held() (n int) {
	n = len(b)
	for gc := 0; gc < 2 && n > fewValues; gc++ { // it takes two to empty a sync.Pool
		runtime.GC()
		n = len(slices.DeleteFunc(slices.Clone(b), func(p weak.Pointer[byte]) bool { return p.Value() == nil }))
	}
	if n <= fewValues {
		return 0
	}
	return n
}

// putBatch stores enough values to tell whether they are freed, and returns their keys.
func (c *client) putBatch() []string {
	keys := makeKeys("k", 3*fewValues, false)
	for _, key := range keys {
		c.put(key, c.given.add("v"))
	}
	return keys
}

const cannotSeeValues = "The cache copies its values, or has room for too few, so there is no telling when it frees them."

// keepsValues reports whether the collector can tell us about the cache's values at all.
func (tr *trial) keepsValues() (keeps bool) {
	end(tr.withCache(roomy, tr.lasting(), func(c *client) {
		c.putBatch()
		keeps = c.given.held() > 0
	}))
	return keeps
}

// cleans reports whether one cache frees expired values unread, that many times in a row.
func (tr *trial) cleans(ttl time.Duration, times int) (does bool) {
	end(tr.withCache(roomy, ttl, func(c *client) {
		for does = true; does && times > 0; times-- {
			does = c.freesABatch()
		}
	}))
	return does
}

// freesABatch reports whether new values are freed unread, in as much time as there is to wait.
func (c *client) freesABatch() bool {
	tr, isFreed := c.trial, func() bool { return c.given.held() == 0 }
	c.putBatch()
	if tr.Fake {
		c.sleepUntil(c.now()+3*(c.ttl+max(time.Hour, tr.Sweep, tr.Late)), tr.budget(200*time.Millisecond))
		return isFreed()
	}
	c.sleepUntil(c.now()+c.ttl+tr.Grain, nil)
	return eventually(patience, isFreed)
}

func (c *client) mustHaveFreed(overdue batch, history []call) {
	isFreed := func() bool { c.trial.sleeps.Add(1); return overdue.held() == 0 }
	if !isFreed() && (c.trial.Fake || !eventually(patience, isFreed)) {
		fail(&failure{Rule: "Sweep", What: "Expired values are still in memory"},
			append(history, c.remark("%d values that should have been freed by now are still in memory", overdue.held()))...)
	}
}

// putAll stores each of keys, and returns one call that stands for all.
func (c *client) putAll(keys []string) (first call) {
	for i, key := range keys {
		if k := c.put(key, "v"); i == 0 {
			first = k
		}
	}
	first.copies = len(keys)
	return first
}

// count returns how many of keys the cache holds, up to most. It looks no further, since a
// look at a key that is gone may evict another, if it takes a load.
func (c *client) count(keys []string, most int) (held int) {
	for _, key := range keys {
		if held < most && c.get(key).ok {
			held++
		}
	}
	return held
}

// mustFit ends the trial if the cache holds more of keys than its capacity, and does so for longer than wait.
func (c *client) mustFit(keys []string, wait time.Duration, history []call) {
	if !eventually(min(wait, c.ttl/2), func() bool { return c.count(keys, c.capacity+1) <= c.capacity }) {
		fail(&failure{Rule: "Capacity", What: "The cache holds too many entries"},
			append(history, c.remark("Get finds %d keys or more, want at most %d", c.capacity+1, c.capacity))...)
	}
}

// mustTurnOver fills the cache with some keys, and then with new ones. Whatever order a race
// has left, an LRU cache has to hold those.
func (c *client) mustTurnOver(some []string, history []call) (keys []string) {
	keys = slices.Concat(some, makeKeys("new", c.capacity, false))[:c.capacity]
	first := c.putAll(keys)
	for _, key := range keys {
		if k := c.get(key); !k.ok && c.trial.LRU && c.isFresh(first, k) {
			fail(&failure{What: "The wrong entry was evicted", Cause: "Usually the map and the list are not changed under one lock, so that two calls leave them apart."},
				append(history, first, k.wanting(`"v"`))...)
		}
	}
	return keys
}

// An audit checks a cache that has been given keys, all of which have expired by now.
type audit func(c *client, keys []string, history []call)

func auditMemory(c *client, _ []string, history []call) {
	if c.trial.Sweep > 0 {
		c.mustHaveFreed(c.given, history)
	}
}

func auditExpiry(c *client, keys []string, history []call) {
	for _, key := range keys {
		if k := c.get(key); k.ok && (c.trial.Fake || c.sleepUntil(k.end+c.ttl+patience, nil) && c.get(key).ok) {
			fail(&failure{What: "An entry has not expired"}, append(history, k.wanting("miss"))...)
		}
	}
}

func auditBound(c *client, keys []string, history []call) {
	if c.trial.bounded() && c.capacity <= raceKeys {
		keys = append(c.mustTurnOver(nil, history), keys...)
		c.put("one more", "v")
		c.mustFit(append(keys, "one more"), patience, history)
	}
}

// runAudits lets every key expire, and then runs the audits. On the real clock there is seldom time for that.
func (c *client) runAudits(keys []string, audits ...audit) {
	tr := c.trial
	_, near := tr.scale()
	wait := near + tr.Late + tr.Sweep
	if len(audits) == 0 || !tr.expires() || !tr.Fake && c.ttl+wait > 100*time.Millisecond {
		return
	}
	history := []call{c.remark("the last of many calls that overlap, on %d keys, has returned", len(keys))}
	c.sleepUntil(c.now()+c.ttl+wait, nil)
	for _, audit := range audits {
		if v := attempt(func() { audit(c, keys, history) }); v != nil && v.Failure != nil {
			v.Failure.What += " after a race"
			v.Failure.Cause = "Usually a call changes the map in one step, and a timer, a heap or a list in another. A second call can come between the two."
			end(v)
		}
	}
}

// passesUnraced reports whether an audit holds without any race. If not, the fault is another rule's.
func (tr *trial) passesUnraced(capacity int, ttl time.Duration, a audit) bool {
	return tr.withCache(capacity, ttl, func(c *client) {
		c.putBatch()
		c.runAudits(c.putBatch(), a)
	}) == nil
}

func (tr *trial) soundAudits(capacity int, ttl time.Duration) []audit {
	return slices.DeleteFunc([]audit{auditMemory, auditExpiry, auditBound}, func(a audit) bool { return !tr.passesUnraced(capacity, ttl, a) })
}
