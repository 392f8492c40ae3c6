package replay

import "maps"

// maxCounted is how many keys are counted exactly. It bounds the memory.
const maxCounted = 1 << 18

// distinct counts different keys. Past maxCounted it keeps only the hashes that end
// in some zero bits, and scales their number up. That is off by about 0.3%.
type distinct struct {
	hashes map[uint64]struct{}
	zeros  int
}

func (d *distinct) add(hash uint64) {
	if d.passesOver(hash) {
		return
	}
	if d.hashes == nil {
		d.hashes = map[uint64]struct{}{}
	}
	d.hashes[hash] = struct{}{}
	if len(d.hashes) > maxCounted {
		d.zeros++
		maps.DeleteFunc(d.hashes, func(hash uint64, _ struct{}) bool { return d.passesOver(hash) })
	}
}

func (d *distinct) passesOver(hash uint64) bool { return hash&(1<<d.zeros-1) != 0 }

func (d *distinct) count() (n uint64, exact bool) {
	return uint64(len(d.hashes)) << d.zeros, d.zeros == 0
}
