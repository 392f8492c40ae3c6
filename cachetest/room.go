package cachetest

import (
	"math/rand/v2"
	"strconv"
)

// roomy is a capacity that is far from reached, even in one shard.
const roomy = 1 << 14

// room returns how many keys a cache of that capacity has to keep. Unless it is
// an exact LRU, it may split its capacity among hundreds of shards.
func (tr *trial) room(capacity int) int {
	switch {
	case tr.LRU:
		return capacity
	case tr.Capacity > 0:
		return max(1, capacity/512, tr.measuredRoom)
	case capacity == roomy || !tr.Bounded:
		return roomy / 16
	}
	return 0
}

// measureRoom half fills a cache whose Capacity is fixed. If that never evicts, it has few shards
// or none, and can be asked to keep many keys. However many it has, it must not lose most random keys.
func (tr *trial) measureRoom() {
	n := min(tr.Capacity/2, 2048)
	if tr.LRU || n < 4 {
		return
	}
	for try := range 12 {
		// A hash may spread numbered keys better than others, and a shard's number may be a key's first byte.
		keys, numbered := randomKeys(try, n), try%4 == 3
		if numbered {
			keys = makeKeys(strconv.Itoa(try)+"k", n, false)
		}
		var held int
		v := tr.withCache(tr.Capacity, tr.lasting(), func(c *client) {
			made, puts := c.last(1)[0], c.putAll(keys)
			if held = c.count(keys, n); held < n/4 && !numbered && c.isFresh(puts, c.last(1)[0]) {
				fail(&failure{What: "Most values were lost, in a cache that was half empty"}, made, puts, c.remark("Get finds %d keys", held))
			}
		})
		if v != nil && v.Failure != nil && tr.Job == searching {
			v.Failure.Rule = "Values"
			tr.record(v.Failure, nil)
		}
		if held < n {
			return
		}
	}
	tr.measuredRoom = n / 4
}

func randomKeys(seed, n int) (keys []string) {
	rng := rand.New(rand.NewPCG(uint64(seed), 0))
	for range n {
		keys = append(keys, string(rune('A'+rng.IntN(58)))+strconv.FormatUint(rng.Uint64(), 36))
	}
	return keys
}
