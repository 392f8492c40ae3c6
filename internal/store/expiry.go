package store

// ExpirySlice is how many entries may expire before others get a turn.
const ExpirySlice = 128

// A Schedule orders entries by deadline. Like a policy it knows them by id: a new
// entry takes the next id, and when one leaves, the last takes over its id.
type Schedule interface {
	// Add notes a new entry. Its deadline may be Never.
	Add(deadline Instant)
	// Set gives an entry a new deadline, which may be Never.
	Set(id uint32, deadline Instant)
	// Remove forgets an entry, and gives its id to the last one.
	Remove(id uint32)
	// Earliest returns the first deadline, or Never, and whose it is. O(1).
	Earliest() (deadline Instant, id uint32)
	// Len returns the number of entries that have a deadline.
	Len() int
}

// NextDeadline returns when the next entry may expire, or Never.
func (s *Store[K, V]) NextDeadline() Instant {
	deadline, _ := s.schedule.Earliest()
	return deadline
}

// Due reports whether the next deadline has come.
func (s *Store[K, V]) Due() bool { return s.NextDeadline() <= s.Now }

// Expiring returns the number of entries that have a deadline.
func (s *Store[K, V]) Expiring() int { return s.schedule.Len() }

// Expire deals with up to limit deadlines that have come, and returns how many
// entries it removed.
func (s *Store[K, V]) Expire(limit int) (removed int) {
	for range limit {
		deadline, id := s.schedule.Earliest()
		if deadline > s.Now {
			break
		}
		if e := s.at(id); s.expired(e) {
			s.drop(e, Expired)
			removed++
		} else {
			s.schedule.Set(id, e.Data.Deadline.Get()) // another goroutine has slid it
		}
	}
	return removed
}

// expired reports whether e has expired for good: no reader can still revive it.
func (s *Store[K, V]) expired(e *Entry[K, V]) bool {
	d := &e.Data.Deadline
	if d.Get() > s.Now {
		return false
	}
	if s.othersSlide() && d.hold() > s.Now {
		d.release()
		return false
	}
	return true
}

// othersSlide reports whether goroutines other than the owner move deadlines.
func (s *Store[K, V]) othersSlide() bool { return s.config.Shared && s.Sliding }
