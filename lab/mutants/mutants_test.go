package mutants_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/actorcache/actorcache/cachetest"
	"github.com/actorcache/actorcache/internal/long"
	"github.com/actorcache/actorcache/lab/mutants"
	"github.com/actorcache/actorcache/lab/mutants/listed"
	"github.com/actorcache/actorcache/lab/mutants/loading"
	"github.com/actorcache/actorcache/lab/mutants/owned"
	"github.com/actorcache/actorcache/lab/mutants/swept"
	"github.com/actorcache/actorcache/lab/mutants/timers"
)

func TestCachesAreSoundUnchanged(t *testing.T) {
	long.Only(t, "each cache is a whole run of cachetest")
	for name, d := range map[string]cachetest.Design{
		"swept": swept.Design, "timers": timers.Design, "listed": listed.Design, "loading": loading.Design, "owned": owned.Design,
	} {
		t.Run(name, func(t *testing.T) { cachetest.Test(t, d) })
	}
}

func TestEachChangeThatCompilesIsMadeOnce(t *testing.T) {
	all, err := mutants.Of(`package p
import "sync"
var c struct { mu sync.Mutex; n int }
func f() {
	c.mu.Lock()
	n := c.n
	if n < 3 {
		c.n++
	}
	c.mu.Unlock()
	c.n++
}`)
	require.NoError(t, err)
	sources := map[string]string{}
	var names []string
	for _, m := range all {
		names, sources[m.Name] = append(names, m.Name), m.Source
	}
	require.Equal(t, []string{
		"f: drop c.mu.Lock()", "f: unlock before if n < 3", "f: drop c.n++", "f: unlock before c.n++", "f: drop c.mu.Unlock()", "f: drop c.n++ (2)", "f: turn n < 3",
	}, names)
	require.Contains(t, sources["f: turn n < 3"], "if !(n < 3) {")
	require.Contains(t, sources["f: unlock before c.n++"], "{\n\t\tc.mu.Unlock(); c.mu.Lock(); c.n++\n")
}
