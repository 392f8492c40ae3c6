package course

import (
	"regexp"
	"slices"
	"strings"

	"github.com/actorcache/actorcache/internal/lesson/coach"
)

// A tip is advice for the findings that match a pattern. That is tried on one line, which has
// the rule's name, a colon, what went wrong, and the evidence.
type tip struct{ when, say string }

// advice begins with the tips of the student's own step, since the steps before it have usually passed.
func (e *exam) advice(f coach.Finding) string {
	var tips []tip
	for _, s := range slices.Backward(e.steps) {
		tips = append(tips, s.tips...)
	}
	rule := f.Rule
	if isBreakdown(f) {
		rule += " broke down" // that can happen under any rule, so a tip for "Rule:" would not fit
	}
	line := rule + ": " + f.What + " " + strings.Join(f.Evidence, " ")
	for _, t := range append(tips, e.tips...) {
		if regexp.MustCompile(t.when).MatchString(line) {
			return t.say
		}
	}
	return f.Cause
}

// isBreakdown reports whether f is a crash, a hang or a data race. SlowLoad's call is only waiting.
func isBreakdown(f coach.Finding) bool {
	return regexp.MustCompile(crashes+"|"+hangs+"|data race").MatchString(f.What) && f.Rule != "SlowLoad"
}

func whyUntried(f coach.Finding) string {
	switch {
	case strings.Contains(f.Untried, "one CPU"):
		return "It needs two CPUs, so that calls can overlap."
	case strings.Contains(f.Untried, "too busy"):
		return "The machine was too busy. Stop other work, and run only this step again."
	case strings.Contains(f.Untried, "copies its values"):
		return "It watches the strings that it gives to Put, to see when they are freed. Store the value itself, and not a copy."
	case f.RealClock && (f.Rule == "Sweep" || f.Rule == "Cleaner"):
		return "The cache does not follow a fake clock, so the check used the real one, and there no entry was freed when it was expected. " +
			"Set a timer for the deadline itself, or let a ticker come by at least once a second."
	case f.Rule == "Cleaner":
		return "It has to write at the instant when an entry is freed, and could not foresee that. Use a fixed period, or the deadline itself."
	}
	return "The cache is very slow, or a goroutine of it never waits. Look for a loop that spins."
}

const (
	crashes = `crashed|panicked`
	hangs   = `has not returned|deadlocked`

	oneHelper = "The map and the list must always hold the same keys, so remove through one helper, in Remove and in the cleaner too. "
	getWrites = "Get changes the list, so it needs the write lock."
)

var (
	lockCrash = tip{crashes + `|data race`, "If a map or a list is used at that line, every use of it needs the lock, a read too, " +
		"and a change needs the write lock. Otherwise look there for a nil, or a channel that is already closed."}
	lockHang = tip{hangs, "Some path returns with the lock held, or takes it twice. A sync.Mutex cannot be locked again by the goroutine that holds it. " +
		"Put defer Unlock right after each Lock."}

	aboutTheLock = []tip{
		{`concurrent map|data race`, "Every use of the map needs the lock. That includes the read in Get, since it may meet a write."},
		{`^(Values|Bytes):`, "Store the key and the value as they are given. An empty value is still a value, so let the map say whether the key is there."},
		{`^(Concurrency|Visibility):`, "Hold the lock from the start of each call to its end, so that no other call sees half of it."},
	}
	aboutExpiry = []tip{
		{`^Rewrites:`, "Each Put needs a new deadline. If each entry has a timer, that must remove only the value for which it was set: " +
			"Stop is too late for one that has fired."},
		{`^Expiry:|not expired`, "Store time.Now().Add(ttl) beside the value, without rounding it, and compare it with the time in every Get. A Get must not move it."},
	}
	aboutTheCleaner = []tip{
		{hangs, "The cleaner may be waiting for a lock that it already holds, as when it calls Remove during a sweep. " +
			"Delete from the map directly, and unlock after each sweep: a defer inside the goroutine's loop never runs."},
		{`^Idle:`, "The cleaner must wait between sweeps. A select with a default case does not."},
		{`^Sweep:.*all the while`, "Make the ticker once, before the loop. Nothing that a call does may put the next sweep off."},
		{`^Sweep:`, "A cleaner has to come by at least once a minute, however long the TTL is, and delete every entry that has expired. " +
			"A time.Timer fires only once, and a time.Ticker goes on."},
		{`^Cleaner:`, "A Put came between finding that the entry had expired and deleting it. Keep the lock over both, or look at the deadline again " +
			"once you have it back. A timer that has already fired must look again too."},
		{`^Reader:`, "Get saw an expired entry, let go of the lock, and then deleted the key, which a Put had filled meanwhile. " +
			"Look at the deadline again under the write lock, or leave the entry to the cleaner."},
	}
	aboutClosingTheCleaner = []tip{
		closeOnce,
		{`^Goroutines:|still running`, "The cleaner has to return at Close. Ticker.Stop does not close the ticker's channel, and a break leaves only the select. " +
			"Select on a second channel, which Close closes, and return."},
		{`nil map`, "Leave the map in place at Close: a later Put would write to a nil map."},
		{`^(AfterClose|DuringClose|CloseAtSweep).*(` + hangs + `)`, "Close must not hold the lock while it waits for the cleaner, which may need that lock to finish. " +
			"Nor may a call wait for a cleaner that has ended."},
	}
	aboutTheBound = []tip{
		{`most recently used, and yet`, "The list is in order of use, and not of deadlines. A sweep cannot stop at the first live entry: it has to look at them all."},
		{`data race`, getWrites},
		{`^Capacity:|too many entries`, "Evict when a new key would make more than capacity. " + oneHelper + getWrites},
		{`^LRU:|^(Expiry|Rewrites): A live value was lost`, "A hit and an overwrite each move their entry to the front, and an overwrite evicts nothing. " + oneHelper + getWrites},
		{`^Sweep:`, "A sweep has to look at every entry. It cannot stop at the first live entry, from either end of the list, " +
			"and an element that has been removed has no Next, so take that first. " + oneHelper},
		{`nil pointer|is nil|evicted|^(Cleaner|Reader): .*still in memory`, oneHelper + getWrites},
	}
	aboutLoads = []tip{
		{`^SlowLoad:`, "Let go of the lock before you call load, and before you wait for another caller's."},
		{`GetOrLoad.*(` + hangs + `)`, "Close the load's channel on every path, also if it has failed or lost to a write. Wait for it without the lock, " +
			"and do not call Get or Put while you hold that."},
		{`^FailedLoad:`, "Give the error to everyone who waits, and store nothing. Take the failed load out of the map of running loads, so that the next call tries again."},
		{`^StaleLoad:`, "Let Put and Remove take the key out of the map of running loads. When a load ends, go on only if that very load is still there: " +
			"a newer one may have taken its place."},
		{`^SharedLoad:.*load fails`, "Give a failed load's error to everyone who was waiting for it. Only a call that comes later loads again."},
		{`^LoadOnce:`, "A whole load can come between a Get and the next Lock. Look for the entry under the same hold of the lock as for a running load."},
		{`^SharedLoad:`, "Look for the entry, look for a running load, and note your own, all under one hold of the lock. " +
			"Set the result before you close the channel. Take only your own load out of the map, in the same hold that stores its value."},
		{`^(Expiry|Rewrites|Capacity|LRU):.*GetOrLoad`, "GetOrLoad must read as Get does and store as Put does, with the deadline and the list. Let them share helpers."},
	}

	closeOnce = tip{`^SecondClose`, "A channel can be closed only once, and a goroutine that has ended takes no more messages. Guard Close with a sync.Once. " +
		"A flag, or a select with a default case, lets two callers through at the same instant."}

	ownerTips = []tip{
		{`^NoLock:`, "Only the owner may touch the entries, so there is nothing to lock: send it a request. For a Close that runs once, use sync.Once."},
		{`concurrent map|data race`, "Only the owner may touch its map and its heap. A caller, or a timer's function, has to send it a request."},
		{crashes, "Look at that line for a nil map, an index past the end, or a channel that is closed."},
		{hangs, "The owner must answer every Get, and go on with its loop. It must not call the cache's own methods, since nobody would serve them."},
	}
	aboutMessages = []tip{
		{`^(Values|Bytes|Visibility):`, "Put and Remove must reach the owner, and in the order of the calls. Send every kind of request over the one channel, " +
			"and not from a new goroutine. A select picks any channel that is ready, so with one for each kind a Get can overtake a Put."},
	}
	aboutReplies = []tip{
		{`^Concurrency:`, "One caller has taken the reply that was meant for another. Make a channel for replies in each Get, and send it along in the request."},
	}
	aboutDeadlines = []tip{
		{`^QueuedPut:`, "Work the deadline out in PutTTL, and send it in the request. The owner may come to that much later."},
		{`^Rewrites:`, "Each Put and PutTTL needs a new deadline, and nothing that was set for the old value may remove the new one."},
		{`^Expiry:|not expired`, "Put uses the TTL that New was given, and PutTTL its own. When the owner serves a Get, it has to compare the deadline with the time."},
	}
	aboutTheHeap = []tip{
		{`out of range`, "Look whether the heap is empty before you read or pop its top. If entries know their index, Push and Swap have to keep that up to date."},
		{`^Idle:`, "The owner must wait in its select. With a default case it never does."},
		{`^Sweep:.*all the while`, "Make the ticker once, before the loop. A time.After in the select starts anew at each request, so a busy cache never sweeps."},
		{`^Sweep:`, "Tick at least once a second, however long the TTL is: a time.Timer fires only once. Pop until the top has not expired. " +
			"After an overwrite, move the entry with heap.Fix. " +
			"In Pop, set the slice's last element to nil, or that keeps the value in memory."},
		{`^(Rewrites|Cleaner|Reader|Expiry): .*was lost`, "An item in the heap was left from a value that was overwritten or removed, and has taken the new one with it. " +
			"Use heap.Fix and heap.Remove. Or leave such items, and when you pop one, delete the entry only if that has expired."},
	}
	aboutTheTimer = []tip{
		{`^Idle:`, "The timer fires again and again. With an empty heap, stop it. When it fires, pop all that has expired, or it is set for a time that has passed."},
		{`^WakeUps:`, "Use no ticker, and no longest wait. Set the timer for the top of the heap, and with an empty heap, stop it."},
		{`^Sweep:`, "Before each select, reset one timer for the very deadline at the top of the heap: " +
			"the last request may have brought an earlier deadline than the one that it waits for. A ticker is too late now, " +
			"and a least wait would start anew at each request."},
	}
	aboutClosingTheOwner = []tip{
		closeOnce,
		{`send on closed channel|^DuringClose.*data race`, "Do not close the channel of requests: a sender panics, however carefully it has looked first. Close a done channel."},
		{`^(Goroutines|DuringClose): .*chan send`, "The owner is waiting to reply to a caller that has left. Give the channel for the reply room for one."},
		{`^Goroutines:|still running`, "The owner has to return when done is closed. A break leaves only the select."},
		{`^(After|During)Close.*(` + hangs + `)`, "Select on done wherever a call waits: in every send, and in the wait for a reply, since a request in the buffer " +
			"is never served. To look at done first, and then send, is not enough. If Close waits for the owner, give each reply room for one."},
	}
)
