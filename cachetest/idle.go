package cachetest

import (
	"fmt"
	"runtime"
	"time"
)

// maxIdleShare is the share of a CPU that passes for none. Tickers of a millisecond stay below it.
const maxIdleShare = 0.2

// cpuShare returns how much of a CPU the process uses while f runs.
func cpuShare(f func()) float64 {
	start, cpu := time.Now(), cpuTime()
	f()
	return float64(cpuTime()-cpu) / float64(time.Since(start))
}

func checkIdle(tr *trial) {
	runtime.GC()
	if cpuTime() == 0 && runtime.GOOS != "windows" {
		giveUp("This system does not tell a process its CPU time.")
	}
	share := func(d time.Duration) float64 { return cpuShare(func() { time.Sleep(d) }) }
	others := share(30 * time.Millisecond)
	// Three caches at once: one that is new, one whose entry has expired, and one whose entry has not.
	ttl := 10 * time.Millisecond
	empty, emptied, filled := tr.open(roomy, ttl+time.Second), tr.open(roomy, ttl+tr.Grain), tr.open(roomy, tr.lasting())
	emptied.put("a", "v1")
	filled.put("b", "v2")
	time.Sleep(2 * ttl)
	if tr.TTL <= time.Second {
		time.Sleep(tr.TTL)
	}
	var used float64
	for _, d := range []time.Duration{100 * time.Millisecond, 300 * time.Millisecond, time.Second} {
		if used = share(d) - others; used >= maxIdleShare {
			continue
		}
		empty.discard()
		emptied.discard()
		filled.discard()
		// On a busy machine even a goroutine that spins gets little.
		end := time.Now().Add(50 * time.Millisecond)
		if used > cpuShare(func() { spinUntil(func() bool { return time.Now().After(end) }) })/3 {
			giveUp("Nothing failed, but the machine was too busy to tell an idle cache from one that spins.")
		}
		return
	}
	var where []string
	for i := 0; i < 50 && len(where) == 0; i++ {
		where = places(goroutines(), func(g goroutine) bool { return !tr.older[g.id] && (g.isBusy() || i == 49) })
	}
	fail(&failure{What: fmt.Sprintf("Idle caches use %.0f%% of a CPU", 100*used), Where: where})
}
