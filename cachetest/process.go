package cachetest

// This starts a process for a rule, and finds out what became of it.

import (
	"bytes"
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"runtime/debug"
	"strconv"
	"strings"
	"testing"
	"time"
)

// childTimeout is for a process that never gets to its rule. A rule has a watchdog of its own.
const childTimeout = 2 * time.Minute

// startDir is where the test binary was started. A test may have left it since.
var startDir, _ = os.Getwd()

// runChild runs the subtest t in a new process, and returns its verdict.
func (s *suite) runChild(t *testing.T, o order) *verdict {
	dir, err := os.MkdirTemp("", "cachetest")
	if err != nil {
		return &verdict{Invalid: "cachetest: " + err.Error()}
	}
	defer os.RemoveAll(dir)
	o.File, o.Impatient = filepath.Join(dir, "verdict"), s.hungIn != ""
	output, err := execute(s.ctx, t, o)

	v := &verdict{notes: notes{Findings: map[string]*failure{}}}
	if data, err := os.ReadFile(o.File); err == nil {
		_ = json.Unmarshal(data, v) // one that was cut off is not Final
	}
	switch crash := crashIn(output); {
	case v.Final:
	case s.ctx.Err() != nil:
		v.Invalid = "cachetest: stopped here, because -timeout is about to end the test. This rule and those after it were not checked."
	case crash == nil:
		v.Invalid = fmt.Sprintf("cachetest: a new process of the test binary ended (%v) with no verdict on %s. "+
			"A test must have the same name each time that it runs, and neither it nor the cache may exit. The process printed:\n%s", err, t.Name(), lastLines(output, 15))
	case o.Fake && (strings.Contains(crash.What, "synctest") || strings.Contains(crash.What, "bubble")):
		v.NeedsRealClock = true
	default:
		v.Failure = crash
	}
	closing, other := racesIn(output)
	if closing != nil {
		v.Findings["DuringClose"] = closing
	}
	if other != nil && v.Failure == nil {
		v.Failure = other
		if o.Job == searching {
			v.Rule = "Concurrency"
		}
	}
	return v
}

// execute runs the subtest t alone in a new process, and returns what that has printed.
func execute(ctx context.Context, t *testing.T, o order) (output string, err error) {
	order, err := json.Marshal(o)
	if err != nil {
		return "", err
	}
	binary, err := os.Executable()
	if err != nil {
		return "", err
	}
	ctx, cancel := context.WithTimeout(ctx, childTimeout+5*time.Second)
	defer cancel()
	cmd := exec.CommandContext(ctx, binary, childArgs(t.Name(), os.Args[1:])...)
	cmd.Dir, cmd.WaitDelay = startDir, time.Second/4
	cmd.Env = append(os.Environ(), orderVariable+"="+string(order), "GOTRACEBACK=all", "GOMAXPROCS="+strconv.Itoa(runtime.GOMAXPROCS(0)),
		"GORACE="+os.Getenv("GORACE")+" atexit_sleep_ms=0 halt_on_error=0 log_path=stderr")
	var printed clipped
	cmd.Stdout, cmd.Stderr = &printed, &printed
	err = cmd.Run()
	return printed.String(), err
}

// childArgs runs only the named test. It keeps the test's own flags, and of package
// testing's those that do not select, print or profile.
func childArgs(test string, args []string) []string {
	kept := []string{"-test.run=" + pattern(test), "-test.timeout=" + childTimeout.String()} // it ends even if we are killed
	for i := 0; i < len(args); i++ {
		name, _, hasValue := strings.Cut(strings.TrimLeft(args[i], "-"), "=")
		f := flag.Lookup(name)
		if !strings.HasPrefix(args[i], "-") || !strings.HasPrefix(name, "test.") || f == nil {
			kept = append(kept, args[i])
			continue
		}
		if _, isBool := f.Value.(interface{ IsBoolFlag() bool }); !isBool && !hasValue {
			i++
		}
		if name == "test.short" || name == "test.gocoverdir" {
			kept = append(kept, "-"+name+"="+f.Value.String())
		}
	}
	return kept
}

// pattern returns the -run pattern that matches only one test.
func pattern(test string) string {
	return "^" + strings.ReplaceAll(regexp.QuoteMeta(test), "/", "$/^") + "$"
}

func rerunCommand(test string) string {
	command := "go test"
	if buildSetting("-race") == "true" {
		command += " -race"
	}
	if tags := buildSetting("-tags"); tags != "" {
		command += " -tags " + tags
	}
	command += " -run '" + strings.ReplaceAll(pattern(test), "'", `\x27`) + "'"
	if info, ok := debug.ReadBuildInfo(); ok && strings.HasSuffix(info.Path, ".test") && !strings.HasPrefix(info.Path, "command-line") {
		command += " " + strings.TrimSuffix(info.Path, ".test")
	}
	return command
}

func buildSetting(key string) string {
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, s := range info.Settings {
			if s.Key == key {
				return s.Value
			}
		}
	}
	return ""
}

// clipped keeps the start and the end of what it is given, since a cache may log without end.
type clipped struct{ head, tail bytes.Buffer }

func (c *clipped) Write(p []byte) (int, error) {
	const keep = 4 << 20
	if c.head.Len() < keep {
		return c.head.Write(p)
	}
	c.tail.Next(max(0, c.tail.Len()-keep))
	return c.tail.Write(p)
}

func (c *clipped) String() string { return c.head.String() + c.tail.String() }

func lastLines(text string, n int) string {
	lines := strings.Split(strings.TrimSpace(text), "\n")
	return strings.Join(lines[max(0, len(lines)-n):], "\n")
}
