package store

import (
	"math"
	"time"
)

// Forever is the TTL of an entry that never expires.
const Forever time.Duration = math.MaxInt64

// An Instant is a time on a cache's own clock, in nanoseconds. Only the write time of a
// restored entry can be negative.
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

// A Clock tells a store's users what time to give it. The real one reads monotonic time, so
// a step of the wall clock moves no deadline. A user's may stand still, jump, or go back.
type Clock struct {
	start time.Time
	user  func() time.Time // nil for the real one
}

// StartClock returns a real clock that stands at zero.
func StartClock() Clock { return Clock{start: time.Now()} }

// reach is how far a user's clock is followed in either direction: 73 years. It starts at that
// instant, so that it is always above zero, and below the greatest RefreshTime.
const reach = 1 << 61

// Or returns a clock that follows user, or c if that is nil.
func (c Clock) Or(user func() time.Time) Clock {
	if user == nil {
		return c
	}
	return Clock{user(), user}
}

// IsUsers reports whether c follows a user's function.
func (c *Clock) IsUsers() bool { return c.user != nil }

// Now is cheaper than time.Now: time.Since skips the wall clock.
func (c *Clock) Now() Instant {
	now := c.Stamp()
	if now < 0 { // only a fake clock, which starts in 2000, can be behind
		panic("actorcache: a cache made outside a testing/synctest bubble was used inside one; make it in the bubble")
	}
	return now
}

// Stamp is Now for a caller that must not panic. From the wrong side of a bubble it can be any time.
func (c *Clock) Stamp() Instant {
	if c.user == nil {
		return Instant(time.Since(c.start))
	}
	return c.instantOf(c.user())
}

func (c *Clock) instantOf(users time.Time) Instant {
	return reach + Instant(max(1-reach, min(users.Sub(c.start), reach-2)))
}

// WithDate is Now, and the date and time of day that go with it.
func (c *Clock) WithDate() (Instant, time.Time) {
	if c.user == nil {
		date := time.Now()
		return c.Now(), date
	}
	date := c.user()
	return c.instantOf(date), date
}
