package direct

import (
	"sync/atomic"
	"unsafe"
)

const stripeBits = 6

// A counter is a sum that many goroutines add to without fighting over one cache
// line. The zero value is zero.
type counter struct {
	stripes [1 << stripeBits]struct {
		_ [56]byte
		n atomic.Uint64
	}
}

// inc adds one.
func (c *counter) inc() {
	// Any stripe would give the right sum, but it is quickest if a goroutine keeps
	// to one. The address of its stack is the cheapest name that a goroutine has.
	var onStack byte
	stack := uint32(uintptr(unsafe.Pointer(&onStack)) >> 11)
	c.stripes[stack*0x9e3779b9>>(32-stripeBits)].n.Add(1)
}

// sum returns a total that includes every inc that has returned.
func (c *counter) sum() (total uint64) {
	for i := range c.stripes {
		total += c.stripes[i].n.Load()
	}
	return total
}
