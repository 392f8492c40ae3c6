// Package ladder leads from the textbook actor to ours, one change at a time, so
// that docs/actor.md can say what each change gains. The rungs between keep the
// textbook's map and heap, and can only get and put.
package ladder

import (
	"time"

	"github.com/actorcache/actorcache"
	"github.com/actorcache/actorcache/internal/lesson/variants"
)

// Cache is what every rung can do.
type Cache interface {
	Get(key string) (int, bool)
	PutTTL(key string, value int, ttl time.Duration) error
	Close() error
}

// A Rung is the one before it, with one change.
type Rung struct {
	Name string
	New  func() Cache
}

// Rungs lists them from the bottom up.
var Rungs = []Rung{
	{"textbook", func() Cache { return variants.NewTextbook[string, int]() }},
	{"1. pooled replies", func() Cache { return newPooled() }},
	{"2. one mailbox, and no select", func() Cache { return newMailboxed(0, false) }},
	{"3. a Put that does not wait", func() Cache { return newMailboxed(128, false) }},
	{"4. batches", func() Cache { return newMailboxed(128, true) }},
	{"5. our store, with LRU", func() Cache { return ours(false) }},
	{"6. direct reads", func() Cache { return ours(true) }},
}

func ours(direct bool) Cache {
	c, err := actorcache.New(actorcache.Options[string, int]{DirectReads: direct, AsyncEviction: direct})
	if err != nil {
		panic(err) // the options are constants
	}
	return c
}

type request struct {
	key      string
	value    int
	deadline time.Time
	reply    chan answer // of a get
	wake     bool
}

type answer struct {
	value int
	ok    bool
}

type shelf = variants.Shelf[string, int]

func setTimer(timer *time.Timer, s *shelf) {
	if earliest, ok := s.Earliest(); ok {
		timer.Reset(time.Until(earliest))
	} else {
		timer.Stop()
	}
}
