package direct

// A late owner judges a queued write by the time of its call, so that a Put which has returned
// comes in time. But readers may since have seen the store without that write, and it must not be
// dated before they did. It could then evict an entry that a reader found later, although
// another had expired by that time and made room.

import "github.com/actorcache/actorcache/internal/store"

// UnseenUntil returns a time up to which readers may have seen s without the write that the owner is
// about to serve, or 0. No Put that is queued behind it has returned before then. v may be nil.
func (v *View[K, V]) UnseenUntil(e *store.Entry[K, V], n Notice, s *store.Store[K, V]) store.Instant {
	if n == 0 || n&ofPut != 0 && v.asyncEviction {
		return 0
	}
	return v.unseenUntil(e, n, s)
}

func (v *View[K, V]) unseenUntil(e *store.Entry[K, V], n Notice, s *store.Store[K, V]) store.Instant {
	if n == wide || n&ofPut != 0 && s.MayEvict(e) {
		return v.clock.Now() // readers go on until it is served, and Puts wait; see Sent
	}
	at := store.Instant(v.growth.peekedAt.Load())
	if at > s.Now && at > v.clock.Now() { // a user's clock has gone back, or it is from a synctest bubble
		v.growth.peekedAt.Store(0)
		return 0
	}
	return at
}
