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
		get := func(key string) (string, bool) { return c.Get(key) } // this keeps c alive
		return cachetest.Cache{Get: get, Put: c.Set, Remove: c.Delete, Close: c.Stop}
	},
}

func TestCache(t *testing.T) { cachetest.Test(t, design) }

func BenchmarkCache(b *testing.B) {
	twin := design
	twin.Name = "twin"
	cachetest.Benchmark(b, design)
	cachetest.Benchmark(b, twin)
}

func BenchmarkShapes(b *testing.B) {
	serial, brief, small, loading := design, design, design, design
	serial.Name, serial.Serial = "serial", true
	brief.Name, brief.TTL = "brief", time.Second
	small.Name, small.Capacity = "small", 100
	loading.Name, loading.New = "loading", func(_ int, ttl time.Duration) cachetest.Cache {
		c := New(ttl)
		return cachetest.Cache{Close: c.Stop, GetOrLoad: func(key string, load func() (string, error)) (string, error) {
			if value, ok := c.Get(key); ok {
				return value, nil
			}
			value, err := load()
			c.Set(key, value)
			return value, err
		}}
	}
	for _, d := range []cachetest.Design{serial, brief, small, loading} {
		cachetest.Benchmark(b, d)
	}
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

func TestStrict(t *testing.T) {
	strict := design
	strict.Strict = true
	cachetest.Test(t, strict)
}

// changed is the design, with other calls.
func changed(change func(*Cache, *cachetest.Cache)) cachetest.Design {
	return cachetest.Design{Sweep: time.Minute, New: func(_ int, ttl time.Duration) cachetest.Cache {
		c := New(ttl)
		calls := cachetest.Cache{Get: c.Get, Put: c.Set, Remove: c.Delete, Close: c.Stop}
		change(c, &calls)
		return calls
	}}
}

func TestGetKeepsTheLock(t *testing.T) {
	cachetest.Test(t, changed(func(c *Cache, calls *cachetest.Cache) {
		calls.Get = func(key string) (string, bool) {
			defer c.mu.Lock()
			return c.Get(key)
		}
	}))
}

// Its Get never finds an empty value. The test goes on for minutes.
func TestBrokenGet(t *testing.T) {
	for range 50 {
		cachetest.Test(t, changed(func(c *Cache, calls *cachetest.Cache) {
			calls.Get = func(key string) (string, bool) { value, ok := c.Get(key); return value, ok && value != "" }
		}))
	}
}

func TestRacyClose(t *testing.T) {
	cachetest.Test(t, changed(func(c *Cache, calls *cachetest.Cache) {
		calls.Close = func() { c.items = map[string]item{}; c.Stop() }
	}))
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
		{New: design.New, Late: -1}, {New: design.New, TTL: -1}, {New: design.New, Capacity: -1},
		with(cachetest.Cache{}), with(cachetest.Cache{Get: New(time.Hour).Get}),
	} {
		t.Run("", func(t *testing.T) { cachetest.Test(t, d) })
	}
	t.Run("bubble", func(t *testing.T) { synctest.Test(t, func(t *testing.T) { cachetest.Test(t, design) }) })
	t.Run(fmt.Sprint(os.Getpid()), func(t *testing.T) { cachetest.Test(t, design) })
}
