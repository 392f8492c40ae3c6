package migrate

import (
	"fmt"
	"math/rand/v2"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	lru "github.com/hashicorp/golang-lru/v2"
	"github.com/hashicorp/golang-lru/v2/simplelru"
	"github.com/stretchr/testify/require"
)

type cache = simplelru.LRUCache[int, int]

// call makes a random call, and returns its name and its results.
func call(c cache, rng *rand.Rand) string {
	key, value := rng.IntN(8), rng.IntN(1000)
	switch n := rng.IntN(40); {
	case n == 0:
		c.Purge()
		return "Purge"
	case n < 3:
		return "Resize " + fmt.Sprint(c.Resize(1+key))
	case n < 5:
		return "RemoveOldest " + fmt.Sprint(c.RemoveOldest())
	case n < 8:
		return "Remove " + fmt.Sprint(c.Remove(key))
	case n < 11:
		return "GetOldest " + fmt.Sprint(c.GetOldest())
	case n < 14:
		return "Keys, Values, Len " + fmt.Sprint(c.Keys(), c.Values(), c.Len())
	case n < 17:
		return "Contains " + fmt.Sprint(c.Contains(key)) + ", Peek " + fmt.Sprint(c.Peek(key))
	case n < 25:
		return "Get " + fmt.Sprint(c.Get(key))
	}
	return "Add " + fmt.Sprint(c.Add(key, value))
}

// The callbacks take no lock, so under -race this also shows that each has returned before its call.
func TestSeededCallsGiveTheSameResultsAndCallbacks(t *testing.T) {
	for seed := range uint64(100) {
		var told [2][]string
		tell := func(i int) func(int, int) {
			return func(key, value int) { told[i] = append(told[i], fmt.Sprint(key, value)) }
		}
		theirs, err := lru.NewWithEvict(1+int(seed%6), tell(0))
		require.NoError(t, err)
		ours, err := New(1+int(seed%6), tell(1))
		require.NoError(t, err)
		theirRNG, ourRNG := rand.New(rand.NewPCG(seed, 0)), rand.New(rand.NewPCG(seed, 0))
		for step := range 300 {
			want := call(theirs, theirRNG)
			require.Equal(t, want, call(ours, ourRNG), "seed %d, step %d", seed, step)
			if want == "Purge" { // neither promises an order
				slices.Sort(told[0])
				slices.Sort(told[1])
			}
			require.Equal(t, told[0], told[1], "seed %d, step %d: %s", seed, step, want)
			told = [2][]string{}
		}
		require.NoError(t, ours.Close())
	}
}

func TestGuideShowsTheCodeThatIsTested(t *testing.T) {
	manual, err := os.ReadFile("../../docs/library.md")
	require.NoError(t, err)
	source, err := os.ReadFile("lru.go")
	require.NoError(t, err)
	_, guide, _ := strings.Cut(string(manual), "## Coming from another cache")
	blocks := regexp.MustCompile("(?s)```go\n(.*?)```").FindAllStringSubmatch(guide, -1)
	require.NotEmpty(t, blocks)
	for _, block := range blocks {
		require.Contains(t, strings.ReplaceAll(string(source), "\t", ""), strings.ReplaceAll(block[1], "\t", ""))
	}
}
