package evict

import "github.com/actorcache/actorcache/internal/store/paged"

// SecondChance stands in for LRU where some hits do not reach Touch. An entry that has
// had such a hit goes round once more, in place of being evicted.
//
// So does one among the newest writes. A few evictions can send a whole cache round, for
// hits of long ago, and that leaves those writes last in line before anyone has read them.
type SecondChance struct {
	LRU
	takeUsed func(id uint32) bool

	// Writes are counted in epochs of a fortieth of the entries, so that an entry's takes
	// one byte. When the count wraps, an old entry may pass for new, and go round once.
	written  paged.Array[uint8] // by id
	epoch    uint8
	epochAge uint32 // in writes
	parked   uint32
}

// NewSecondChance returns an empty policy. takeUsed tells whether an entry has had a hit
// that did not reach Touch, since it was last asked.
func NewSecondChance(takeUsed func(id uint32) bool) *SecondChance {
	return &SecondChance{LRU: *NewLRU(), takeUsed: takeUsed}
}

func (p *SecondChance) epochLength() uint32 { return p.inOrder()/40 + 1 }

func (p *SecondChance) inOrder() uint32 { return p.written.Len() - p.parked }

// countWrite returns the epoch of a write.
func (p *SecondChance) countWrite() uint8 {
	if p.epochAge++; p.epochAge >= p.epochLength() {
		p.epoch, p.epochAge = p.epoch+1, 0
	}
	return p.epoch
}

// isNew is true for the newest tenth of the writes. It allows an eighth, because epochs
// were shorter while the cache was filling.
func (p *SecondChance) isNew(id uint32) bool { return p.isNewAmong(id, p.inOrder()) }

func (p *SecondChance) isNewAmong(id, entries uint32) bool {
	epochs := uint32(p.epoch - *p.written.At(id))
	return epochs == 0 || (epochs-1)*p.epochLength() < entries/8
}

// Add implements [Policy].
func (p *SecondChance) Add(hash uint32) {
	p.LRU.Add(hash)
	p.written.Push(p.countWrite())
}

// Rewrite implements [Policy].
func (p *SecondChance) Rewrite(id uint32) {
	p.Touch(id)
	*p.written.At(id) = p.countWrite()
}

// Remove implements [Policy].
func (p *SecondChance) Remove(id, hash uint32) {
	p.LRU.Remove(id, hash)
	p.written.SwapRemove(id)
}

// Park implements [Policy].
func (p *SecondChance) Park(id uint32) {
	p.LRU.Park(id)
	p.parked++
}

// Unpark implements [Policy].
func (p *SecondChance) Unpark(id uint32) {
	p.LRU.Unpark(id)
	p.parked--
}

// Resize implements [Policy]. After a large cut, far too many entries would pass for new, and
// push out those that were read. So it puts those that were read first, and before them only
// the epochs that can hold the newest writes of the smaller cache.
func (p *SecondChance) Resize(full int) {
	if !isLargeCut(int(p.inOrder()), full) {
		return
	}
	var newest []uint32
	for _, id := range p.list.ids(0) {
		if p.takeUsed(id) {
			p.Touch(id)
		}
		if p.isNewAmong(id, uint32(full)) {
			newest = append(newest, id)
		} else {
			*p.written.At(id) = p.epoch - longAgo
		}
	}
	for _, id := range newest {
		p.Touch(id)
	}
}

// longAgo is an age, in epochs, at which no entry is new.
const longAgo = 16

// Victim implements [Policy].
func (p *SecondChance) Victim(spare uint32) uint32 {
	id, reprieves := p.LRU.Victim(spare), 0
	for first, before := id, 0; ; {
		if reprieves < maxReprieves && p.takeUsed(id) {
			reprieves++
		} else if !p.isNew(id) {
			break
		}
		p.Touch(id)
		if id = p.LRU.Victim(spare); id == first {
			if reprieves == before {
				p.epoch++ // all that are left are new, as when the cache shrinks
			}
			before = reprieves
		}
	}
	if reprieves > 0 && spare != None {
		p.Touch(spare) // its use is later than any of those
	}
	return id
}
