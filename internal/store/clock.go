package store

import (
	"math"
	"time"
)

// Forever is the TTL of an entry that never expires.
const Forever time.Duration = math.MaxInt64

// An Instant is a time on a cache's own clock: nanoseconds since it was made. Only
// the write time of a restored entry can be negative.
type Instant int64

// Never is the deadline of an entry that does not expire.
const Never Instant = math.MaxInt64

// Add returns the deadline that lies ttl after t. It saturates at Never, and a
// ttl below zero counts as zero.
func (t Instant) Add(ttl time.Duration) Instant {
	if ttl == Forever || t > 0 && ttl >= time.Duration(Never-t) {
		return Never
	}
	return t + Instant(max(ttl, 0))
}

// Until is the inverse of Add.
func (t Instant) Until(deadline Instant) time.Duration {
	if deadline == Never {
		return Forever
	}
	return time.Duration(deadline - t)
}

// A Clock tells a store's users what time to give it. It reads monotonic time, so
// a step of the wall clock moves no deadline.
type Clock struct{ start time.Time }

// StartClock returns a clock that stands at zero.
func StartClock() Clock { return Clock{time.Now()} }

// Now is cheaper than time.Now: time.Since skips the wall clock.
func (c Clock) Now() Instant {
	now := c.Stamp()
	if now < 0 { // only a fake clock, which starts in 2000, can be behind
		panic("actorcache: a cache made outside a testing/synctest bubble was used inside one; make it in the bubble")
	}
	return now
}

// Stamp is Now for a caller that must not panic. From the wrong side of a bubble it can be any time.
func (c Clock) Stamp() Instant { return Instant(time.Since(c.start)) }
