package cachetest

// This finds the user's code in the stack traces that Go prints. If their form changes,
// a failure still says what happened, but not where.

import (
	"cmp"
	"path"
	"regexp"
	"runtime"
	"slices"
	"strconv"
	"strings"
)

// A goroutine is one stack of a trace.
type goroutine struct {
	id, parent string
	state      string
	bubble     int    // 0 is none
	at         string // the innermost frame in the user's code, or ""
	createdAt  string // the same, for its go statement
}

var (
	header     = regexp.MustCompile(`^goroutine (\d+) .*\[([^],]*)(?:.*synctest bubble (\d+))?`)
	raceHeader = regexp.MustCompile(`^((?:Previous )?(?i:atomic )?(?i:read|write)) at `)
	// notUsers matches the functions of this package, and those of the standard library that a cache is likely to be in.
	// A path such as internal.example.com/cache only looks like one of those.
	notUsers = regexp.MustCompile(`^(github\.com/actorcache/actorcache/cachetest\.|panic\(|main\.main\(|` +
		`(runtime|sync|internal|time|testing|container|context|maps|slices|sort|strings|hash|reflect|iter|os|io|syscall|math|fmt|log|unique|weak)` +
		`(/|\.[^/(\[]*([(\[]|$)))`)
	// inClose matches the frames from which a cache is closed.
	inClose = regexp.MustCompile(`cachetest\.\(\*(subject\)\.discard|client\)\.close)`)
)

// parse reads the stacks of a panic, of runtime.Stack, or of a report of the race detector.
func parse(trace string) (all []goroutine) {
	lines := strings.Split(strings.ReplaceAll(trace, "\r", ""), "\n")
	var g *goroutine
	for i, line := range lines {
		if m := header.FindStringSubmatch(line); m != nil {
			all = append(all, goroutine{id: m[1], state: m[2]})
			g = &all[len(all)-1]
			g.bubble, _ = strconv.Atoi(m[3])
		} else if m := raceHeader.FindStringSubmatch(line); m != nil {
			all = append(all, goroutine{state: strings.ToLower(m[1])})
			g = &all[len(all)-1]
		} else if line == "" {
			g = nil
		} else if g != nil && strings.Contains(line, ".go:") {
			g.addFrame(strings.TrimSpace(lines[i-1]), strings.TrimSpace(line))
		}
	}
	return all
}

func (g *goroutine) addFrame(function, file string) {
	function, created := strings.CutPrefix(function, "created by ")
	if created {
		function, g.parent, _ = strings.Cut(function, " in goroutine ")
	}
	if notUsers.MatchString(function) {
		return
	}
	if i := strings.LastIndex(function, "("); i > 0 && !created {
		function = function[:i]
	}
	file, _, _ = strings.Cut(file, " +0x")
	file, _, _ = strings.Cut(file, " fp=")
	function, _, _ = strings.Cut(function, "[go.shape")
	place := path.Base(file) + ", in " + path.Base(function)
	if created {
		g.createdAt = place
	} else if g.at == "" {
		g.at = place
	}
}

func goroutines() []goroutine {
	for size := 1 << 20; ; size *= 4 {
		buffer := make([]byte, size)
		if n := runtime.Stack(buffer, true); n < size {
			return parse(string(buffer[:n]))
		}
	}
}

func goroutineIDs() map[string]bool {
	ids := map[string]bool{}
	for _, g := range goroutines() {
		ids[g.id] = true
	}
	return ids
}

func (g goroutine) isBusy() bool { return g.state == "running" || g.state == "runnable" }

func (g goroutine) waitsForMutex() bool { return strings.Contains(g.state, "Mutex") }

// places lists where the goroutines that match are in the user's code, each place once.
// match may be nil.
func places(all []goroutine, match func(goroutine) bool) (list []string) {
	const most = 4
	for _, g := range all {
		state := strings.NewReplacer("runnable", "running", " (durable)", "").Replace(g.state)
		if place := g.at + " (" + state + ")"; g.at != "" && (match == nil || match(g)) && !slices.Contains(list, place) {
			list = append(list, place)
		}
	}
	return list[:min(most, len(list))]
}

var crashLine = regexp.MustCompile(`(?m)^(panic|fatal error): .*`)

// crashIn describes the panic or fatal error that has ended a process, or returns nil.
func crashIn(output string) *failure {
	at := crashLine.FindStringIndex(output)
	if at == nil {
		return nil
	}
	all := parse(output[at[0]:])
	where := places(all[:min(1, len(all))], nil)
	if len(where) == 0 {
		where = places(all, nil)
	}
	return &failure{What: "The process crashed (" + firstLine(output[at[0]:at[1]]) + ")", Where: where, Cause: panicCause}
}

// racesIn describes the first data race that a process has reported in Close, and the first elsewhere.
// Every check closes caches, so the former is told apart.
func racesIn(output string) (closing, other *failure) {
	for _, report := range strings.Split(output, "WARNING: DATA RACE")[1:] {
		report, _, _ = strings.Cut(report, "==================")
		f := &failure{
			What: "The race detector found a data race", Where: places(parse(report), nil),
			Cause: "Usually one of the two lacks the lock, or writes under a read lock. This fault may show only with -race.",
		}
		if inClose.MatchString(report) {
			closing = cmp.Or(closing, f)
		} else {
			other = cmp.Or(other, f)
		}
	}
	return closing, other
}
