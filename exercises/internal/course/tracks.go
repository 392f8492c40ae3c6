package course

import "time"

// A Track is the steps of one cache. TestStep1 checks the first.
type Track struct {
	Steps  []Step
	noLock bool
	tips   []tip // for any step
}

// A Step is what a cache has to do, beyond the steps before it.
type Step struct {
	method string        // that it has to have from here on
	sweep  time.Duration // an expired entry is freed within this, from here on
	rules  []string      // of cachetest
	checks []check       // the course's own
	tips   []tip
}

const (
	putTTL    = "PutTTL(key, value string, ttl time.Duration)"
	getOrLoad = "GetOrLoad(key string, load func() (string, error)) (string, error)"
	closeIt   = "Close()"
)

// ruleOrder begins with Idle, because a cache that spins makes the others crawl. The races come
// late, because a fault that needs none has a shorter history without them.
var ruleOrder = []string{
	"Idle", "Values", "Bytes", "Expiry", "Rewrites", "Sweep", "Capacity", "LRU", "SlowLoad", "FailedLoad", "SharedLoad", "StaleLoad",
	"Concurrency", "Visibility", "Update", "Cleaner", "Reader", "Goroutines", "AfterClose", "DuringClose",
}

// promptly leaves room for a timer that is set a little late. WakeUps finds a ticker that is as quick.
const promptly = 5 * time.Millisecond

var closeRules = []string{"Goroutines", "AfterClose", "DuringClose"}

// Lock is the first track.
var Lock = Track{tips: []tip{lockCrash, lockHang}, Steps: []Step{
	{rules: []string{"Values", "Bytes", "Concurrency", "Visibility"}, tips: aboutTheLock},
	{rules: []string{"Expiry", "Rewrites"}, tips: aboutExpiry},
	{rules: []string{"Idle", "Sweep", "Cleaner", "Reader"}, sweep: time.Minute, checks: []check{{"Freeing", checkFreeing}}, tips: aboutTheCleaner},
	{method: closeIt, rules: closeRules, checks: []check{{"SecondClose", checkSecondClose}, {"CloseAtSweep", checkCloseAtSweep}}, tips: aboutClosingTheCleaner},
	{rules: []string{"Capacity", "LRU"}, tips: aboutTheBound},
	{method: getOrLoad, rules: []string{"SharedLoad", "SlowLoad", "FailedLoad", "StaleLoad"}, checks: []check{{"LoadOnce", checkLoadOnce}}, tips: aboutLoads},
}}

// Owner is the second track.
var Owner = Track{noLock: true, tips: ownerTips, Steps: []Step{
	{rules: []string{"Values", "Bytes"}, tips: aboutMessages},
	{rules: []string{"Concurrency", "Visibility"}, tips: aboutReplies},
	{method: putTTL, rules: []string{"Expiry", "Rewrites"}, checks: []check{{"QueuedPut", checkQueuedPut}}, tips: aboutDeadlines},
	{rules: []string{"Idle", "Sweep", "Cleaner", "Reader"}, sweep: time.Second, checks: []check{{"Freeing", checkFreeing}}, tips: aboutTheHeap},
	{sweep: promptly, checks: []check{{"WakeUps", checkWakeUps}}, tips: aboutTheTimer},
	{method: closeIt, rules: closeRules, checks: []check{{"SecondClose", checkSecondClose}}, tips: aboutClosingTheOwner},
}}
