package direct

import (
	"sync/atomic"
	"unsafe"
)

const stripeBits = 6

// What counters count.
const (
	hit = iota
	miss
)

// counters are two sums that many goroutines add to without fighting over one cache
// line. The zero value is zero.
type counters struct {
	stripes [1 << stripeBits]struct {
		_ [48]byte
		n [2]atomic.Uint64
	}
}

// inc adds one hit or miss.
func (c *counters) inc(which int) {
	// Any stripe would give the right sum, but it is quickest if a goroutine keeps
	// to one. The address of its stack is the cheapest name that a goroutine has.
	var onStack byte
	stack := uint32(uintptr(unsafe.Pointer(&onStack)) >> 11)
	c.stripes[stack*0x9e3779b9>>(32-stripeBits)].n[which].Add(1)
}

// sum returns a total that includes every inc that has returned.
func (c *counters) sum(which int) (total uint64) {
	for i := range c.stripes {
		total += c.stripes[i].n[which].Load()
	}
	return total
}
