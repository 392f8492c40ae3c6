package index

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

// The masks crowd the hashes into one shard, onto a few values, and against the
// end of a shard, where probes wrap.
var hashShapes = map[string]func(uint32) uint32{
	"uniform":   func(h uint32) uint32 { return h },
	"one shard": func(h uint32) uint32 { return h % shardSpan },
	"colliding": func(h uint32) uint32 { return h & 0x01f00003 },
	"wrapping":  func(h uint32) uint32 { return h | 0xfff00000 },
}

func TestTableFindsEveryPairThroughChurn(t *testing.T) {
	for name, shape := range hashShapes {
		t.Run(name, func(t *testing.T) {
			rng := rand.New(rand.NewPCG(1, 2))
			var table Table
			var hashes []uint32 // by id
			for _, size := range []int{3000, 10, 1500, 0} {
				for len(hashes) < size {
					hashes = append(hashes, shape(rng.Uint32()))
					table.Insert(hashes[len(hashes)-1], uint32(len(hashes)-1))
				}
				for len(hashes) > size {
					id, last := uint32(rng.IntN(len(hashes))), uint32(len(hashes)-1)
					table.Delete(hashes[id], id)
					if id != last {
						table.Renumber(hashes[last], last, id)
					}
					hashes[id] = hashes[last]
					hashes = hashes[:last]
				}
				for id, hash := range hashes {
					for skip := 0; table.Lookup(hash, skip) != uint32(id); skip++ {
						if table.Lookup(hash, skip) == None {
							t.Fatalf("id %d is missing", id)
						}
					}
				}
				require.Len(t, slices.Collect(table.Range(0, End)), size)
			}
			for i := range table.shards {
				require.LessOrEqual(t, len(table.shards[i].slots), 8*minSlots)
			}
		})
	}
}

func TestScanSeesEachLastingPairOnceWhileTheTableResizes(t *testing.T) {
	for name, shape := range hashShapes {
		t.Run(name, func(t *testing.T) {
			const lasting = 1000
			rng := rand.New(rand.NewPCG(3, 4))
			var table Table
			for id := range uint32(lasting) {
				table.Insert(shape(rng.Uint32()), id)
			}
			seen := make([]int, lasting)
			var passing []uint32
			for from := uint64(0); from < End; {
				to := table.Advance(from, 50)
				for id := range table.Range(from, to) {
					if id < lasting {
						seen[id]++
					}
				}
				from = to
				for i, hash := range passing {
					table.Delete(hash, uint32(lasting+i))
				}
				passing = passing[:0]
				for i := range rng.IntN(500) {
					passing = append(passing, shape(rng.Uint32()))
					table.Insert(passing[i], uint32(lasting+i))
				}
			}
			require.Equal(t, slices.Repeat([]int{1}, lasting), seen)
		})
	}
}
