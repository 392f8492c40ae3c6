package store

// This is when an entry is due for a refresh.

import (
	"math"
	"sync/atomic"
	"time"
	"unsafe"
)

// A RefreshTime is an entry's own time for its next refresh, and two flags. The time comes
// from RefreshAfterFunc or, once a refresh has failed, from RefreshRetry. Readers load it
// while the owner changes it. It is a plain int64 so that a new entry needs no atomic store.
type RefreshTime int64

const (
	running       RefreshTime = math.MinInt64 // a load of the key can be joined, so a hit need not start one
	retrying      RefreshTime = 1 << 62
	neverByItself             = retrying - 1 // the largest time
)

// refreshMetadata is what NewEntry allocates in a cache that refreshes. The entry points at
// its first field, so that the entries of other caches need no room for the second. One more
// word in Metadata would put many of those, the server's among them, 16 bytes up a size class.
type refreshMetadata struct {
	Metadata
	_    aligned
	time RefreshTime
}

// refresh may be called only on an entry's own Metadata, and only if Lifetimes.Refreshes.
// The race detector checks the conversion.
func (m *Metadata) refresh() *RefreshTime { return &(*refreshMetadata)(unsafe.Pointer(m)).time }

// RefreshTimeAt returns the refresh time of an instant, which may be Never.
func RefreshTimeAt(at Instant) RefreshTime { return min(RefreshTime(max(at, 0)), neverByItself) }

func (r *RefreshTime) load() RefreshTime    { return RefreshTime(atomic.LoadInt64((*int64)(r))) }
func (r *RefreshTime) store(to RefreshTime) { atomic.StoreInt64((*int64)(r), int64(to)) }

func (r RefreshTime) instant() Instant {
	if r&neverByItself == neverByItself {
		return Never
	}
	return Instant(r & neverByItself)
}

// OwnRefreshAfter calls RefreshAfterFunc, if there is one.
func (r *Rules[K, V]) OwnRefreshAfter(key K, value V) time.Duration {
	if r.RefreshAfterFunc == nil {
		return Forever
	}
	return r.RefreshAfterFunc(key, value)
}

// RefreshTimeOf returns the refresh time of a value that is being written.
func (r *Rules[K, V]) RefreshTimeOf(key K, value V, written Instant) RefreshTime {
	return RefreshTimeAt(written.Add(r.OwnRefreshAfter(key, value)))
}

// RefreshAt returns when an entry is due for a refresh. m is the entry's own.
func (l *Lifetimes) RefreshAt(deadline Instant, m *Metadata) Instant {
	if !l.Refreshes() {
		return Never
	}
	at := m.Written.Add(l.RefreshAfter)
	if l.RefreshAhead > 0 && deadline != Never {
		life := min(m.TTL, l.MaxAge)
		share := time.Duration(math.Round(float64(life) * l.RefreshAhead))
		// The two differ after a hit or SetTTL, which moves the deadline but must not
		// put a refresh off, and after an Update, which keeps the deadline.
		at = min(at, m.Written.Add(share), deadline-Instant(life-share))
	}
	switch own := m.refresh().load(); {
	case own&retrying != 0 && l.RefreshEach:
		return own.instant()
	case own&retrying != 0:
		return max(at, own.instant())
	case l.RefreshEach:
		return min(at, own.instant())
	}
	return at
}

// NextRefresh is RefreshAt, but Never while the entry is being refreshed.
func (l *Lifetimes) NextRefresh(deadline Instant, m *Metadata) Instant {
	if !l.Refreshes() || m.refresh().load()&running != 0 {
		return Never
	}
	return l.RefreshAt(deadline, m)
}

// PutOffRefresh makes key's entry wait for RefreshRetry before it is due again.
func (s *Store[K, V]) PutOffRefresh(key K, hash uint32, failed Instant) {
	e := s.table.Find(key, hash)
	if e == nil || s.RefreshRetry == 0 {
		return
	}
	m, at := e.Data.Metadata, failed.Add(s.RefreshRetry)
	if s.RefreshEach {
		// This takes the place of the entry's own time. That is still to come if an
		// earlier refresh has stored the entry since the failed one began.
		at = max(at, s.RefreshAt(e.Data.Deadline.Get(), m))
	}
	m.refresh().store(m.refresh().load()&running | retrying | RefreshTimeAt(at))
}

// SetRefreshing tells the readers of key's entry whether a load of it can be joined.
func (s *Store[K, V]) SetRefreshing(key K, hash uint32, refreshing bool) {
	if !s.config.Shared || !s.Refreshes() {
		return
	}
	if e := s.table.Find(key, hash); e != nil && refreshing {
		e.Data.Metadata.refresh().store(e.Data.Metadata.refresh().load() | running)
	} else if e != nil {
		e.Data.Metadata.refresh().store(e.Data.Metadata.refresh().load() &^ running)
	}
}
