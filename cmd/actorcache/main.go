// Actorcache is the command that comes with the actorcache library. Run
// "actorcache -h" for its subcommands.
package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"runtime"
	"runtime/debug"

	"github.com/actorcache/actorcache"
)

const usage = `Usage: actorcache COMMAND [flags]

Commands:
  replay    find the hit ratio of your traffic at each cache size and TTL
  compare   measure the actor beside the designs that use locks
  serve     serve the cache over the Redis protocol
  version   print the version

Run "actorcache COMMAND -h" for a command's flags.
`

// console is where a command reads and writes.
type console struct {
	in       io.Reader
	out, err io.Writer
}

// A usageError is a mistake on the command line. It exits with 2, others with 1.
type usageError struct{ error }

func main() { os.Exit(run(os.Args[1:], console{os.Stdin, os.Stdout, os.Stderr})) }

func run(args []string, con console) (exitCode int) {
	if len(args) == 0 {
		fmt.Fprint(con.err, usage)
		return 2
	}
	var err error
	switch args[0] {
	case "replay":
		err = runReplay(args[1:], con)
	case "compare":
		err = runCompare(args[1:], con)
	case "serve":
		err = runServe(args[1:], con)
	case "version", "-version", "--version":
		_, err = fmt.Fprintln(con.out, "actorcache", version(), runtime.Version())
	case "help", "-h", "-help", "--help":
		if len(args) > 1 {
			return run([]string{args[1], "-h"}, con)
		}
		_, err = fmt.Fprint(con.out, usage)
	default:
		fmt.Fprintf(con.err, "actorcache: unknown command %q\n\n%s", args[0], usage)
		return 2
	}
	switch {
	case err == nil, errors.Is(err, flag.ErrHelp):
		return 0
	case errors.As(err, new(usageError)):
		fmt.Fprintf(con.err, "actorcache %s: %v\nRun \"actorcache %[1]s -h\" for help.\n", args[0], err)
		return 2
	}
	fmt.Fprintf(con.err, "actorcache %s: %v\n", args[0], err)
	return 1
}

func version() string {
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		return info.Main.Version
	}
	return "(devel)"
}

func policyFlag(flags *flag.FlagSet) *actorcache.Policy {
	policy := new(actorcache.Policy)
	flags.TextVar(policy, "policy", actorcache.LRU, "eviction `policy`: lru or adaptive")
	return policy
}

// parseFlags parses args, in which flags may also follow the operands, and
// returns at most maxOperands of those. On -h it prints help.
func parseFlags(flags *flag.FlagSet, args []string, maxOperands int, help string, con console) ([]string, error) {
	flags.SetOutput(io.Discard)
	var operands []string
	for {
		switch err := flags.Parse(args); {
		case errors.Is(err, flag.ErrHelp):
			fmt.Fprint(con.out, help, "\nFlags:\n")
			flags.SetOutput(con.out)
			flags.PrintDefaults()
			return nil, err
		case err != nil:
			return nil, usageError{err}
		case flags.NArg() == 0:
			return operands, nil
		case len(operands) == maxOperands:
			return nil, usageError{fmt.Errorf("unexpected argument %q", flags.Arg(0))}
		}
		operands, args = append(operands, flags.Arg(0)), flags.Args()[1:]
	}
}
