package direct

import (
	"math"
	"sync/atomic"

	"github.com/actorcache/actorcache/internal/store"
)

// The parts of growth.writes.
const (
	onePut   = 1
	oneOther = 1 << 31 // any other write to one key
	// mayAdd is set by a write whose key is not in the store, and stays until no write is
	// queued. Once one may evict, an overwrite behind it may find its key gone.
	mayAdd = 1 << 62
)

// growth is how much the queued writes to one key may add to the store. While that may
// cause an eviction, a Put has to wait or, under AsyncEviction, a Peek.
type growth struct {
	_        [64]byte
	writes   atomic.Uint64
	weight   atomic.Uint64 // of the Puts
	peekedAt atomic.Int64  // an Instant; see notePeek
	_        [40]byte

	// What the store has room for. The owner stores these before it takes a write off.
	entryRoom, weightRoom atomic.Int64
	_                     [48]byte

	// The owner's alone: what it has yet to take off.
	servedPuts, servedWeight uint64
	_                        [48]byte
}

// add counts a write, and reports whether its caller has to check that the key is held.
func (g *growth) add(one uint64, weight uint64) (check bool) {
	if weight > 0 {
		g.weight.Add(weight)
	}
	return g.writes.Add(one)&mayAdd == 0
}

func (g *growth) remove(n, weight uint64) {
	if weight > 0 {
		g.weight.Add(-weight)
	}
	if g.writes.Add(-n) == mayAdd {
		g.writes.CompareAndSwap(mayAdd, 0) // unless another write has come
	}
}

func (g *growth) setRoom(entries, weight int64) {
	if g.entryRoom.Load() != entries { // in a full cache it stays at 0, and readers keep their copy
		g.entryRoom.Store(entries)
	}
	if g.weightRoom.Load() != weight {
		g.weightRoom.Store(weight)
	}
}

// onlyOthers reports whether writes are queued, and none of them is a Put.
func (g *growth) onlyOthers() bool {
	writes := g.writes.Load() &^ mayAdd
	return writes != 0 && writes%oneOther == 0
}

// notePeek comes before a read that must not find an evicted entry. Under AsyncEviction, that read is
// direct while no Put is queued, even if another kind of write is, and is going to evict. It
// leaves its time for UnseenUntil.
func (g *growth) notePeek(clock *store.Clock) {
	if !g.onlyOthers() {
		return
	}
	now := int64(clock.Stamp())
	// A Put that has come since may have returned before now.
	for last := g.peekedAt.Load(); last < now && g.onlyOthers(); last = g.peekedAt.Load() {
		g.peekedAt.CompareAndSwap(last, now) // it fails only if another has succeeded
	}
}

// evictionPending reports false if no queued Put, nor any write before it, will evict.
func (g *growth) evictionPending() bool {
	writes := g.writes.Load()
	puts, others := writes%oneOther, writes%mayAdd/oneOther
	if puts == 0 {
		return false // the other writes do not return early
	}
	weight := g.weight.Load()
	if room := g.weightRoom.Load(); room != math.MaxInt64 && (others > 0 || room < 0 || weight > uint64(room)) {
		return true // only a Put's weight is known beforehand
	}
	room := g.entryRoom.Load()
	return room < 0 || writes&mayAdd != 0 && int64(puts+others) > room
}

func weightOf[K comparable, V any](e *store.Entry[K, V]) uint64 {
	if e.Data.Metadata == nil {
		return 0
	}
	return uint64(e.Data.Metadata.Weight)
}
