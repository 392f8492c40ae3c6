//go:build exercise

package solutions

// These tests take the course, with the commands of its README. They fail in a clone where
// someone has done the exercises, so they have the tag too.

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/actorcache/actorcache/internal/long"
)

const root = "../../.."

func read(t *testing.T, path string) string {
	data, err := os.ReadFile(filepath.Join(root, path))
	require.NoError(t, err)
	return string(data)
}

// run runs the README's command that contains part, with some files in place of the clone's.
func run(t *testing.T, part string, files map[string]string, flags ...string) (output string, passed bool) {
	command := regexp.MustCompile(`(?m)^go test .*` + regexp.QuoteMeta(part) + `.*`).FindString(read(t, "exercises/README.md"))
	require.NotEmpty(t, command, "the README has no command for %s", part)
	dir, overlay := t.TempDir(), map[string]string{}
	for path, source := range files {
		overlay[path] = filepath.Join(dir, fmt.Sprint(len(overlay), ".go"))
		require.NoError(t, os.WriteFile(overlay[path], []byte(source), 0o600))
	}
	data, err := json.Marshal(map[string]map[string]string{"Replace": overlay})
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(filepath.Join(dir, "overlay.json"), data, 0o600))
	command, _, _ = strings.Cut(command, " > ")
	cmd := exec.CommandContext(t.Context(), "go", append(append(strings.Fields(command)[1:], "-count=1", "-overlay", filepath.Join(dir, "overlay.json")), flags...)...)
	cmd.Dir = root
	printed, err := cmd.CombinedOutput()
	return string(printed), err == nil
}

func solution(track string, step int) (path, source string) {
	return "exercises/" + track + "/cache.go", fmt.Sprintf(`package %s; import "github.com/actorcache/actorcache/internal/lesson/solutions"; var New = solutions.%s%d`,
		track, strings.ToUpper(track[:1])+track[1:], step)
}

// mustFail allows a second try, since a race may be missed on a busy machine.
func mustFail(t *testing.T, why, part string, files map[string]string, flags ...string) string {
	output, passed := run(t, part, files, flags...)
	if passed {
		output, passed = run(t, part, files, flags...)
	}
	require.False(t, passed, output)
	require.Regexp(t, why, output)
	require.LessOrEqual(t, strings.Count(output, "\n"), 30, "it does not fit on a screen:\n%s", output)
	return output
}

func TestEachStepFailsForItsReasonAndPassesWithItsSolution(t *testing.T) {
	long.Only(t, "it searches for races")
	for track, reasons := range map[string][]string{
		"lock":  {"Concurrency(.|\n)*(concurrent map|crashed|panicked)", "An expired value was returned", "still in memory", `needs a method:\s+func \(c \*Cache\) Close`, "too many entries", "GetOrLoad"},
		"owner": {"A live value was lost", "value that its key never had", "PutTTL", "still in memory", "still in memory", `\) Close`},
	} {
		files := map[string]string{} // at first, the starter
		for i, why := range reasons {
			step := fmt.Sprintf("./exercises/%s -run Step%d", track, i+1)
			t.Run(fmt.Sprint(track, i+1), func(t *testing.T) {
				mustFail(t, why, step, files)
				path, source := solution(track, i+1)
				files[path] = source
				output, passed := run(t, step, files)
				require.True(t, passed, output)
			})
		}
	}
}

func TestEachPuzzleHasOneFaultThatIsNoDataRace(t *testing.T) {
	long.Only(t, "it searches for races")
	for _, p := range []struct {
		name, rule string
		mend       []string // pairs of old and new
	}{
		{"Ash", "Reader", []string{"\t\tc.Remove(key)\n", "c.mu.Lock(); if !c.entries[key].live() { delete(c.entries, key) }; c.mu.Unlock()\n"}},
		{"Birch", "(Rewrites|Cleaner)", []string{"{ c.Remove(key) })", "{ c.mu.Lock(); defer c.mu.Unlock(); if !c.entries[key].live() { c.drop(key) } })"}},
		{"Cedar", "LRU", []string{"if len(c.entries) == c.capacity", "if c.drop(key); len(c.entries) == c.capacity"}},
		{"Elm", "Update", []string{"c.entries.Store(key, updated)\n", "if _, taken := c.entries.LoadOrStore(key, updated); taken { continue }\n"}},
		{"Fir", "Goroutines", []string{
			"for range c.ticker.C {", "for { select { case <-c.ticker.C: case <-c.done: return }", "c.ticker.Stop()", "close(c.done)",
			"ticker  *time.Ticker", "ticker *time.Ticker; done chan int", "&Fir{", "&Fir{done: make(chan int), ",
		}},
		{"Hazel", "StaleLoad", []string{
			"mu      sync.Mutex", "mu sync.Mutex; written sync.Map", "c.entries[key] = newEntry(value, c.ttl)\n}", "c.entries[key] = newEntry(value, c.ttl); c.written.Store(key, 0)\n}",
			"delete(c.entries, key)", "delete(c.entries, key); c.written.Store(key, 0)", "if c.loads[key] == nil {", "if c.loads[key] == nil { c.written.Delete(key)",
			"if delete(c.loads, key); err == nil", "_, lost := c.written.Load(key); if delete(c.loads, key); err == nil && !lost",
		}},
		{"Larch", "(Values|Visibility)", []string{"make(chan write, 64)", "make(chan write)"}},
	} {
		t.Run(p.name, func(t *testing.T) {
			command, path := "./exercises/puzzles", "exercises/puzzles/"+strings.ToLower(p.name)+".go"
			require.NotContains(t, mustFail(t, "FAIL: Test"+p.name+"/"+p.rule, command, nil, "-race", "-run", p.name), "data race")
			output, passed := run(t, command, map[string]string{path: strings.NewReplacer(p.mend...).Replace(read(t, path))}, "-run", p.name)
			require.True(t, passed, output)
		})
	}
}

func TestLastStepTimesBothSolutions(t *testing.T) {
	files := map[string]string{}
	for _, track := range []string{"lock", "owner"} {
		path, source := solution(track, 6)
		files[path] = source
	}
	output, passed := run(t, "./exercises/bench", files, "-benchtime=100x")
	require.True(t, passed, output)
	for name, rows := range map[string]int{"my-lock": 6, "my-owner": 4, "locked-lru": 6, "actor-async": 6} {
		require.Equal(t, rows, strings.Count(output, "/design="+name), name)
	}
}
