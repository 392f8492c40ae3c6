package evict

import (
	"slices"

	"github.com/actorcache/actorcache/internal/store/paged"
)

// SecondChance stands in for LRU where some hits do not reach Touch. An entry that has
// had such a hit goes round once more, in place of being evicted.
//
// So does one among the newest writes. A few evictions can send a whole cache round, for
// hits of long ago, and that leaves those writes last in line before anyone has read them.
type SecondChance struct {
	LRU
	takeUsed func(id uint32) bool

	// Writes are counted in epochs of a fortieth of the entries, so that a stamp takes one
	// byte. When the count wraps, an old entry may pass for new, and go round once.
	written  paged.Array[stamp] // by id
	epoch    stamp
	epochAge uint32 // in writes
	parked   uint32
	unmoved  uint32 // entries without the moved bit
}

// A stamp is the epoch in which an entry was written, and the moved bit.
type stamp uint8

const (
	// moved is set once an entry has left the place that its write gave it. The others
	// stand in the exact order of their writes.
	moved    stamp = 1
	oneEpoch stamp = 2
	longAgo        = 16 * oneEpoch // at this age no entry is new
)

// NewSecondChance returns an empty policy. takeUsed tells whether an entry has had a hit
// that did not reach Touch, since it was last asked.
func NewSecondChance(takeUsed func(id uint32) bool) *SecondChance {
	return &SecondChance{LRU: *NewLRU(), takeUsed: takeUsed}
}

func (p *SecondChance) epochLength() uint32 { return p.inOrder()/40 + 1 }

func (p *SecondChance) inOrder() uint32 { return p.written.Len() - p.parked }

// countWrite returns the stamp of a write.
func (p *SecondChance) countWrite() stamp {
	p.unmoved++
	if p.epochAge++; p.epochAge >= p.epochLength() {
		p.epoch, p.epochAge = p.epoch+oneEpoch, 0
	}
	return p.epoch
}

func (p *SecondChance) markMoved(id uint32) {
	if written := p.written.At(id); *written&moved == 0 {
		*written |= moved
		p.unmoved--
	}
}

// The newest tenth of the writes are safe. An eighth count as new, because epochs were
// shorter while the cache was filling.
const newShare = 8

func (p *SecondChance) isNew(id uint32) bool { return p.isNewAmong(id, p.inOrder()) }

func (p *SecondChance) isNewAmong(id, entries uint32) bool {
	epochs := uint32((p.epoch - *p.written.At(id)&^moved) / oneEpoch)
	return epochs == 0 || (epochs-1)*p.epochLength() < entries/newShare
}

// isFirstOfManyWrites is for the entry that is last in line. If that has not moved, every
// other such entry was written after it, whatever its epoch seems to say.
func (p *SecondChance) isFirstOfManyWrites(id uint32) bool {
	return *p.written.At(id)&moved == 0 && p.unmoved > p.written.Len()/newShare+2 // itself, and a spare
}

// Add implements [Policy].
func (p *SecondChance) Add(hash uint32) {
	p.LRU.Add(hash)
	p.written.Push(p.countWrite())
}

// Touch implements [Policy].
func (p *SecondChance) Touch(id uint32) {
	if !p.list.isFront(0, id) {
		p.LRU.Touch(id)
		p.markMoved(id)
	}
}

// Rewrite implements [Policy].
func (p *SecondChance) Rewrite(id uint32) {
	p.LRU.Touch(id)
	p.markMoved(id)
	*p.written.At(id) = p.countWrite()
}

// Remove implements [Policy].
func (p *SecondChance) Remove(id, hash uint32) {
	p.LRU.Remove(id, hash)
	p.markMoved(id)
	p.written.SwapRemove(id)
}

// Park implements [Policy].
func (p *SecondChance) Park(id uint32) {
	p.LRU.Park(id)
	p.markMoved(id)
	p.parked++
}

// Unpark implements [Policy].
func (p *SecondChance) Unpark(id uint32) {
	p.LRU.Unpark(id)
	p.parked--
}

// Resize implements [Policy]. After a large cut, far too many entries would pass for new, and
// push out those that were read. So it puts those that were read first, and before them only
// the newest writes of the smaller cache.
func (p *SecondChance) Resize(full int, share func(id uint32) float64) {
	if !isLargeCut(int(p.written.Len()), full) {
		return
	}
	ids := p.list.ids(0)
	p.limitNew(ids, share)
	for _, id := range ids {
		if !p.isNew(id) && p.takeUsed(id) {
			p.Touch(id)
		}
	}
	for _, id := range ids {
		if p.isNew(id) {
			p.LRU.Touch(id) // together, so they keep their order
		}
	}
}

// limitNew leaves new only what would be so in the smaller cache, by number or by weight. One epoch can be longer
// than that whole cache, so it goes by the list: the unmoved entries that are ahead of one were written after it.
func (p *SecondChance) limitNew(ids []uint32, share func(id uint32) float64) {
	most, ahead, shareAhead := mostThatFit(ids, share), uint32(0), 0.0
	for _, id := range slices.Backward(ids) {
		written := p.written.At(id)
		isNew := share(id) <= 1 && (ahead <= most/newShare || shareAhead*newShare < 1)
		if *written&moved == 0 {
			ahead, shareAhead = ahead+1, shareAhead+share(id)
		} else {
			isNew = isNew && p.isNewAmong(id, most) // later writes may be behind it
		}
		if !isNew {
			*written = p.epoch - longAgo | *written&moved
		}
	}
}

// mostThatFit returns how many entries would stay if those were the lightest.
func mostThatFit(ids []uint32, share func(id uint32) float64) (n uint32) {
	shares := make([]float64, len(ids))
	for i, id := range ids {
		shares[i] = share(id)
	}
	slices.Sort(shares)
	for room := 1.0; room > 0 && int(n) < len(shares); n++ {
		room -= shares[n]
	}
	return n
}

// Victim implements [Policy].
func (p *SecondChance) Victim(spare uint32) uint32 {
	id, reprieves, spareLeads := p.LRU.Victim(spare), 0, p.list.isFront(0, spare)
	for first, before := id, 0; ; {
		if reprieves < maxReprieves && p.takeUsed(id) {
			reprieves++
		} else if !p.isNew(id) || p.isFirstOfManyWrites(id) {
			break
		}
		p.Touch(id)
		if id = p.LRU.Victim(spare); id == first {
			if reprieves == before {
				p.epoch += oneEpoch // all that are left are new, as when the cache shrinks
			}
			before = reprieves
		}
	}
	switch { // spare's use is later than any of those
	case reprieves == 0 || spare == None:
	case spareLeads:
		p.LRU.Touch(spare) // back to its own place, so it has not moved
	default:
		p.Touch(spare)
	}
	return id
}
