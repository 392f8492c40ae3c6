//go:build exercise

package bench

import (
	"flag"
	"fmt"
	"os"
	"runtime"
	"slices"
	"strings"
	"testing"
	"text/tabwriter"
	"time"

	"github.com/actorcache/actorcache/exercises/internal/course"
	"github.com/actorcache/actorcache/exercises/lock"
	"github.com/actorcache/actorcache/exercises/owner"
	"github.com/actorcache/actorcache/internal/lesson/compare"
	"github.com/actorcache/actorcache/internal/lesson/variants"
	"github.com/actorcache/actorcache/internal/lesson/workload"
)

// A column is one cache of the table.
type column struct {
	name    string
	bounded bool
	start   func(capacity int) (c workload.Cache, stop func())
}

// students returns the student's caches, and why any is left out. An unfinished one could crash or hang.
func students() (columns []column, notes []string) {
	for _, mine := range []struct {
		name    string
		bounded bool
		work    course.Work
	}{{"my-lock", true, course.WorkOf(course.Lock, lock.New, nil)}, {"my-owner", false, course.WorkOf(course.Owner, owner.New, nil)}} {
		if method, _, _ := strings.Cut(mine.work.Lacks(len(mine.work.Track.Steps)), "("); method != "" {
			notes = append(notes, fmt.Sprintf("%s is missing, because its track is not finished: it has no %s yet.", mine.name, method))
			continue
		}
		if !mine.bounded {
			notes = append(notes, mine.name+" has no figure for misses, because it has no bound: it would keep every key, and stop missing.")
		}
		columns = append(columns, column{mine.name, mine.bounded, func(capacity int) (workload.Cache, func()) {
			c := mine.work.New(capacity, time.Hour)
			has := func(key string) bool { _, ok := c.Get(key); return ok }
			return workload.Cache{Has: has, Put: func(key string) { c.Put(key, "value") }, Drain: func() { has("") }}, c.Close
		}})
	}
	return columns, notes
}

func ours(b *testing.B) (columns []column) {
	for _, d := range variants.Designs[string, string]() {
		if slices.Contains([]string{"locked-lru", "sharded-lru", "actor", "actor-async"}, d.Name) {
			columns = append(columns, column{d.Name, true, func(capacity int) (workload.Cache, func()) {
				c, err := d.New(capacity)
				if err != nil {
					b.Fatal(err)
				}
				return compare.Adapt(c, "value", time.Hour), func() { _ = c.Close() }
			}})
		}
	}
	return columns
}

// rounds is how often each figure is measured. The caches take turns, so that a noisy spell favours none.
const rounds = 3

// row returns the median time of a call to each cache.
func row(columns []column, job workload.Job, goroutines int, each time.Duration) (cells string) {
	runs := make([][]workload.Run, len(columns))
	for range rounds {
		for i, column := range columns {
			if column.bounded || !job.Misses {
				c, stop := column.start(job.Capacity)
				job.Fill(c)
				runtime.GC()
				runs[i] = append(runs[i], job.Script.Play(job.Target(c), goroutines, each))
				stop()
			}
		}
	}
	for _, runs := range runs {
		if len(runs) == 0 {
			cells += "-\t"
		} else {
			cells += fmt.Sprintf("%.0f\t", workload.Median(runs, workload.Run.Nanos))
		}
	}
	return cells
}

// BenchmarkCaches does its own timing, so that it can print a table in place of a line for each figure.
func BenchmarkCaches(b *testing.B) {
	each, err := time.ParseDuration(flag.Lookup("test.benchtime").Value.String())
	if err != nil {
		b.Fatal("Give -benchtime a time, such as 200ms: that is how long each figure is measured at a go.")
	}
	columns, notes := students()
	columns = append(columns, ours(b)...)
	fmt.Printf("Nanoseconds for each request, on %d CPUs; less is better.\n\n", runtime.GOMAXPROCS(0))
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', tabwriter.AlignRight)
	fmt.Fprint(table, "work\tgoroutines\t")
	for _, column := range columns {
		fmt.Fprint(table, column.name, "\t")
	}
	for _, job := range compare.Default().Jobs() {
		for _, goroutines := range []int{1, 64} {
			fmt.Fprintf(table, "\n%s\t%d\t%s", job.Name, goroutines, row(columns, job, goroutines, each))
		}
	}
	fmt.Fprintf(table, "\n\n%s\n", strings.Join(notes, "\n"))
	if err := table.Flush(); err != nil {
		b.Fatal(err)
	}
	b.SkipNow() // or package testing would call it again, and print a time for the whole table
}
