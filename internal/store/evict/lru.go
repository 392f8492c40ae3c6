package evict

// LRU evicts exactly the least recently used entry. Every hit must reach Touch.
type LRU struct{ list rings }

// NewLRU returns an empty LRU.
func NewLRU() *LRU { return &LRU{newRings()} }

// Add implements [Policy].
func (p *LRU) Add(uint32) { p.list.add(0) }

// Touch implements [Policy].
func (p *LRU) Touch(id uint32) { p.list.moveToFront(0, id) }

// Rewrite implements [Policy].
func (p *LRU) Rewrite(id uint32) { p.Touch(id) }

// Remove implements [Policy].
func (p *LRU) Remove(id, _ uint32) { p.list.remove(id) }

// Park implements [Policy].
func (p *LRU) Park(id uint32) { p.list.moveToFront(parked, id) }

// Unpark implements [Policy].
func (p *LRU) Unpark(id uint32) { p.Touch(id) }

// Victim implements [Policy].
func (p *LRU) Victim(spare uint32) uint32 { return p.list.oldest(0, spare) }

// Resize implements [Policy].
func (p *LRU) Resize(int, func(uint32) float64) {}

// Record implements [Policy].
func (p *LRU) Record(r *Recency) {
	r.chained, r.Marks = true, r.Marks[:0]
	for n := range p.list.nodes.Len() {
		r.Marks = append(r.Marks, uint64(p.list.nodes.At(n).newer))
	}
}

// Walk implements [Policy]. An entry is parked when it is the oldest, so those come first.
func (p *LRU) Walk(visit func(id uint32, touched bool) bool) {
	each := func(id uint32) bool { return visit(id, false) }
	if p.list.walk(parked, each) {
		p.list.walk(0, each)
	}
}
