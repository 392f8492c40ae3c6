package main

import (
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/actorcache/actorcache/lab/peers"
	"github.com/actorcache/actorcache/lab/report"
)

// spread gives the range of a figure over some runs. It is blank if that was not measured.
func spread(runs []peers.Rounds, figure func(peers.Rounds) float64) string {
	var figures []float64
	for _, r := range runs {
		figures = append(figures, figure(r))
	}
	low, high := slices.Min(figures), slices.Max(figures)
	if !(low > 0) {
		return ""
	}
	if round(low) == round(high) {
		return round(low)
	}
	return round(low) + "–" + round(high)
}

// round keeps two digits, which is more than the machine repeats.
func round(x float64) string {
	x, _ = strconv.ParseFloat(fmt.Sprintf("%.2g", x), 64)
	switch {
	case x < 1:
		return fmt.Sprintf("%.2f", x)
	case x < 10:
		return fmt.Sprintf("%.1f", x)
	}
	return fmt.Sprintf("%.0f", x)
}

func ratio(runs []peers.Rounds, pair peers.Pair) string {
	return spread(runs, func(r peers.Rounds) float64 {
		_, median, _ := r.Ratio(pair)
		return median
	})
}

func overOtter(runs []peers.Rounds, name string, w peers.Work) string {
	if name == peers.Otter {
		return spread(runs, func(r peers.Rounds) float64 { return r.Nanos(peers.Cell{Subject: name, Work: w}) }) + " ns"
	}
	return ratio(runs, peers.Pair{Ours: peers.Cell{Subject: name, Work: w}, Theirs: peers.Cell{Subject: peers.Otter, Work: w}})
}

func calls() []report.Panel {
	results := repeat(*runs, func() peers.Rounds { return peers.CallSpeed(*rounds, 40*time.Millisecond) })
	report.Table("Time over otter's for each call", "Call", peers.Fast, peers.Actor, "otter's time", "otter's call")
	for _, call := range peers.Calls {
		w := call.Work()
		report.Row(call.Name, overOtter(results, peers.Fast, w), overOtter(results, peers.Actor, w), overOtter(results, peers.Otter, w), call.Nearest)
	}
	return nil
}

func speed() []report.Panel {
	const d = 50 * time.Millisecond
	small := repeat(*runs, func() peers.Rounds { return peers.Speed(8192, *rounds, d) })
	large := repeat(*runs, func() peers.Rounds { return peers.Speed(million, 1, 2*d) })
	report.Table("Our time over theirs", "Work", "Against", "8,192 keys", "A million keys")
	for _, p := range peers.Pairs {
		report.Row(p.Ours.Subject+": "+p.Ours.Work.Name, p.Theirs.Subject, ratio(small, p), ratio(large, p))
	}
	all, columns := slices.Concat(small...), []string{""}
	for _, w := range peers.Works {
		columns = append(columns, w.Name)
	}
	report.Table("Nanoseconds for each operation, 8,192 keys", columns...)
	for _, name := range peers.Subjects {
		row := []string{name}
		for _, w := range peers.Works {
			row = append(row, spread([]peers.Rounds{all}, func(r peers.Rounds) float64 { return r.Nanos(peers.Cell{Subject: name, Work: w}) }))
		}
		report.Row(row...)
	}
	caches := slices.DeleteFunc(slices.Clone(peers.Subjects), func(name string) bool { return !slices.Contains(peers.Caches, name) })
	return []report.Panel{panel(peers.Mixed25.Name+": ns (less is better)", "%.0f", caches,
		func(name string) float64 { return all.Nanos(peers.Cell{Subject: name, Work: peers.Mixed25}) })}
}

func neighbours() []report.Panel {
	results, names := repeat(*runs, func() peers.Rounds { return peers.NeighbourSpeed(*rounds, 5000) }), []string{peers.Fast, peers.Actor}
	columns := []string{"From"}
	for _, call := range peers.NeighbourCalls {
		for _, name := range names {
			columns = append(columns, name+": "+call.Name)
		}
	}
	report.Table("Time over that of the first row", columns...)
	for i, situation := range peers.Situations {
		row := []string{situation.Name}
		for _, call := range peers.NeighbourCalls {
			for _, name := range names {
				usual := peers.Situations[0].Cell(name, call)
				if i == 0 {
					row = append(row, spread(results, func(r peers.Rounds) float64 { return r.Nanos(usual) })+" ns")
				} else {
					row = append(row, ratio(results, peers.Pair{Ours: situation.Cell(name, call), Theirs: usual}))
				}
			}
		}
		report.Row(row...)
	}
	return nil
}

func pins() []report.Panel {
	results := repeat(*runs, func() peers.Rounds { return peers.PinSpeed(100_000, fewRounds()) })
	report.Table("Pins, in a cache of 100,000", "", "Pin and release, over a default Get", "a Put that evicts with 99% pinned, over one with none")
	for _, name := range []string{peers.Actor, peers.Fast, peers.Adaptive} {
		cell := func(w peers.Work) peers.Cell { return peers.Cell{Subject: name, Work: w} }
		report.Row(name, ratio(results, peers.Pair{Ours: cell(peers.PinAndRelease), Theirs: peers.Cell{Subject: peers.Actor, Work: peers.Get1}}),
			ratio(results, peers.Pair{Ours: cell(peers.PutPinned), Theirs: cell(peers.PutUnpinned)}))
	}
	return nil
}

func oldest() []report.Panel {
	small := repeat(*runs, func() peers.Rounds { return peers.OldestSpeed(8192, *rounds) })
	large := repeat(*runs, func() peers.Rounds { return peers.OldestSpeed(million, 1) })
	report.Table("Oldest(1), over a default Get", "", "8,192 entries", "a million", "8,192, all read", "a million, all read")
	for _, name := range peers.OldestSubjects {
		row := []string{name}
		for _, w := range []peers.Work{peers.OldestOfUnread, peers.OldestOfRead} {
			pair := peers.Pair{Ours: peers.Cell{Subject: name, Work: w}, Theirs: peers.Cell{Subject: peers.Actor, Work: peers.Get1}}
			row = append(row, ratio(small, pair), ratio(large, pair))
		}
		report.Row(row...)
	}
	return nil
}
