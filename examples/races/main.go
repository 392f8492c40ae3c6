// Races forces the four races of a TTL cache, and then gives each the same
// chance against a lock, against immutable entries, and against the actor.
//
// Each demonstration is an operation in two steps, with a gap between them in
// which a rival goroutine is let loose. None has a data race: every single step
// is safe, which is why the race detector finds none of these faults.
package main

import (
	"fmt"
	"log"
	"sync"
	"time"

	"github.com/actorcache/actorcache"
)

const key = "k"

type (
	cache = actorcache.Cache[string, string]
	tx    = actorcache.Tx[string, string]
)

type entry struct {
	value   string
	expired bool
}

// A race has one story, told four ways. Each returns what came of it.
type race struct {
	title, right            string
	broken, lock, immutable func(*gap) string
	actor                   func(*gap, *cache) string
}

// A gap is the moment between two steps.
type gap struct {
	// forced makes the gap last until the rival has finished. Where a design may
	// block the rival, that would deadlock, so the gap only waits for a while.
	forced bool
	rivals sync.WaitGroup
}

func (g *gap) let(rival func()) {
	done := make(chan struct{})
	g.rivals.Go(func() {
		defer close(done)
		rival()
	})
	var patience <-chan time.Time
	if !g.forced {
		patience = time.After(20 * time.Millisecond)
	}
	select {
	case <-done:
	case <-patience:
	}
}

// settle waits for a rival that was blocked.
func (g *gap) settle() { g.rivals.Wait() }

func locked(mu *sync.Mutex, f func()) {
	mu.Lock()
	defer mu.Unlock()
	f()
}

func must(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func main() {
	for i, r := range []race{staleCheck, eagerCleaner, lostUpdate, halfWritten} {
		c, err := actorcache.New(actorcache.Options[string, string]{})
		must(err)
		fmt.Printf("%d. %s\n", i+1, r.title)
		tell := func(design string, forced bool, story func(*gap) string) {
			g := &gap{forced: forced}
			got, verdict := story(g), "ok"
			g.settle()
			if got != r.right {
				verdict = "WRONG"
			}
			fmt.Printf("   %-12s %-6s %s\n", design, verdict, got)
		}
		tell("unprotected", true, r.broken)
		tell("one lock", false, r.lock)
		tell("immutable", true, r.immutable)
		tell("actor", false, func(g *gap) string { return r.actor(g, c) })
		must(c.Close())
	}
}
