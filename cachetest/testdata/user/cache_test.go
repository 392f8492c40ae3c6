package user

import (
	"flag"
	"fmt"
	"os"
	"testing"
	"testing/synctest"
	"time"

	"github.com/actorcache/actorcache/cachetest"
)

var design = cachetest.Design{
	Name:  "mine",
	Sweep: time.Minute, // its cleaner runs once a minute
	New: func(capacity int, ttl time.Duration) cachetest.Cache {
		c := New(ttl)
		return cachetest.Cache{Get: c.Get, Put: c.Set, Remove: c.Delete, Close: c.Stop}
	},
}

func TestCache(t *testing.T) { cachetest.Test(t, design) }

func BenchmarkCache(b *testing.B) {
	twin := design
	twin.Name = "twin"
	cachetest.Benchmark(b, design)
	cachetest.Benchmark(b, twin)
}

var flavour = flag.String("flavour", "", "a flag of the user's own")

func TestMain(m *testing.M) {
	ledger, _ := os.OpenFile(os.Getenv("LEDGER"), os.O_APPEND|os.O_CREATE|os.O_WRONLY, 0o600)
	fmt.Fprintln(ledger, "up")
	defer fmt.Fprintln(ledger, "down")
	m.Run()
}

func TestTwice(t *testing.T) {
	if *flavour != "plain" {
		t.Skip("it needs the flag")
	}
	for range 2 {
		t.Run("same name", func(t *testing.T) {
			t.Parallel()
			cachetest.Test(t, design)
			cachetest.Test(t, design)
		})
	}
}

func TestForgetful(t *testing.T) {
	t.Run("it's (a|b) [*]", func(t *testing.T) {
		cachetest.Test(t, cachetest.Design{New: func(_ int, ttl time.Duration) cachetest.Cache {
			c := New(ttl)
			return cachetest.Cache{Get: c.Get, Close: c.Stop, Put: func(key, value string) {
				c.Set(key, value)
				time.AfterFunc(ttl, func() { c.Delete(key) })
			}}
		}})
	})
}

func TestBrokenNew(t *testing.T) {
	cachetest.Test(t, cachetest.Design{New: func(int, time.Duration) cachetest.Cache { panic("not written yet") }})
}

func TestNonsense(t *testing.T) {
	with := func(c cachetest.Cache) cachetest.Design {
		return cachetest.Design{New: func(int, time.Duration) cachetest.Cache { return c }}
	}
	for _, d := range []cachetest.Design{
		{}, {New: design.New, Grain: -1}, {New: design.New, Sweep: 1 << 62},
		with(cachetest.Cache{}), with(cachetest.Cache{Get: New(time.Hour).Get}),
	} {
		t.Run("", func(t *testing.T) { cachetest.Test(t, d) })
	}
	t.Run("bubble", func(t *testing.T) { synctest.Test(t, func(t *testing.T) { cachetest.Test(t, design) }) })
	t.Run(fmt.Sprint(os.Getpid()), func(t *testing.T) { cachetest.Test(t, design) })
}
