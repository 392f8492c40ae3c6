package store

// Update is a transaction of one read and one write, which needs no log. It gives
// key the value that f makes of the old one. A live entry keeps its deadline, and a
// new one gets the default TTL. If f fails in any way, nothing changes.
func (s *Store[K, V]) Update(key K, hash uint32, f func(old V, found bool) (V, error)) (updated V, err error) {
	var r Record[K, V]
	old := s.Find(key, hash)
	if old == nil {
		r.TTL = s.ApplyJitter(s.DefaultTTL)
		r.Deadline = s.Now.Add(r.TTL)
	} else {
		if s.holdDeadline(old) {
			defer s.releaseDeadline(old)
		}
		r = s.RecordOf(old)
	}
	r.Key, r.Hash, r.Written = key, hash, s.Now
	r.Deadline = min(r.Deadline, s.Now.Add(s.MaxAge))
	if r.Value, err = f(r.Value, old != nil); err != nil {
		return updated, err
	}
	if r.Weight, err = s.WeighWithinBound(key, r.Value); err != nil {
		return updated, err
	}
	r.Refresh = s.RefreshTimeOf(key, r.Value, s.Now)
	s.Put(&r)
	return r.Value, nil
}

// holdDeadline keeps other goroutines from sliding a deadline that a transaction has
// read, and may write back. It reports whether releaseDeadline must follow.
func (s *Store[K, V]) holdDeadline(e *Entry[K, V]) bool {
	if !s.othersSlide() || e.Data.Deadline.isHeld() {
		return false
	}
	e.Data.Deadline.hold()
	return true
}

func (s *Store[K, V]) releaseDeadline(e *Entry[K, V]) {
	// One that was replaced stays held, or a late reader's hit would be lost.
	if s.table.Find(e.Key, e.Hash()) == e {
		e.Data.Deadline.release()
	}
}
