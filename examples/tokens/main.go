// Tokens caches each access token for the lifetime that the token itself gives, and
// renews it ahead of its end. answers.go does the same for DNS answers, which may be served
// stale while they are renewed.
package main

import (
	"context"
	"fmt"
	"log"
	"sync/atomic"
	"time"

	"github.com/actorcache/actorcache"
)

// margin keeps a token from expiring on its way to the server that checks it.
const margin = 30 * time.Second

// An issuer stands in for an OAuth server.
type issuer struct {
	lifetime time.Duration
	issued   atomic.Int64
}

func (i *issuer) issue(scope string) (token string, expiry time.Time) {
	return fmt.Sprint(scope, "-token-", i.issued.Add(1)), time.Now().Add(i.lifetime)
}

// A token that is used in the last fifth of its life is renewed in the background,
// so steady callers never wait for the issuer.
var options = actorcache.Options[string, string]{Capacity: 1000, RefreshAhead: 0.8, LoadTimeout: 10 * time.Second}

func token(ctx context.Context, cache *actorcache.Cache[string, string], from *issuer, scope string) (string, error) {
	return cache.GetOrLoadTTL(ctx, scope, func(_ context.Context, scope string) (string, time.Duration, error) {
		token, expiry := from.issue(scope)
		// If this is zero or less, the token is returned and not kept.
		return token, time.Until(expiry) - margin, nil
	})
}

func main() {
	cache, err := actorcache.New(options)
	if err != nil {
		log.Fatal(err)
	}
	defer cache.Close()
	server := &issuer{lifetime: time.Hour}
	for _, scope := range []string{"read", "read", "write"} {
		t, err := token(context.Background(), cache, server, scope)
		if err != nil {
			log.Panic(err)
		}
		fmt.Println(t)
	}

	answers, err := actorcache.New(answerOptions)
	if err != nil {
		log.Panic(err)
	}
	defer answers.Close()
	fmt.Println(resolve(context.Background(), answers, "example.com", func(context.Context, string) (answer, error) {
		return answer{"192.0.2.1", 30 * time.Second}, nil
	}))
}
