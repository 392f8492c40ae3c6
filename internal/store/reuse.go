package store

// Entries are used again: a new key takes the last entry that left, and an overwrite
// changes its entry in place. That is why a Put allocates nothing by default; without
// it, a Put also takes a quarter longer. It is safe only while no other
// goroutine can hold an entry.

// Lend lets another goroutine read entries that it is given, until it calls EndLend.
func (s *Store[K, V]) Lend() { s.lent.Add(1) }

// EndLend is for any goroutine.
func (s *Store[K, V]) EndLend() { s.lent.Add(-1) }

func (s *Store[K, V]) isPrivate() bool { return !s.config.Shared && s.lent.Load() == 0 }

func (s *Store[K, V]) newEntry(r *Record[K, V]) *Entry[K, V] {
	e := s.spare
	if e == nil {
		return s.NewEntry(r)
	}
	s.spare = nil
	s.fill(e, r)
	return e
}

// retire keeps an entry that has left as the spare, if nobody else can hold it.
func (s *Store[K, V]) retire(e *Entry[K, V]) {
	if s.isPrivate() {
		var empty Record[K, V] // or the spare would keep the user's memory alive
		e.Key, e.Data.Value = empty.Key, empty.Value
		s.spare = e
	}
}
