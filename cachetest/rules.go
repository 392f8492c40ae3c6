package cachetest

// A rule is one thing that a cache must do, and the ways to check it.
type rule struct {
	name     string       // of its subtest; it never changes, and none is part of another
	searched bool         // the search can find it broken
	check    func(*trial) // what the search cannot try, which is mostly a race
	real     bool         // check uses the real clock
	needs    []string     // without these it does not apply; see Design.lacks
	races    string       // what check cannot try without two CPUs

	says, does, cause string
}

var rules = []rule{
	{
		name: "Values", searched: true,
		says:  "a Get sees the last Put or Remove, and any text is a key or a value.",
		does:  "made calls from one goroutine.",
		cause: "Usually an overwrite or a Remove changes only one of the cache's structures, or an empty value is taken for a miss.",
	},
	{
		name: "Bytes", searched: true,
		says:  "keys and values that are not UTF-8 stay as they are.",
		does:  "stored keys and values that are not UTF-8.",
		cause: "Usually they pass through JSON, which replaces such bytes. If the cache is only for text, waive this rule with -skip /Bytes.",
	},
	{
		name: "Concurrency", check: checkConcurrency, real: true, needs: []string{"overlap"}, races: "calls that overlap",
		says:  "any goroutines may call the cache at once.",
		does:  "made every kind of call, on a few keys, from four goroutines at once.",
		cause: "Usually an entry is used again for another key, or changed in place, while a reader still has it.",
	},
	{
		name: "Visibility", check: checkVisibility, needs: []string{"Get", "Put", "overlap"}, races: "a Get that overlaps a write",
		says:  "a Get sees the last Put or Remove that has returned, from any goroutine.",
		does:  "wrote and read keys from two goroutines at once.",
		cause: "Usually a Get can overtake a write that is still queued, or a reader writes back what it has read.",
	},
	{
		name: "Expiry", searched: true, needs: []string{"TTL"},
		says:  "an entry is live until its deadline and gone after it, whether or not a cleaner has come by.",
		does:  "stored values, and read them just before and after their deadlines.",
		cause: "Usually a read leaves the deadline to the cleaner, or the time is rounded.",
	},
	{
		name: "Rewrites", searched: true, needs: []string{"TTL"},
		says:  "a new value has its own deadline, and nothing left from the old one removes it.",
		does:  "overwrote and removed keys, and read them around the old and the new deadlines.",
		cause: "Usually the old value's timer was not stopped, or had already fired; or its place in a heap is still there; or an overwrite keeps the old deadline.",
	},
	{
		name: "Cleaner", check: checkCleaner, needs: []string{"TTL"}, races: "a Put that overlaps a sweep or a timer",
		says:  "no cleaner may remove a value that has not expired.",
		does:  "let keys expire, and wrote them again at the instants when the cleaner runs.",
		cause: "Usually the cleaner finds expired keys, lets go of the lock, and deletes them without looking again. A timer that has already fired does the same: Stop is too late for it.",
	},
	{
		name: "Reader", check: checkReader, needs: []string{"TTL", "Get", "Put", "overlap"}, races: "a Put that overlaps a Get of an expired entry",
		says:  "a Get that meets an expired entry may neither return it, nor remove the fresh one that takes its place.",
		does:  "let keys expire, and then read and wrote each at the same time.",
		cause: "Usually Get sees the expired entry under a read lock, takes the write lock, and deletes the key without looking again.",
	},
	{
		name: "Capacity", searched: true, check: checkCapacity, needs: []string{"Bounded"}, races: "Puts that overlap",
		says:  "once calls have settled, a bounded cache holds at most its capacity.",
		does:  "made calls on more keys than fit, and counted those that a Get found.",
		cause: "Usually the test for a full cache is off by one, is not under the same lock as the insert, or goes by a list that no longer matches the map.",
	},
	{
		name: "LRU", searched: true, check: checkLRU, needs: []string{"LRU"}, races: "calls that overlap",
		says:  "a full cache evicts the least recently used entry, and no other. A hit and an overwrite are both uses.",
		does:  "made calls on more keys than fit.",
		cause: "Usually a hit or an overwrite does not move its entry to the front, an overwrite evicts, or a Remove or an expiry leaves its node in the list.",
	},
	{
		name: "Sweep", check: checkSweep, needs: []string{"TTL", "Sweep"},
		says:  "what has expired is freed within Design.Sweep, though nobody reads it. So is what was overwritten.",
		does:  "stored values, and let them expire unread.",
		cause: "Usually the timer is not reset for an earlier deadline, or starts anew at each call; the sweep stops at a live entry; or a slice, heap or timer still points at the value.",
	},
	{
		name: "Idle", check: checkIdle, real: true,
		says:  "a cache that nobody calls uses no CPU.",
		does:  "left three caches alone: an empty one, one whose entry had expired, and one with a live entry.",
		cause: "Usually a select has a default case, or a timer is set again and again for a time that has passed, or for zero when there is no deadline.",
	},
	{
		name: "Update", check: checkUpdate, needs: []string{"Update", "Get", "Put", "overlap"}, races: "Updates that overlap",
		says:  "Update reads and writes its key in one step.",
		does:  "updated one key from two goroutines at once.",
		cause: "Usually Update is a Get and then a Put. Each is safe alone, but another call can come between them.",
	},
	{
		name: "SharedLoad", searched: true, check: checkSharedLoad, needs: []string{"GetOrLoad"}, races: "two callers that miss at the same instant",
		says:  "callers of one key share one load, and its value is stored.",
		does:  "asked for one key from several goroutines while its load was running.",
		cause: "Usually a running load is not noted under the same lock as the search for one, or is forgotten too soon; or its value is not stored, or not handed to those who wait.",
	},
	{
		name: "SlowLoad", searched: true, needs: []string{"GetOrLoad", "overlap"},
		says:  "other keys go on while one is loading.",
		does:  "used other keys while a load was running.",
		cause: "Usually the load runs under the cache's lock, or on its owner.",
	},
	{
		name: "FailedLoad", searched: true, needs: []string{"GetOrLoad"},
		says:  "a load's error reaches its callers, and is not kept.",
		does:  "asked for a key whose load failed, and then asked again.",
		cause: "Usually the result is stored or handed on without a look at the error, or the failed load stays in the table of running loads.",
	},
	{
		name: "StaleLoad", searched: true, check: checkStaleLoad, needs: []string{"GetOrLoad", "Put or Remove", "overlap"}, races: "a write at the instant when a load ends",
		says:  "a Put or Remove wins over a load that began before it.",
		does:  "wrote a key while its load was running.",
		cause: "Usually a load stores its value without a look, under the same lock, at whether the key was written since this very load began.",
	},
	{
		name: "Goroutines", check: checkGoroutines, real: true,
		says:  "Close leaves no goroutine, and a cache without Close starts none that lasts.",
		does:  "used a cache, and closed it.",
		cause: "Usually the cleaner ranges over a ticker, whose channel Stop does not close, or it sleeps. Select on a channel that Close closes.",
	},
	{
		name: "AfterClose", check: checkAfterClose, real: true, needs: []string{"Close"},
		says:  "a call that follows Close neither panics nor hangs.",
		does:  "closed a cache, and then made every kind of call.",
		cause: "Usually a caller waits for a goroutine that has ended.",
	},
	{
		name: "DuringClose", check: checkDuringClose, real: true, needs: []string{"Close", "overlap"}, races: "a call at the instant of Close",
		says:  "a call that races with Close neither panics nor hangs, and nor does Close or a goroutine of the cache.",
		does:  "closed caches while other goroutines were calling them.",
		cause: "Usually a caller checks that the cache is open and then sends, its message is in a buffer that nobody will read, or the owner waits for a caller that has left.",
	},
}

// lacks returns why the design does not meet one of needs, or "". A need is "TTL", "Bounded", "LRU", "Sweep",
// "overlap" or a key of calls, which is nil if no cache could be made.
func (d Design) lacks(needs []string, calls map[string]bool) string {
	for _, need := range needs {
		switch has, isCall := calls[need]; {
		case isCall && !has:
			return "The cache has no " + need + "."
		case need == "Bounded" && !d.bounded(), need == "LRU" && !d.LRU, need == "Sweep" && d.Sweep == 0:
			return "Design." + need + " is not set."
		case need == "TTL" && !d.expires():
			return "Design.TTL says that nothing expires."
		case need == "overlap" && d.Serial:
			return "Design.Serial is set."
		}
	}
	return ""
}
