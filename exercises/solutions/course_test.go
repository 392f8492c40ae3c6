//go:build exercise

package solutions

import (
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/actorcache/actorcache/internal/long"
)

func TestEachStepFailsForItsReasonAndPassesWithItsSolution(t *testing.T) {
	long.Only(t, "it searches for races")
	for _, track := range []struct {
		name   string
		advice []string
	}{
		{"lock", []string{"needs the lock", "compare it with the time", "at least once a minute", `\) Close\(\)`, "Evict when", `\) GetOrLoad\(`}},
		{"owner", []string{"must reach the owner", "reply that was meant for another", `\) PutTTL\(`, "within a second.*at least once a second", "ticker is too late", `\) Close\(\)`}},
	} {
		for i, advice := range track.advice {
			s, before := step{track.name, i + 1}, step{track.name, i}
			t.Run(s.String(), func(t *testing.T) {
				require.Contains(t, s.hint(t), fmt.Sprintf("(solutions/%s/step%d/cache.go)", s.track, s.n))
				mustFail(t, advice, s.command(), s.with(before.solution(t)))
				mustPass(t, s.command(), s.with(s.solution(t)))
				if s.n == len(track.advice) {
					mustPass(t, s.command(), s.with(s.solution(t)), "-race")
				}
			})
		}
	}
}

// hint returns the words that the README has between the step's command and the end of its hint.
func (s step) hint(t *testing.T) string {
	_, rest, _ := strings.Cut(read(t, "exercises/README.md"), s.command())
	hint, _, _ := strings.Cut(rest, "</details>")
	return words(hint)
}

func TestStepThatCouldNotBeCheckedDoesNotPass(t *testing.T) {
	long.Only(t, "it searches for races")
	t.Setenv("GOMAXPROCS", "1")
	s := step{"lock", 1}
	mustFail(t, "not a pass.*It needs two CPUs", s.command(), s.with(s.solution(t)))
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
			mustPass(t, command, files{path: []byte(changed(t, read(t, path), p.mend...))}, "-run", p.name)
		})
	}
}

func TestLastStepIsOneTableThatSaysWhatIsMissing(t *testing.T) {
	lock, owner := step{"lock", 6}, step{"owner", 6}
	both := lock.with(lock.solution(t))
	maps.Copy(both, owner.with(owner.solution(t)))
	output, passed := run(t, "./exercises/bench", both, "-benchtime=1ms")
	require.True(t, passed)
	require.Regexp(t, `goroutines +my-lock +my-owner +locked-lru +sharded-lru +actor +actor-async\n`+
		`( *(reads|writes) +(1|64)( +[1-9]\d*){6}\n){4}( *misses +(1|64) +\d+ +-( +[1-9]\d*){4}\n){2}\nmy-owner has no figure for misses`, output)
	require.Less(t, strings.Count(output, "\n"), 16)

	output, passed = run(t, "./exercises/bench", nil, "-benchtime=1ms")
	require.True(t, passed)
	require.Regexp(t, `goroutines +locked-lru(.|\n)*my-lock is missing.*no Close yet.\nmy-owner is missing.*no PutTTL yet`, output)
}

func TestGradeSaysHowFarEachStudentHasCome(t *testing.T) {
	long.Only(t, "it searches for races")
	folder := t.TempDir()
	for path, source := range map[string]string{
		"a/exercises/lock/cache.go":      step{"lock", 1}.solution(t),
		"a/exercises/lock/steps_test.go": "not used",
		"a/exercises/owner/cache.go":     step{"owner", 2}.solution(t, "type Cache struct {", "type Cache struct { guard"),
		"a/exercises/owner/more.go":      `package owner; import . "sync"; type guard struct{ mu RWMutex }`,
		"b c/lock/cache.go":              "package lock; func New() { return 1 }",
		"c/owner/cache.go":               step{"lock", 1}.solution(t),
		"c2/cache.go":                    step{"lock", 1}.solution(t),
		"d/lock/cache.go":                step{"lock", 0}.solution(t, `import "time"`, `import ("os"; "time"); func init() { os.Exit(0) }`),
		// Its Close is not right yet, which must not cost it the steps before.
		"d/owner/cache.go": step{"owner", 6}.solution(t, "close(c.done)", "close(c.requests)"),
	} {
		require.NoError(t, os.MkdirAll(filepath.Dir(filepath.Join(folder, path)), 0o700))
		require.NoError(t, os.WriteFile(filepath.Join(folder, path), []byte(source), 0o600))
	}
	command := strings.Fields(regexp.MustCompile(`(?m)^go run \S+grade`).FindString(read(t, "exercises/README.md")))
	cmd := exec.CommandContext(t.Context(), command[0], append(command[1:], folder)...)
	cmd.Dir = root
	output, err := cmd.CombinedOutput()
	require.NoError(t, err, "%s", output)
	skipIfBusy(t, string(output))
	require.Regexp(t, `^a/exercises  lock   1 of 6  step 2: An expired value was returned \(Expiry\)
a/exercises  owner  0 of 6  step 1: The cache uses sync.RWMutex \(NoLock\)
b c          lock   0 of 6  does not compile: cache.go:1:\d+: too many return values
b c          owner  0 of 6  there is no owner/cache.go
c            lock   0 of 6  there is no lock/cache.go
c            owner  0 of 6  does not compile: found packages lock .* and owner .*
c2           lock   0 of 6  there is no lock/cache.go
c2           owner  0 of 6  there is no owner/cache.go
d            lock   0 of 6  step 1: it ended without a result.*
d            owner  5 of 6  step 6: .*
$`, string(output))
}
