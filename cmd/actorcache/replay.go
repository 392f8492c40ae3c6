package main

import (
	"flag"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/actorcache/actorcache/internal/replay"
)

const replayHelp = `Usage: actorcache replay [flags] [FILE]

Runs a trace through the real cache (Get, then Put on a miss) and prints the hit
ratio at each capacity.

FILE has one key a line, of at most 65536 bytes, and may be gzipped. "-" is
standard input. With no FILE, a seeded workload is generated.
`

// maxCapacities bounds the caches that one replay runs side by side.
const maxCapacities = 100

func runReplay(args []string, con console) error {
	flags := flag.NewFlagSet("replay", flag.ContinueOnError)
	var capacities []int
	flags.Func("capacity", "cache sizes to try, as `N,N,...` (default: a range that suits the trace)", func(list string) error {
		for field := range strings.SplitSeq(list, ",") {
			field = strings.TrimSpace(field)
			n, err := strconv.Atoi(field)
			if err != nil || n < 1 {
				return fmt.Errorf("%q is not a whole number above 0", field)
			}
			if capacities = append(capacities, n); len(capacities) > maxCapacities {
				return fmt.Errorf("more than %d capacities", maxCapacities)
			}
		}
		return nil
	})
	policy := policyFlag(flags)
	asJSON := flags.Bool("json", false, "print one JSON object a line")
	files, err := parseFlags(flags, args, 1, replayHelp, con)
	if err != nil {
		return err
	}

	trace, name := replay.Read(con.in), "standard input"
	switch {
	case len(files) == 0:
		trace, name = replay.Generated()
		fmt.Fprintf(con.err, "No FILE given, so this is a generated workload: %s.\n", name)
	case files[0] != "-":
		file, err := os.Open(files[0])
		if err != nil {
			return err
		}
		defer file.Close()
		trace, name = replay.Read(file), strconv.Quote(files[0])
	}

	status := newStatus(con.err)
	progress := func(verb string) func(int) {
		return func(n int) { status.show(verb + " " + commas(n) + " requests") }
	}
	var results []replay.Result
	play := func(trace replay.Trace, capacities []int) (err error) {
		results, err = replay.Run(trace, *policy, capacities, progress("replayed"))
		return err
	}
	if capacities == nil {
		err = replay.Survey(trace, progress("read"), play)
	} else {
		err = play(trace, capacities)
	}
	status.clear()
	switch {
	case err != nil:
		return fmt.Errorf("%s: %w", name, err)
	case *asJSON:
		return printJSON(con.out, results)
	}
	return printReplay(con.out, results)
}

func printReplay(out io.Writer, results []replay.Result) error {
	w := tabwriter.NewWriter(out, 0, 0, 2, ' ', tabwriter.AlignRight)
	fmt.Fprintln(w, "policy\tcapacity\trequests\thits\thit ratio\t")
	for _, r := range results {
		fmt.Fprintf(w, "%s\t%s\t%s\t%s\t%.1f%%\t  %s\n",
			r.Policy, commas(r.Capacity), commas(r.Requests), commas(r.Hits), 100*r.HitRatio(), bar(r.HitRatio()))
	}
	return w.Flush()
}
