// Peers prints the tables and draws the chart of docs/performance.md.
package main

import (
	"flag"
	"fmt"
	"log"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/actorcache/actorcache/internal/lesson/workload"
	"github.com/actorcache/actorcache/lab/peers"
	"github.com/actorcache/actorcache/lab/report"
)

const (
	million    = 1_000_000
	chartParts = "traces,speed,memory,hits"
)

var (
	only   = flag.String("only", "", "run only these parts, with commas between: traces, calls, tail, speed, neighbours, pins, oldest, owner, memory, expiry, scale or hits")
	rounds = flag.Int("rounds", 5, "rounds in each run of the traces, calls and speed parts; the slower parts take fewer")
	runs   = flag.Int("runs", 3, "runs of those parts; a cell is the range of the runs' medians")
	traces = flag.String("traces", os.Getenv("ACTORCACHE_TRACES"), "folder with expected.csv and NAME.keys.gz, for the traces, tail and hits parts")
	play   = flag.String("play", "orm-busy:5000,web07:4000,oltp:10000,cloudphysics:15000,multi2:2000", "the traces to time, each as NAME:CAPACITY")
	chart  = flag.String("chart", "../docs/peers.png", "where a full run writes the chart, and one with -only "+chartParts)
)

type part struct {
	name string
	run  func() []report.Panel
}

func main() {
	flag.Parse()
	parts := slices.DeleteFunc([]part{
		{"traces", onTraces(traceSpeed)}, {"calls", calls}, {"tail", onTraces(tail)},
		{"speed", speed}, {"neighbours", neighbours}, {"pins", pins}, {"oldest", oldest},
		{"owner", owner}, {"memory", memory}, {"expiry", expiry}, {"scale", scale}, {"hits", onTraces(hits)},
	}, func(p part) bool { return *only != "" && !slices.Contains(strings.Split(*only, ","), p.name) })
	if len(parts) == 0 || *rounds < 1 || *runs < 1 {
		log.Fatal("-only must name a part, and -rounds and -runs must be at least 1; see -h")
	}
	fmt.Println(report.Machine())
	var panels []report.Panel
	for _, p := range parts {
		panels = append(panels, p.run()...)
	}
	if *only == "" || *only == chartParts {
		check(report.Chart(*chart, panels))
	}
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func fewRounds() int { return (*rounds + 1) / 2 }

func repeat[T any](n int, measure func() T) []T {
	samples := make([]T, n)
	for i := range samples {
		samples[i] = measure()
	}
	return samples
}

func medianMillis[T any](samples []T, field func(T) time.Duration) string {
	return fmt.Sprintf("%.3g", workload.Median(samples, field).Seconds()*1e3)
}

func panel(title, format string, names []string, value func(name string) float64) report.Panel {
	p := report.Panel{Title: title, Format: format}
	for _, name := range names {
		ours := slices.Contains([]string{peers.Actor, peers.Fast, peers.Adaptive, peers.FastAdaptive}, name)
		p.Bars = append(p.Bars, report.Bar{Name: name, Value: value(name), Ours: ours})
	}
	return p
}

func owner() []report.Panel {
	report.Table("The owner's time for a Put that evicts, with one CPU", "entries", "default, ns", "fast, ns")
	for _, capacity := range []int{10_000, million} {
		keys, row := workload.Keys(2*capacity), []string{fmt.Sprint(capacity)}
		for _, name := range []string{peers.Actor, peers.Fast} {
			samples := repeat(fewRounds(), func() float64 { return peers.OwnerNanos(name, keys) })
			row = append(row, fmt.Sprintf("%.0f", workload.Median(samples, func(nanos float64) float64 { return nanos })))
		}
		report.Row(row...)
	}
	return nil
}

func memory() []report.Panel {
	keys := workload.Keys(million)
	report.Table("Memory", "", "bytes for each of a million entries", "KB for a cache of 100")
	return []report.Panel{panel("Bytes for each entry (less is better)", "%.0f", peers.Caches, func(name string) float64 {
		size := peers.BytesPerEntry(name, keys)
		report.Row(name, fmt.Sprintf("%.0f", size), fmt.Sprintf("%.1f", peers.BytesPerCache(name, keys[:100])/1000))
		return size
	})}
}

func expiry() []report.Panel {
	names := []string{peers.Actor, peers.TTLCache, peers.Otter}
	late := repeat(fewRounds(), func() map[string]time.Duration {
		round := map[string]time.Duration{}
		for _, name := range names {
			round[name] = peers.Lateness(name, 1000)
		}
		return round
	})
	report.Table("From deadline to callback", "", "p99, ms")
	for _, name := range names {
		report.Row(name, medianMillis(late, func(round map[string]time.Duration) time.Duration { return round[name] }))
	}

	type sample = peers.MassExpiry
	keys := workload.Keys(million)
	mass := repeat(fewRounds(), func() sample { return peers.MeasureMassExpiry(keys, 4*time.Second) })
	report.Table("A million entries expire together", "took, ms", "worst Get, ms", "worst when idle, ms", "paired difference, ms", "memory held")
	report.Row(
		medianMillis(mass, func(m sample) time.Duration { return m.Took }),
		medianMillis(mass, func(m sample) time.Duration { return m.Worst }),
		medianMillis(mass, func(m sample) time.Duration { return m.WorstIdle }),
		medianMillis(mass, func(m sample) time.Duration { return m.Worst - m.WorstIdle }),
		fmt.Sprintf("%.1f%%", 100*workload.Median(mass, func(m sample) float64 { return m.HeldShare })))
	return nil
}

func scale() []report.Panel {
	report.Table("Memory, and the worst Get in ms", "entries", "bytes for each", "growing", "overwriting", "shrinking", "saving")
	for _, n := range []int{million, 3 * million, 10 * million} {
		keys := workload.Keys(n)
		stalls := repeat(min(3, fewRounds()), func() peers.Stalls { return peers.MeasureStalls(keys) })
		report.Row(fmt.Sprint(n/million, " million"), fmt.Sprintf("%.0f", peers.BytesPerEntry(peers.Actor, keys)),
			medianMillis(stalls, func(s peers.Stalls) time.Duration { return s.Growing }),
			medianMillis(stalls, func(s peers.Stalls) time.Duration { return s.Overwriting }),
			medianMillis(stalls, func(s peers.Stalls) time.Duration { return s.Shrinking }),
			medianMillis(stalls, func(s peers.Stalls) time.Duration { return s.Saving }))
	}
	return nil
}
