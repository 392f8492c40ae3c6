// Ratelimit is a per-user sliding-window rate limiter that never loses a count.
package main

import (
	"fmt"
	"log"
	"time"

	"github.com/actorcache/actorcache"
)

// A limiter allows each user limit requests in any span of window.
type limiter struct {
	// recent holds the times of each user's allowed requests, oldest first. It has
	// no Capacity, because an eviction would forget a count. The TTL bounds it.
	recent *actorcache.Cache[string, []time.Time]
	limit  int
	window time.Duration
}

func newLimiter(limit int, window time.Duration) (*limiter, error) {
	recent, err := actorcache.New(actorcache.Options[string, []time.Time]{})
	return &limiter{recent, limit, window}, err
}

// allow checks and counts in one transaction, so two requests cannot both take
// the last place. It uses Do and not Update, because it also renews the TTL.
func (l *limiter) allow(user string) (allowed bool, err error) {
	err = l.recent.Do(func(tx *actorcache.Tx[string, []time.Time]) error {
		now := time.Now()
		times, _ := tx.Get(user)
		for len(times) > 0 && now.Sub(times[0]) >= l.window {
			times = times[1:]
		}
		allowed = len(times) < l.limit
		if !allowed {
			return nil
		}
		// The TTL counts from the transaction's instant, which is a little before now.
		// The margin keeps the entry until its last time has left the window.
		return tx.PutTTL(user, append(times, now), l.window+time.Second)
	})
	return allowed && err == nil, err
}

func main() {
	l, err := newLimiter(2, time.Minute)
	if err != nil {
		log.Fatal(err)
	}
	defer l.recent.Close()
	for _, user := range []string{"user-1", "user-1", "user-1", "user-2"} {
		allowed, err := l.allow(user)
		if err != nil {
			log.Panic(err)
		}
		fmt.Println(user, "allowed:", allowed)
	}
}
