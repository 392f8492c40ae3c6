package cachetest_test

// These tests use the package as a user would: through go test, from a module of their own.

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/actorcache/actorcache/internal/long"
)

// userModule returns a function that runs go test on a copy of testdata/user.
func userModule(t *testing.T) func(env string, args ...string) (output string, passed bool) {
	dir := t.TempDir()
	clone, err := filepath.Abs("..")
	require.NoError(t, err)
	require.NoError(t, os.CopyFS(dir, os.DirFS("testdata/user")))
	mod := "module example.com/user\n\ngo 1.25\n\nrequire github.com/actorcache/actorcache v0.0.0\n\nreplace github.com/actorcache/actorcache => `" + clone + "`\n"
	require.NoError(t, os.WriteFile(filepath.Join(dir, "go.mod"), []byte(strings.ReplaceAll(mod, "`", `"`)), 0o600))
	return func(env string, args ...string) (string, bool) {
		cmd := exec.CommandContext(t.Context(), "go", append([]string{"test"}, args...)...)
		cmd.Dir, cmd.Env = dir, append(os.Environ(), "GOWORK=off", "GOFLAGS=-mod=mod -count=1", "LEDGER="+filepath.Join(dir, "ledger"), env)
		output, err := cmd.CombinedOutput()
		ledger, _ := os.ReadFile(filepath.Join(dir, "ledger"))
		if !strings.Contains(string(output), "-timeout is about to end") { // which kills the process that is running
			require.Equal(t, strings.Count(string(ledger), "up"), strings.Count(string(ledger), "down"), "TestMain did not get to tear down")
		} else {
			require.NoError(t, os.Remove(filepath.Join(dir, "ledger")))
		}
		return string(output), err == nil
	}
}

func TestFromAUsersModule(t *testing.T) {
	goTest := userModule(t)

	t.Run("a failure names a command that shows it again", func(t *testing.T) {
		output, passed := goTest("", "-run", "TestForgetful//Rewrites|TestForgetful//Values")
		require.False(t, passed)
		require.Equal(t, 1, strings.Count(output, "A live value was lost"), output)
		command := regexp.MustCompile(`go test -run '(.*)' (example.com/user)\n`).FindStringSubmatch(output)
		require.NotNil(t, command, output)
		output, passed = goTest("", "-v", "-run", command[1], command[2])
		require.False(t, passed)
		require.Equal(t, 3, strings.Count(output, "=== RUN"), output)
		_, passed = goTest("", "-run", "TestForgetful//Rewrites|TestForgetful//Values", "-skip", "TestForgetful//Rewrites")
		require.True(t, passed)
	})

	t.Run("in parallel subtests, with flags", func(t *testing.T) {
		long.Only(t, "it builds the module again, for coverage, and runs 16 rules")
		output, passed := goTest("", "-json", "-cover", "-count=2", "-shuffle=on", "-run", "TestTwice//Values|TestTwice//Expiry", "-flavour", "plain")
		require.True(t, passed, output)
		passes := 0
		for line := range strings.Lines(output) {
			var event struct{ Action, Test string }
			require.NoError(t, json.Unmarshal([]byte(line), &event), line)
			if event.Action == "pass" && strings.Count(event.Test, "/") == 2 {
				passes++
			}
		}
		require.Equal(t, 2*2*2*2, passes, output) // runs, subtests, calls of Test, rules
		require.Regexp(t, `coverage: (100|[5-9]\d)\.\d%`, output, "what the rules' own processes have run counts too")
	})

	t.Run("with one CPU", func(t *testing.T) {
		output, passed := goTest("GOMAXPROCS=1", "-v", "-run", "TestCache/Reader")
		require.True(t, passed, output)
		require.Contains(t, output, "with one CPU this could not try a Put that overlaps a Get")
		require.Regexp(t, `Not checked: Values, Bytes, .* \(It was left out of this run\); Reader \(Nothing failed, but with one CPU.*\)\.\n--- PASS`, output)
		output, passed = goTest("GOMAXPROCS=1", "-run", "TestStrict/Reader|TestStrict/LRU")
		require.False(t, passed)
		require.Contains(t, output, "could not be tried, and the design is Strict")
		require.NotContains(t, output, "TestStrict/LRU", "a rule that does not apply is only skipped")
	})

	t.Run("a hang is waited for once", func(t *testing.T) {
		long.Only(t, "it needs the machine for some seconds")
		output, passed := goTest("", "-run", "TestGetKeepsTheLock", "-timeout", "30s")
		require.False(t, passed)
		require.Equal(t, 1, strings.Count(output, "A call has not returned"), output)
		require.NotRegexp(t, "-timeout|timed out", output)
	})

	t.Run("findings come before the timeout", func(t *testing.T) {
		long.Only(t, "it needs the machine for some seconds")
		output, passed := goTest("", "-run", "TestBrokenGet", "-timeout", "10s")
		require.False(t, passed)
		require.Contains(t, output, "--- FAIL: TestBrokenGet/Values")
		require.Contains(t, output, "because -timeout is about to end the test")
		require.NotContains(t, output, "test timed out")
	})

	t.Run("a data race in Close is told once", func(t *testing.T) {
		long.Only(t, "it builds the module again, for the race detector")
		output, passed := goTest("", "-race", "-run", "TestRacyClose")
		require.False(t, passed)
		require.Equal(t, []string{"--- FAIL: TestRacyClose/DuringClose"}, regexp.MustCompile(`--- FAIL: TestRacyClose/\w+`).FindAllString(output, -1), output)
	})

	t.Run("a design that makes no sense", func(t *testing.T) {
		output, passed := goTest("", "-run", "TestNonsense")
		require.False(t, passed)
		for _, want := range []string{"Design.New is nil", "Design.Grain must be from 0", "Design.Sweep must be from 0", "whose Get is nil",
			"Design.Late must be from 0", "Design.TTL must be 0", "Design.Capacity must not be negative",
			"neither Put nor PutTTL", "outside synctest.Test", "must have the same name each time"} {
			require.Equal(t, 1, strings.Count(output, want), "%s in %s", want, output)
		}
	})

	t.Run("a crash in every rule is shown once", func(t *testing.T) {
		output, passed := goTest("", "-run", "TestBrokenNew")
		require.False(t, passed)
		require.Equal(t, 1, strings.Count(output, "To run this rule again"), output)
		require.Contains(t, output, "--- FAIL: TestBrokenNew/DuringClose")
	})

	t.Run("benchmarks", func(t *testing.T) {
		output, passed := goTest("", "-run", "^$", "-bench", "Cache", "-benchtime", "200x")
		require.True(t, passed, output)
		names := regexp.MustCompile(`(?m)^BenchmarkCache/work=(reads|writes|misses)/goroutines=(1|64)/design=(mine|twin|locked-lru|sharded-lru|actor|actor-async)(-\d+)?\s.*ns/op`)
		require.Len(t, names.FindAllString(output, -1), 3*2*4+2*2*2, output)
	})

	t.Run("benchmarks of designs that cannot do all the work", func(t *testing.T) {
		output, passed := goTest("", "-run", "^$", "-bench", "Shapes/././design=(serial|brief|small|loading)", "-benchtime", "200x")
		require.True(t, passed, output)
		require.Equal(t, []string{
			"reads/goroutines=1/design=serial", "writes/goroutines=1/design=serial", "reads/goroutines=1/design=loading", "reads/goroutines=64/design=loading",
		}, regexp.MustCompile(`\w+/goroutines=\d+/design=[a-z]+`).FindAllString(output, -1))
		for _, why := range []string{"goroutines=64, because it is Serial", "entries would expire", "work=reads, which needs a Capacity of", "work=writes, because it has no Put"} {
			require.Equal(t, 1, strings.Count(output, why), output)
		}
	})
}

func TestManualShowsTheAdapterThatIsTested(t *testing.T) {
	manual, err := os.ReadFile("../docs/cachetest.md")
	require.NoError(t, err)
	source, err := os.ReadFile("testdata/user/cache_test.go")
	require.NoError(t, err)
	_, shown, _ := strings.Cut(string(manual), "```go\n")
	shown, _, _ = strings.Cut(shown, "```")
	require.Contains(t, shown, "cachetest.Design{")
	require.Contains(t, string(source), shown)
}
