package actorcache

import "github.com/actorcache/actorcache/internal/view"

// maxReprieves bounds the victims that one eviction passes over, so that a cache
// in which everything was read does not stall while it clears the marks.
const maxReprieves = 256

// A mirror is the copy of the store that callers read under Options.DirectReads.
// Other caches have a nil mirror.
//
// The owner publishes a message's changes before it replies, and with a mirror
// every write waits for its reply. So a Get that starts later sees the write.
type mirror[K comparable, V any] struct {
	view         view.Table[K, V]
	hits, misses view.Counter

	// What the owner has yet to publish.
	_       [64]byte // keeps the owner's writes off the readers' cache lines
	changed []hashedKey[K]
	cleared bool
}

type hashedKey[K comparable] struct {
	key  K
	hash uint32
}

func newMirror[K comparable, V any](c *config[K, V]) *mirror[K, V] {
	if !c.DirectReads || c.Sliding {
		return nil
	}
	return &mirror[K, V]{}
}

// get runs on the caller. It reports false when only the owner can answer.
func (m *mirror[K, V]) get(clock clock, op op, key K, hash uint32) (r result[V], answered bool) {
	e, sure := m.view.Read(key, hash)
	if !sure || e == nil && op == opGetFresh {
		return r, false
	}
	if e == nil {
		m.misses.Inc()
		return r, true
	}
	goodUntil := instant(e.Deadline)
	if op == opGetFresh {
		goodUntil = min(goodUntil, instant(e.RefreshAt))
	}
	// An entry that looks expired is not a miss yet: a transaction that began
	// before its deadline may be about to renew it.
	if goodUntil != never && goodUntil <= clock.now() {
		return r, false
	}
	e.MarkUsed()
	m.hits.Inc()
	return result[V]{e.Value, true}, true
}

// note records that e's key has to be published again.
func (m *mirror[K, V]) note(e *entry[K, V]) {
	if m != nil {
		m.changed = append(m.changed, hashedKey[K]{e.key, e.hash})
	}
}

func (m *mirror[K, V]) noteCleared() {
	if m != nil {
		m.changed, m.cleared = nil, true
	}
}

// close sends all later reads to the mailbox.
func (m *mirror[K, V]) close() {
	if m != nil {
		m.view.Close()
	}
}

// publish brings the mirror up to date, if there is one.
func (s *store[K, V]) publish() {
	if s.mirror != nil {
		s.mirror.update(s)
	}
}

func (m *mirror[K, V]) update(s *store[K, V]) {
	if !m.cleared && len(m.changed) == 0 {
		return
	}
	// One pointer changes atomically by itself. A transaction, a Clear or a Put
	// with its eviction must not be seen half done.
	if m.cleared || len(m.changed) > 1 {
		m.view.Begin()
		defer m.view.End()
	}
	if m.cleared {
		m.view.Clear()
	}
	for _, k := range m.changed {
		if e, id := s.find(k.key, k.hash); e == nil {
			m.view.Delete(k.key, k.hash)
		} else {
			m.view.Set(&view.Entry[K, V]{Key: e.key, Value: e.value, Deadline: int64(e.deadline), RefreshAt: int64(s.refreshAt(id))}, k.hash)
		}
	}
	clear(m.changed)
	if m.changed, m.cleared = m.changed[:0], false; cap(m.changed) > 4*expirySlice {
		m.changed = nil
	}
}

// takeUsed reports whether an entry was read directly since it was last asked.
func (s *store[K, V]) takeUsed(id uint32) bool {
	if s.mirror == nil {
		return false
	}
	e := s.entries.At(id)
	return s.mirror.view.TakeUsed(e.key, e.hash)
}

// victim returns the entry to evict. The policy has not seen the direct reads, so
// a victim that was read is touched now, and gets a second chance.
func (s *store[K, V]) victim(spare uint32) uint32 {
	id := s.policy.Victim(spare)
	for reprieves := 0; reprieves < maxReprieves && s.takeUsed(id); reprieves++ {
		s.policy.Touch(id)
		id = s.policy.Victim(spare)
	}
	return id
}
