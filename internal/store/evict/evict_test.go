package evict

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

// A toyCache drives a policy as the store does.
type toyCache struct {
	policy   Policy
	capacity int
	direct   bool // a hit only marks its entry
	keys     []int
	ids      map[int]uint32
	marked   map[int]bool
}

func newToy(adaptive bool, capacity int, direct bool) *toyCache {
	c := &toyCache{capacity: capacity, direct: direct, ids: map[int]uint32{}, marked: map[int]bool{}}
	takeUsed := func(id uint32) bool {
		defer delete(c.marked, c.keys[id])
		return c.marked[c.keys[id]]
	}
	switch {
	case adaptive:
		c.policy = NewAdaptive(takeUsed, func() int { return capacity })
	case direct:
		c.policy = NewSecondChance(takeUsed)
	default:
		c.policy = NewLRU()
	}
	return c
}

const lru, adaptive = false, true

func hashOf(key int) uint32 { return uint32(rand.NewPCG(uint64(key), 1).Uint64()) }

// use reports a hit, or adds the key.
func (c *toyCache) use(key int) bool {
	id, hit := c.ids[key]
	switch {
	case hit && c.direct:
		c.marked[key] = true
	case hit:
		c.policy.Touch(id)
	default:
		c.ids[key], c.keys = uint32(len(c.keys)), append(c.keys, key)
		if c.policy.Add(hashOf(key)); len(c.keys) > c.capacity {
			c.remove(c.policy.Victim(c.ids[key]))
		}
	}
	return hit
}

func (c *toyCache) remove(id uint32) {
	key, last := c.keys[id], len(c.keys)-1
	c.policy.Remove(id, hashOf(key))
	c.keys[id], c.ids[c.keys[last]] = c.keys[last], id
	c.keys = c.keys[:last]
	delete(c.ids, key)
	delete(c.marked, key)
}

// play uses n keys, and returns the share that hit.
func (c *toyCache) play(n int, key func(i int) int) (share float64) {
	for i := range n {
		if c.use(key(i)) {
			share += 1 / float64(n)
		}
	}
	return share
}

func (c *toyCache) held(from, to int) (n int) {
	for _, key := range c.keys {
		if from <= key && key < to {
			n++
		}
	}
	return n
}

func (c *toyCache) recency() (keys []int) {
	var r Recency
	c.policy.Record(&r)
	for _, id := range r.IDs() {
		keys = append(keys, c.keys[id])
	}
	return keys
}

func TestPoliciesRecordTheOrderOfUseAndLRUEvictsByIt(t *testing.T) {
	for isLRU, c := range map[bool]*toyCache{true: newToy(lru, 30, false), false: newToy(adaptive, 30, false)} {
		rng, order := rand.New(rand.NewPCG(1, 0)), []int(nil)
		for range 5000 {
			key := rng.IntN(60)
			order = slices.DeleteFunc(order, func(k int) bool { return k == key })
			if id, held := c.ids[key]; held && rng.IntN(4) == 0 {
				c.remove(id)
			} else {
				c.use(key)
				order = append(order, key)
				require.Contains(t, c.ids, key)
			}
			if len(order) > c.capacity && isLRU {
				order = order[1:]
			} else if len(order) > c.capacity {
				order = slices.DeleteFunc(order, func(k int) bool { _, held := c.ids[k]; return !held })
			}
			require.True(t, slices.Equal(order, c.recency()))
		}
	}
}

func TestUnseenUseGivesASecondChanceButStallsNobody(t *testing.T) {
	c := newToy(lru, 1000, true)
	c.play(2000, func(i int) int { return i % 1000 })
	c.use(-1)
	require.Zero(t, c.held(maxReprieves, maxReprieves+1))
	require.Equal(t, maxReprieves, c.held(0, maxReprieves))
}

func TestAdaptiveKeepsNewKeysInACacheThatIsOnlyWritten(t *testing.T) {
	for _, n := range []int{20, 100, 3000} {
		rng := rand.New(rand.NewPCG(1, 0))
		for name, before := range map[string]struct {
			turnovers int
			key       func(i int) int
		}{
			"nothing":         {1, nil},
			"a loop":          {10, func(i int) int { return i % (n + n/2) }},
			"hot keys":        {10, func(int) int { return rng.IntN(1 + rng.IntN(3*n)) }},
			"all but one hot": {10, func(i int) int { return min(i, 1+i%(n-1)) }},
		} {
			c := newToy(adaptive, n, n == 100)
			if before.key != nil {
				c.play(20*n, before.key)
			}
			const first = 1 << 24
			c.play(before.turnovers*n, func(i int) int { return first + i })
			for next := 2 * first; next < 2*first+80*n; next += n / 10 {
				c.play(n/10, func(i int) int { return next + i })
				require.GreaterOrEqual(t, 100*c.held(next, next+n/10), 95*(n/10), "%s at %d, key %d", name, n, next-2*first)
			}
			require.Zero(t, c.held(0, 2*first), "%s at %d: unused entries keep their places", name, n)
		}
	}
}

func TestAdaptiveHoldsPartOfALoopOfAnyLikelyLength(t *testing.T) {
	for _, length := range []int{220, 400, 1000, 4000} {
		for _, capacity := range []int{199, 200} {
			c := newToy(adaptive, capacity, false)
			loop := func(i int) int { return i % length }
			c.play(20*length, loop)
			require.Greater(t, c.play(20*length, loop), 0.85*float64(capacity)/float64(length), length)
		}
	}
}

func TestAdaptiveChoosesAlikeWithDirectReads(t *testing.T) {
	var held [2][]int
	for i, direct := range []bool{false, true} {
		c, rng := newToy(adaptive, 200, direct), rand.New(rand.NewPCG(1, 0))
		c.play(20_000, func(i int) int { return i/50 + rng.IntN(1+rng.IntN(1000)) })
		held[i] = c.keys
	}
	require.Equal(t, held[0], held[1])
}

func TestGhostsSurviveGrowthAndGoWithTheEntries(t *testing.T) {
	var gs ghosts
	for key := range 1000 {
		gs.add(ghost{hash: hashOf(key), score: score(1 + key)}, 5000)
	}
	found := 0
	for key := range 1000 {
		if gs.take(hashOf(key)).score == score(1+key) {
			found++
		}
		require.Zero(t, gs.take(hashOf(key)))
	}
	require.Greater(t, found, 970)
	for entries := range uint32(1000) {
		gs.add(ghost{hash: entries, score: 1}, 999-entries)
	}
	require.EqualValues(t, 1, gs.buckets.Len())
}

func TestShrinkingDoesNotGoRoundForEachVictim(t *testing.T) {
	const n = 5000
	c, looks := newToy(lru, n, true), 0
	c.play(n, func(i int) int { return i })
	c.policy.(*SecondChance).takeUsed = func(uint32) bool { looks++; return false }
	for key := range n {
		id := c.policy.Victim(None)
		require.Equal(t, key, c.keys[id])
		c.remove(id)
	}
	require.Less(t, looks, 3*n)
}

func TestAdaptivesWindowShrinksWithTheCache(t *testing.T) {
	const hot = 30
	c, rng := newToy(adaptive, 1000, false), rand.New(rand.NewPCG(1, 0))
	p := c.policy.(*Adaptive)
	c.play(60_000, func(i int) int { // recent keys come back, so the window grows
		if i%20 == 0 {
			return i / 20 % hot
		}
		return 1000 + i/3 - rng.IntN(500)
	})
	require.Greater(t, p.target, 200)
	share := float64(p.target) / 1000
	p.Resize(200, nil)
	for len(c.keys) > 200 {
		c.remove(p.Victim(None))
	}
	require.InDelta(t, share, float64(p.target)/200, 0.1)
	require.GreaterOrEqual(t, p.sizes[core]+p.sizes[edge], int((1-share)*200)/2, "the window has pushed the core out")
}

func TestUnmovedEntriesAreCountedAndInTheOrderOfTheirWrites(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	c, writtenAt := newToy(lru, 60, true), map[int]int{}
	p := c.policy.(*SecondChance)
	for step := range 5000 {
		key := rng.IntN(100)
		id, held := c.ids[key]
		switch op := rng.IntN(40); {
		case !held:
			c.use(key)
			writtenAt[key] = step
		case op < 4:
			p.Rewrite(id)
			writtenAt[key] = step
		case op < 8:
			p.Touch(id)
		case op < 10:
			p.Park(id)
			p.Unpark(id)
		case op < 12:
			c.remove(id)
		case op == 13 && len(c.keys) > 2:
			c.marked[c.keys[p.list.oldest(0, id)]] = true
			require.NotEqual(t, id, p.Victim(id))
			require.True(t, p.list.isFront(0, id), "the spare was used after the entry that got a second chance")
		case op == 12:
			p.Resize(20, func(uint32) float64 { return 1.0 / 20 })
		default:
			c.use(key)
		}
		var times []int
		for _, id := range p.list.ids(0) {
			if *p.written.At(id)&moved == 0 {
				times = append(times, writtenAt[c.keys[id]])
			}
		}
		require.Len(t, times, int(p.unmoved))
		require.True(t, slices.IsSorted(times), "step %d", step)
	}
}
