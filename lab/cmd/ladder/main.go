// Ladder prints the table of docs/actor.md: what each step from the textbook actor gains.
package main

import (
	"flag"
	"fmt"
	"log"
	"runtime"
	"time"

	"github.com/actorcache/actorcache/internal/lesson/workload"
	"github.com/actorcache/actorcache/lab/ladder"
	"github.com/actorcache/actorcache/lab/report"
)

type work struct {
	name       string
	script     *workload.Script
	goroutines int
}

// A round holds the nanoseconds for each operation, by rung and then by work.
type round [][]float64

func main() {
	count := flag.Int("rounds", 15, "times that the rungs take turns")
	flag.Parse()
	if *count < 1 {
		log.Fatal("-rounds must be at least 1")
	}
	keys := workload.Keys(8192)
	works := []work{
		{"Get, 1 goroutine", workload.NewScript(keys, 0, 1), 1},
		{"Put, 1 goroutine", workload.NewScript(keys, 1, 1), 1},
		{"25% writes, 64 goroutines", workload.NewScript(keys, 0.25, 1), 64},
	}
	rounds := make([]round, *count)
	for n := range rounds {
		for _, rung := range ladder.Rungs {
			rounds[n] = append(rounds[n], measure(rung, keys, works))
		}
	}

	fmt.Println(report.Machine())
	report.Table("Nanoseconds for each operation, and the gain over the rung before", "", works[0].name, works[1].name, works[2].name)
	for i, rung := range ladder.Rungs {
		row := []string{rung.Name}
		for w := range works {
			cell := fmt.Sprintf("%.0f", workload.Median(rounds, func(r round) float64 { return r[i][w] }))
			if i > 0 {
				cell += fmt.Sprintf(" (%.2f×)", workload.Median(rounds, func(r round) float64 { return r[i-1][w] / r[i][w] }))
			}
			row = append(row, cell)
		}
		report.Row(row...)
	}
}

func measure(rung ladder.Rung, keys []string, works []work) (nanos []float64) {
	c := rung.New()
	defer c.Close()
	target := workload.Target{
		Get:   func(key string) { c.Get(key) },
		Put:   func(key string) { _ = c.PutTTL(key, 1, time.Hour) },
		Drain: func() { c.Get("") },
	}
	if ours, ok := c.(interface{ Len() int }); ok {
		target.Drain = func() { ours.Len() } // a direct Get would not wait for the Puts
	}
	for _, key := range keys {
		target.Put(key)
	}
	runtime.GC()
	for _, w := range works {
		w.script.Play(target, w.goroutines, 20*time.Millisecond) // warm-up
		nanos = append(nanos, w.script.Play(target, w.goroutines, 80*time.Millisecond).Nanos())
	}
	return nanos
}
