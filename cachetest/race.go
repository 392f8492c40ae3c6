package cachetest

// These make a race likely.

import (
	"math/rand/v2"
	"runtime"
	"strconv"
	"strings"
	"sync/atomic"
)

const padding = "_"

// makeKeys returns n keys. Long ones are slow to hash, which widens a race's window from outside.
func makeKeys(prefix string, n int, long bool) []string {
	keys := make([]string, n)
	for i := range keys {
		if keys[i] = prefix + strconv.Itoa(i); long {
			keys[i] += strings.Repeat(padding, 32<<10)
		}
	}
	return keys
}

// A meeting lets two goroutines go on at nearly the same instant, time after time.
type meeting struct{ arrivals atomic.Uint64 }

func (m *meeting) meet() {
	both := (m.arrivals.Add(1) + 1) &^ 1
	spinUntil(func() bool { return m.arrivals.Load() >= both })
	for range rand.IntN(1 << rand.IntN(12)) { // so that either may be a little ahead
		m.arrivals.Load()
	}
}

// spinUntil waits without sleeping, since waking takes far longer than a race's window.
func spinUntil(done func() bool) {
	for spins := 0; !done(); spins++ {
		if spins > 2000 {
			runtime.Gosched()
		}
	}
}

// race calls a(i) and b(i) at the same time, for each i below n.
func (tr *trial) race(n int, a, b func(i int)) {
	var m meeting
	side := func(f func(int)) func() {
		return func() {
			for i := range n {
				m.meet()
				f(i)
			}
		}
	}
	tr.together(side(a), side(b))
}
