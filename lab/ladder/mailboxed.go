package ladder

import (
	"math"
	"sync"
	"sync/atomic"
	"time"

	"github.com/actorcache/actorcache"
	"github.com/actorcache/actorcache/internal/lesson/variants"
)

const closedBit = 1 << 63

// mailboxed has one channel and no select. The timer sends a message. Senders count
// themselves in and out, and after Close the last one out closes the channel, as in the
// library's messages.go.
type mailboxed struct {
	replies
	mailbox chan request
	senders atomic.Uint64
	shut    sync.Once
	gone    chan struct{}
}

// newMailboxed takes how many messages may wait, and whether the owner reads the
// clock and sets the timer once for all that do.
func newMailboxed(size int, batches bool) *mailboxed {
	c := &mailboxed{mailbox: make(chan request, size), gone: make(chan struct{})}
	go c.run(batches)
	return c
}

func (c *mailboxed) run(batches bool) {
	defer close(c.gone)
	s := variants.NewShelf[string, int]()
	timer := time.AfterFunc(math.MaxInt64, func() { c.send(request{wake: true}) })
	defer timer.Stop()
	for r := range c.mailbox {
		behind := 0
		if batches {
			behind = len(c.mailbox)
		}
		now := time.Now()
		serve(s, r, now)
		for range behind {
			serve(s, <-c.mailbox, now)
		}
		setTimer(timer, s)
	}
}

func serve(s *shelf, r request, now time.Time) {
	switch {
	case r.wake:
		s.Expire(now)
	case r.reply == nil:
		s.Put(r.key, r.value, r.deadline)
	default:
		value, ok := s.Get(r.key, now)
		r.reply <- answer{value, ok}
	}
}

func (c *mailboxed) send(r request) bool {
	defer c.leave()
	if c.senders.Add(1) >= closedBit {
		return false
	}
	c.mailbox <- r
	return true
}

func (c *mailboxed) leave() {
	if c.senders.Add(^uint64(0)) == closedBit {
		c.shut.Do(func() { close(c.mailbox) })
	}
}

func (c *mailboxed) Get(key string) (int, bool) { return c.ask(key, c.send) }

func (c *mailboxed) PutTTL(key string, value int, ttl time.Duration) error {
	if !c.send(request{key: key, value: value, deadline: time.Now().Add(ttl)}) {
		return actorcache.ErrClosed
	}
	return nil
}

func (c *mailboxed) Close() error {
	c.senders.Add(1)
	c.senders.Or(closedBit)
	c.leave()
	<-c.gone
	return nil
}
