package store

import (
	"math"
	"math/bits"
)

// A totalWeight is a sum of weights. It has 128 bits, because pins and transactions can keep
// any number of entries beyond the bound, and each may weigh up to math.MaxInt64.
type totalWeight struct{ high, low uint64 }

func (t *totalWeight) add(weight uint64) {
	var carry uint64
	t.low, carry = bits.Add64(t.low, weight, 0)
	t.high += carry
}

func (t *totalWeight) subtract(weight uint64) {
	var borrow uint64
	t.low, borrow = bits.Sub64(t.low, weight, 0)
	t.high -= borrow
}

func (t totalWeight) exceeds(bound int64) bool { return t.high > 0 || t.low > uint64(bound) }

// capped returns the sum, or math.MaxInt64 if it is more.
func (t totalWeight) capped() int64 {
	if t.exceeds(math.MaxInt64) {
		return math.MaxInt64
	}
	return int64(t.low)
}
