package main

import (
	"context"
	"time"

	"github.com/actorcache/actorcache"
)

// An answer, such as one from DNS, says how long it is fresh. Unlike a token, it is still
// better than nothing after that.
type answer struct {
	address string
	fresh   time.Duration
}

// maxStale is how long an answer is served past its time, while it cannot be renewed.
const maxStale = time.Hour

var answerOptions = actorcache.Options[string, answer]{
	Capacity: 1000, LoadTimeout: 5 * time.Second, RefreshRetry: 5 * time.Second,
	RefreshAfterFunc: func(_ string, a answer) time.Duration { return a.fresh },
}

// resolve returns a stale answer at once, and has it renewed in the background.
func resolve(ctx context.Context, cache *actorcache.Cache[string, answer], name string, ask func(context.Context, string) (answer, error)) (string, error) {
	a, err := cache.GetOrLoadTTL(ctx, name, func(ctx context.Context, name string) (answer, time.Duration, error) {
		a, err := ask(ctx, name)
		return a, a.fresh + maxStale, err
	})
	return a.address, err
}
