package server

import (
	"errors"
	"math"
	"strings"
	"time"
	"unsafe"

	"github.com/actorcache/actorcache"
)

// databases share one cache, and so one bound and one order of eviction.
const databases = 16

// A key is the number of a database, as one byte, and then a name.
type key string

func newKey(db uint8, name []byte) key { return key(rune(db)) + key(name) }

func (k key) db() uint8    { return k[0] }
func (k key) name() string { return string(k[1:]) }

// An item is a key's value. Its field names are part of version 1 of the snapshot.
type item struct {
	// Data's bytes never change, so replies and snapshots may point at them, unless
	// keyspace.private has it. Bytes may be added after them.
	Data []byte
	// ExpireAt is in Unix milliseconds, or 0 for no expiry. It is only for reading
	// back: the cache's own deadline is what removes the key.
	ExpireAt int64
}

// maxBuilt bounds the values and lists of keys that one batch makes,
// where a few bytes of request can ask for megabytes.
const maxBuilt = 512 << 20

const (
	errOutOfMemory = replyError("OOM command not allowed when used memory > 'maxmemory'.")
	errTooLong     = replyError("ERR string exceeds maximum allowed size (proto-max-bulk-len)")
)

// weigh adds the cache's own bytes for an entry to those of its key and value.
func (s *Server) weigh(k key, it item) int64 { return s.overhead(k) + int64(cap(it.Data)) }

// overhead must never grow from one release to the next, or the snapshot of a full
// server would no longer fit under the same flags.
func (s *Server) overhead(k key) int64 {
	if s.config.Policy == actorcache.Adaptive {
		return int64(len(k.name()) + 250)
	}
	return int64(len(k.name()) + 140)
}

// A database is a client's view of the store, in Redis's terms.
type database struct {
	*view   // nil off the owner
	server  *Server
	index   uint8
	now     int64 // in Unix milliseconds; it stands still, like the store's clock
	built   int
	scratch [128]byte
}

func (db *database) begin(s *view) { db.view, db.now = s, time.Now().UnixMilli() }

func (db *database) end() { db.view, db.built = nil, 0 }

// key returns a name's key without allocating. It is good until the next call.
func (db *database) key(name []byte) key {
	b := append(append(db.scratch[:0], db.index), name...)
	return key(unsafe.String(&b[0], len(b)))
}

func (k key) keep() key { return key(strings.Clone(string(k))) }

func (db *database) has(k key) bool {
	_, found := db.Peek(k)
	return found
}

func (db *database) size() int64 { return db.server.keyspace.counts[db.index].keys }

// largestValue is for a command that must know whether a write will fit.
func (db *database) largestValue(k key) int {
	if limit := db.server.config.MaxMemory; limit > 0 {
		return int(min(limit-db.server.overhead(k), math.MaxInt32))
	}
	return math.MaxInt32
}

// set sets a key, to expire at it.ExpireAt.
func (db *database) set(k key, it item) error {
	switch {
	case it.ExpireAt == 0 || it.ExpireAt-db.now > actorcache.Forever.Milliseconds():
		return db.storeFor(k, it, actorcache.Forever)
	case it.ExpireAt <= db.now:
		db.Remove(k)
		db.server.keyspace.changed(k) // Redis stores it first
		return nil
	}
	return db.storeFor(k, it, time.Duration(it.ExpireAt-db.now)*time.Millisecond)
}

// rewrite gives a key new data, and keeps its expiry.
func (db *database) rewrite(k key, old item, data []byte) error {
	ttl, ok := db.TTL(k)
	if !ok {
		ttl = actorcache.Forever
	}
	return db.storeFor(k, item{data, old.ExpireAt}, ttl)
}

func (db *database) storeFor(k key, it item, ttl time.Duration) error {
	err := db.PutTTL(k.keep(), it, ttl)
	if err == nil {
		db.server.keyspace.count(k, it, 1)
	} else if errors.Is(err, actorcache.ErrTooHeavy) {
		return errOutOfMemory
	}
	return err
}

// charge counts size bytes against maxBuilt.
func (db *database) charge(size int) error {
	if db.built+size > maxBuilt {
		return errorf("OOM transaction builds more than %d bytes", maxBuilt)
	}
	db.built += size
	return nil
}
