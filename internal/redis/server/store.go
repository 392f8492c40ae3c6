package server

// The server works on the cache's store directly. It needs two things that are not safe
// enough for the public API: changes with no log to roll back, and word of each removal
// at once. That is how it counts each database's keys, and aborts an EXEC whose key has
// been evicted.

import (
	"math"
	"time"

	"github.com/actorcache/actorcache"
	"github.com/actorcache/actorcache/internal/store"
)

// A view is the cache's store, for one turn on the owner. Its methods match those of Tx,
// but each change is made at once. Only PutTTL keeps the key that it is given.
type view struct {
	store *store.Store[key, item]
	last  *store.Entry[key, item] // of the latest write, which eviction spares
}

// onOwner runs f on the cache's owner, and then enforces the bound.
func (s *Server) onOwner(f func(*view)) error {
	return s.cache.Do(func(tx *actorcache.Tx[key, item]) error {
		v := &s.view
		v.store = (*store.Tx[key, item])(tx).Log().Store()
		defer v.trim()
		f(v)
		return nil
	})
}

func (v *view) trim() {
	if v.last != nil && v.store.Table().Find(v.last.Key, v.last.Hash()) != v.last {
		v.last = nil // it has been removed again
	}
	v.store.Trim(v.last)
	v.last = nil
}

// observe has left called for each value that leaves, other than by Clear.
func (v *view) observe(left func(k key, it item, written time.Duration)) {
	v.store.OnLeave = func(e *store.Entry[key, item], _ store.Cause) {
		left(e.Key, e.Data.Value, time.Duration(e.Data.Metadata.Written))
	}
}

func (v *view) Get(k key) (item, bool)  { return v.store.Get(k, v.store.Hash(k)) }
func (v *view) Peek(k key) (item, bool) { return v.store.Peek(k, v.store.Hash(k)) }
func (v *view) Remove(k key) bool       { return v.store.Remove(k, v.store.Hash(k)) }
func (v *view) Clear()                  { v.store.Reset() }

// Now is the time since the cache was made. It stands still during a turn.
func (v *view) Now() time.Duration { return time.Duration(v.store.Now) }

// Touch is Get without counting a hit or a miss.
func (v *view) Touch(k key) (item, bool) {
	e := v.store.Find(k, v.store.Hash(k))
	if e == nil {
		return item{}, false
	}
	v.store.Touch(e)
	return e.Data.Value, true
}

func (v *view) TTL(k key) (time.Duration, bool) {
	ttl := v.store.TTL(k, v.store.Hash(k))
	return ttl, ttl > 0
}

func (v *view) PutTTL(k key, it item, ttl time.Duration) error {
	s := v.store
	weight, err := s.WeighWithinBound(k, it)
	if err != nil {
		return err
	}
	v.last = s.Write(&store.Record[key, item]{
		Key: k, Value: it, Hash: s.Hash(k), Deadline: s.Now.Add(ttl), Metadata: store.Metadata{TTL: ttl, Weight: weight, Written: s.Now},
	})
	return nil
}

func (v *view) Len() int {
	v.store.Expire(math.MaxInt)
	return v.store.Len()
}

func (v *view) Scan(cursor uint64, count int, visit func(key, item)) (next uint64) {
	return v.store.Scan(cursor, count, func(e *store.Entry[key, item]) { visit(e.Key, e.Data.Value) })
}
