package server

import (
	"sync/atomic"
	"time"

	"github.com/actorcache/actorcache/internal/redis/resp"
)

// A keyspace is what the server knows of the cache's contents. Only the cache's owner
// uses it, so it is in step with every write, expiry and eviction.
type keyspace struct {
	counts   [databases]struct{ keys, expiring int64 }
	watchers map[key]map[*watch]struct{} // nil while nothing is watched

	// private has the long values that nobody else points at, by their first byte, and
	// the epoch in which that was so. SETRANGE may change those in place.
	private map[*byte]uint64
	// epoch is raised by a save: to odd before it lists the values, and again after.
	epoch atomic.Uint64
}

// count notes that a value has come, or with -1 that it has left.
func (s *keyspace) count(k key, it item, n int64) {
	s.counts[k.db()].keys += n
	if it.ExpireAt != 0 {
		s.counts[k.db()].expiring += n
	}
	s.changed(k)
}

func (s *keyspace) changed(k key) {
	if s.watchers != nil {
		for w := range s.watchers[k] {
			w.changed = true
		}
	}
}

// left hears of each value that leaves the cache.
func (s *Server) left(k key, it item, written time.Duration) {
	s.keyspace.count(k, it, -1)
	s.keyspace.lend(it.Data)
	if save := s.memory.save.Load(); save != nil && written <= save.began {
		save.outlived.Add(s.weigh(k, it))
	}
}

// recount is for after a restore.
func (s *Server) recount(cache *view) {
	cache.Len() // nothing expires from here on
	clear(s.keyspace.counts[:])
	for cursor, more := uint64(0), true; more; more = cursor != 0 {
		cursor = cache.Scan(cursor, maxScanCount, func(k key, it item) { s.keyspace.count(k, it, 1) })
	}
}

// clear empties every database, in a time that follows only the watched keys.
func (s *Server) clear(cache *view) {
	for k := range s.keyspace.watchers {
		cache.Remove(k)
	}
	cache.Clear()
	clear(s.keyspace.counts[:])
	s.keyspace.private = nil
	if save := s.memory.save.Load(); save != nil {
		save.outlived.Store(s.config.MaxMemory)
	}
}

func (s *keyspace) isPrivate(data []byte) bool {
	if len(data) <= resp.MaxCopied {
		return false // it costs less to copy than to keep track of
	}
	epoch, found := s.private[&data[0]]
	return found && epoch == s.epoch.Load()
}

// makePrivate is for a value that was private at its last isPrivate, or is new.
func (s *keyspace) makePrivate(data []byte) {
	if epoch := s.epoch.Load(); len(data) > resp.MaxCopied && epoch%2 == 0 {
		if s.private == nil {
			s.private = map[*byte]uint64{}
		}
		s.private[&data[0]] = epoch
	}
}

// lend comes before anything but its key points at a value.
func (s *keyspace) lend(data []byte) {
	if s.private != nil && len(data) > resp.MaxCopied {
		delete(s.private, &data[0])
	}
}
