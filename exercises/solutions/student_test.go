//go:build exercise

package solutions

// The tests take the course as a student would, with the commands of its README. They fail
// in a clone where someone has done the exercises, so they have the tag too.

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/actorcache/actorcache/exercises/internal/overlay"
)

const root = "../.."

func read(t *testing.T, path string) string {
	data, err := os.ReadFile(filepath.Join(root, path))
	require.NoError(t, err)
	return string(data)
}

// changed returns source with each old text replaced by the new one that follows it.
func changed(t *testing.T, source string, pairs ...string) string {
	for i := 0; i < len(pairs); i += 2 {
		require.Equal(t, 1, strings.Count(source, pairs[i]), "%q must be in the file once", pairs[i])
		source = strings.Replace(source, pairs[i], pairs[i+1], 1)
	}
	return source
}

type step struct {
	track string
	n     int
}

func (s step) String() string  { return fmt.Sprint(s.track, s.n) }
func (s step) command() string { return fmt.Sprintf("./exercises/%s -run Step%d", s.track, s.n) }

// solution returns the step's solution with some changes. That of step 0 is the starter.
func (s step) solution(t *testing.T, pairs ...string) string {
	if s.n == 0 {
		return changed(t, read(t, "exercises/"+s.track+"/cache.go"), pairs...)
	}
	return changed(t, read(t, fmt.Sprintf("exercises/solutions/%s/step%d/cache.go", s.track, s.n)), pairs...)
}

func (s step) with(source string) files {
	return files{"exercises/" + s.track + "/cache.go": []byte(source)}
}

type files = map[string][]byte

// run runs the README's command that contains part, with some files in place of the clone's.
func run(t *testing.T, part string, files files, flags ...string) (output string, passed bool) {
	command := regexp.MustCompile(`(?m)^go test .*` + regexp.QuoteMeta(part) + `.*`).FindString(read(t, "exercises/README.md"))
	require.NotEmpty(t, command, "the README has no command for %s", part)
	flag, err := overlay.Flag(t.TempDir(), files)
	require.NoError(t, err)
	cmd := exec.CommandContext(t.Context(), "go", append(append(strings.Fields(command)[1:], "-count=1", flag), flags...)...)
	cmd.Dir = root
	printed, err := cmd.CombinedOutput()
	t.Logf("%s\n%s", command, printed)
	require.NotContains(t, string(printed), "[build failed]")
	require.NotRegexp(t, `Design|Strict|Serial|Bounded|Sliding|Grain|\bLate\b|waive`, string(printed), "that is for someone who writes a Design")
	skipIfBusy(t, string(printed))
	return string(printed), err == nil
}

func words(text string) string { return strings.Join(strings.Fields(text), " ") }

func skipIfBusy(t *testing.T, output string) {
	if strings.Contains(words(output), "The machine was too busy") {
		t.Skip("The step has given no verdict, because the machine was too busy.")
	}
}

func mustPass(t *testing.T, part string, files files, flags ...string) {
	_, passed := run(t, part, files, flags...)
	require.True(t, passed)
}

// mustFail returns the output, whose words must match advice. Like the README, it allows a race a second run to show.
func mustFail(t *testing.T, advice, part string, files files, flags ...string) string {
	output, passed := run(t, part, files, flags...)
	if passed {
		t.Log("The fault was missed once.")
		output, passed = run(t, part, files, flags...)
	}
	require.False(t, passed)
	require.Regexp(t, advice, words(output))
	require.LessOrEqual(t, strings.Count(output, "\n"), 30, "it does not fit on a screen")
	return output
}
