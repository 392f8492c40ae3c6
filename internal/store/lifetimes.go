package store

import (
	"math/rand/v2"
	"time"
)

// Lifetimes says when an entry expires, and when it is due for a refresh. Zero
// turns a setting off. The settings are those of the cache's options.
type Lifetimes struct {
	DefaultTTL   time.Duration
	Jitter       float64
	Sliding      bool
	MaxAge       time.Duration
	RefreshAfter time.Duration
	RefreshAhead float64
	RefreshRetry time.Duration
	RefreshEach  bool // each value has a time of its own, from Rules.RefreshAfterFunc
}

// Refreshes reports whether any entry can be due for a refresh.
func (l *Lifetimes) Refreshes() bool {
	return l.RefreshAfter != Forever || l.RefreshAhead > 0 || l.RefreshEach
}

// KeepsAge reports whether any setting needs Metadata.Written.
func (l *Lifetimes) KeepsAge() bool { return l.MaxAge != Forever || l.Refreshes() }

// ApplyJitter returns the TTL that a write gets, if it asks for ttl.
func (l *Lifetimes) ApplyJitter(ttl time.Duration) time.Duration {
	if l.Jitter == 0 {
		return ttl
	}
	return jitter(ttl, l.Jitter)
}

func jitter(ttl time.Duration, share float64) time.Duration {
	if ttl <= 0 || ttl == Forever {
		return ttl
	}
	return max(1, ttl-time.Duration(float64(ttl)*share*rand.Float64()))
}

// DeadlineFrom returns the deadline of an entry whose TTL starts at start.
func (l *Lifetimes) DeadlineFrom(start Instant, t *Metadata) Instant {
	if t.TTL <= 0 {
		return 0 // and not start, before which a user's clock may go back
	}
	return max(0, min(start.Add(t.TTL), t.Written.Add(l.MaxAge)))
}

// Left returns the time that an entry has. Another goroutine may have slid the
// deadline after now was read, but an entry never has more than its own TTL.
func (l *Lifetimes) Left(now, deadline Instant, t *Metadata) time.Duration {
	if l.Sliding && deadline != Never {
		return min(now.Until(deadline), t.TTL)
	}
	return now.Until(deadline)
}
