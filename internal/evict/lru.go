package evict

// LRU evicts exactly the least recently used entry.
type LRU struct{ list rings }

// NewLRU returns an empty LRU.
func NewLRU() *LRU { return &LRU{newRings()} }

// Add implements [Policy].
func (p *LRU) Add(uint32) { p.list.add(0) }

// Touch implements [Policy].
func (p *LRU) Touch(id uint32) { p.list.moveToFront(0, id) }

// Remove implements [Policy].
func (p *LRU) Remove(id uint32) { p.list.remove(id) }

// Victim implements [Policy].
func (p *LRU) Victim(spare uint32) uint32 { return p.list.oldest(0, spare) }

// Order implements [Policy].
func (p *LRU) Order() func() []uint32 {
	nodes := p.list.nodes.AppendTo(nil)
	return func() []uint32 {
		ids := make([]uint32, 0, len(nodes)-maxRings)
		for n := nodes[0].newer; n != 0; n = nodes[n].newer {
			ids = append(ids, n-maxRings)
		}
		return ids
	}
}
