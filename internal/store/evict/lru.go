package evict

// LRU evicts the least recently used entry: exactly, if every use reaches Touch.
type LRU struct {
	list     rings
	takeUsed func(id uint32) bool
}

// NewLRU returns an empty LRU. If some uses do not reach Touch, takeUsed tells
// whether an entry has had one since it was last asked.
func NewLRU(takeUsed func(id uint32) bool) *LRU { return &LRU{newRings(), takeUsed} }

// Add implements [Policy].
func (p *LRU) Add(uint32) { p.list.add(0) }

// Touch implements [Policy].
func (p *LRU) Touch(id uint32) { p.list.moveToFront(0, id) }

// Remove implements [Policy].
func (p *LRU) Remove(id, _ uint32) { p.list.remove(id) }

// Victim implements [Policy]. An entry with an unseen use gets a second chance.
func (p *LRU) Victim(spare uint32) uint32 {
	id := p.list.oldest(0, spare)
	for n := 0; n < maxReprieves && p.takeUsed(id); n++ {
		p.Touch(id)
		id = p.list.oldest(0, spare)
	}
	return id
}

// Record implements [Policy].
func (p *LRU) Record(r *Recency) {
	r.chained, r.Marks = true, r.Marks[:0]
	for n := range p.list.nodes.Len() {
		r.Marks = append(r.Marks, uint64(p.list.nodes.At(n).newer))
	}
}
