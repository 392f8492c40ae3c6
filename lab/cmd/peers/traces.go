package main

import (
	"encoding/csv"
	"fmt"
	"log"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/actorcache/actorcache/lab/peers"
	"github.com/actorcache/actorcache/lab/report"
)

// onTraces skips a part if there is no folder of traces.
func onTraces(run func() []report.Panel) func() []report.Panel {
	return func() []report.Panel {
		if *traces != "" {
			return run()
		}
		if *only != "" {
			log.Fatalf("the %s part needs -traces", *only)
		}
		fmt.Println("\nA part is skipped: give -traces.")
		return nil
	}
}

func readTrace(name string) []string {
	keys, err := peers.ReadTrace(filepath.Join(*traces, name+".keys.gz"))
	check(err)
	return keys
}

// eachTimedTrace calls f with the start of each trace that -play names.
func eachTimedTrace(f func(title string, keys []string, capacity int)) {
	for item := range strings.SplitSeq(*play, ",") {
		name, size, _ := strings.Cut(item, ":")
		capacity, err := strconv.Atoi(size)
		if err != nil || capacity < 1 {
			log.Fatalf("-play needs NAME:CAPACITY, got %q", item)
		}
		keys := readTrace(name)
		// The clone lets the rest be collected.
		f(fmt.Sprint(name, " at ", capacity), slices.Clone(keys[:min(len(keys), peers.TimedRequests)]), capacity)
	}
}

func traceSpeed() (panels []report.Panel) {
	var titles []string
	byTrace := map[string][]peers.Rounds{}
	for run := range *runs {
		eachTimedTrace(func(title string, keys []string, capacity int) {
			if run == 0 {
				titles = append(titles, title)
			}
			byTrace[title] = append(byTrace[title], peers.TraceSpeed(keys, capacity, *rounds))
		})
	}
	all := slices.Concat(slices.Collect(maps.Values(byTrace))...)
	report.Table("Time over otter's on all traces", "", "1 goroutine", "its CPU time", "16 goroutines", "their CPU time")
	for _, name := range peers.TraceSubjects {
		row := []string{name}
		for _, w := range []peers.Work{peers.Trace1, peers.Trace1.OnCPU(), peers.Trace16, peers.Trace16.OnCPU()} {
			row = append(row, overOtter(all, name, w))
		}
		report.Row(row...)
	}
	report.Table("Time over otter's on each trace", append([]string{""}, titles...)...)
	row := func(name string, w peers.Work) {
		cells := []string{name + ": " + w.Name}
		for _, title := range titles {
			cells = append(cells, overOtter(byTrace[title], name, w))
		}
		report.Row(cells...)
	}
	for _, w := range append([]peers.Work{peers.Trace1, peers.Trace16}, peers.Mixes...) {
		row(peers.Fast, w)
	}
	row(peers.Actor, peers.Load16)
	for _, title := range titles {
		panels = append(panels, panel(title+", 16 goroutines: ns (less is better)", "%.0f", peers.TraceSubjects,
			func(name string) float64 {
				return slices.Concat(byTrace[title]...).Nanos(peers.Cell{Subject: name, Work: peers.Trace16})
			}))
	}
	return panels
}

func tail() []report.Panel {
	names, tails := []string{peers.Fast, peers.Actor, peers.Otter, peers.Phuslu}, map[string][]peers.Tail{}
	eachTimedTrace(func(_ string, keys []string, capacity int) {
		for _, name := range names {
			tails[name] = append(tails[name], peers.MeasureTail(name, keys, capacity, 2*time.Second))
		}
	})
	report.Table("p99 in ms beside busy CPUs, the median of the traces", append([]string{""}, names...)...)
	inCache, whole := []string{"in the cache"}, []string{"the whole request"}
	for _, name := range names {
		inCache = append(inCache, medianMillis(tails[name], func(t peers.Tail) time.Duration { return t.InCache }))
		whole = append(whole, medianMillis(tails[name], func(t peers.Tail) time.Duration { return t.Whole }))
	}
	report.Row(inCache...)
	report.Row(whole...)
	return nil
}

// capacities returns each trace's capacities in expected.csv.
func capacities() map[string][]int {
	file, err := os.Open(filepath.Join(*traces, "expected.csv"))
	check(err)
	defer file.Close()
	rows, err := csv.NewReader(file).ReadAll()
	check(err)
	if len(rows) < 2 || len(rows[0]) < 2 {
		log.Fatal("expected.csv needs a header, and rows that start with a trace and a capacity")
	}
	byTrace := map[string][]int{}
	for _, row := range rows[1:] {
		capacity, err := strconv.Atoi(row[1])
		check(err)
		byTrace[row[0]] = append(byTrace[row[0]], capacity)
	}
	return byTrace
}

func hits() []report.Panel {
	names := []string{peers.Actor, peers.Fast, peers.Adaptive, peers.FastAdaptive, peers.Otter, peers.Theine, peers.Phuslu}
	report.Table("Hit ratio in percent", append([]string{"trace", "capacities"}, names...)...)
	sums, rows, byTrace := map[string]float64{}, 0.0, capacities()
	for _, trace := range slices.Sorted(maps.Keys(byTrace)) {
		keys, sizes := readTrace(trace), byTrace[trace]
		distinct := len(slices.Compact(slices.Sorted(slices.Values(keys))))
		for _, small := range []int{distinct / 200, distinct / 50} {
			if small >= 50 {
				sizes = append(sizes, small)
			}
		}
		cells := []string{trace, fmt.Sprintf("%d, from %d to %d", len(sizes), slices.Min(sizes), slices.Max(sizes))}
		for _, name := range names {
			var sum float64
			for _, capacity := range sizes {
				sum += peers.HitRatio(name, keys, capacity)
			}
			sums[name] += sum
			cells = append(cells, fmt.Sprintf("%.1f", sum/float64(len(sizes))))
		}
		rows += float64(len(sizes))
		report.Row(cells...)
	}
	cells := []string{"mean", ""}
	for _, name := range names {
		cells = append(cells, fmt.Sprintf("%.1f", sums[name]/rows))
	}
	report.Row(cells...)
	return []report.Panel{panel("Mean hit ratio on real traces, % (more is better)", "%.1f", names, func(name string) float64 { return sums[name] / rows })}
}
