package evict

import "github.com/actorcache/actorcache/internal/store/paged"

// maxRings is the most lists that a policy keeps.
const maxRings = 4

// rings holds doubly linked lists of ids, newest first. Each id is in one list.
// A list is a ring through a head node, so there are no end cases.
type rings struct {
	// Nodes 0 to maxRings-1 are the heads, and id's node is id+maxRings.
	// Links are numbers, so the garbage collector has nothing to scan.
	nodes paged.Array[link]
}

type link struct{ newer, older uint32 }

type ring uint8

// parked is the list of the entries that are out of the order, in every policy.
const parked ring = maxRings - 1

func newRings() rings {
	var r rings
	for head := range uint32(maxRings) {
		r.nodes.Push(link{head, head})
	}
	return r
}

// add gives the next id a node, at the front of a list.
func (r *rings) add(to ring) {
	n := r.nodes.Len()
	r.nodes.Push(link{n, n}) // a ring of one
	r.moveToFront(to, n-maxRings)
}

func (r *rings) moveToFront(to ring, id uint32) {
	n, head := id+maxRings, r.nodes.At(uint32(to))
	if head.older == n {
		return
	}
	node := r.nodes.At(n)
	r.nodes.At(node.newer).older = node.older
	r.nodes.At(node.older).newer = node.newer
	*node = link{newer: uint32(to), older: head.older}
	r.nodes.At(head.older).newer = n
	head.older = n
}

func (r *rings) isFront(of ring, id uint32) bool { return r.nodes.At(uint32(of)).older == id+maxRings }

// remove drops id's node, and gives its place to the last id's.
func (r *rings) remove(id uint32) {
	n := id + maxRings
	node := r.nodes.At(n)
	r.nodes.At(node.newer).older = node.older
	r.nodes.At(node.older).newer = node.newer
	r.nodes.SwapRemove(n)
	if n < r.nodes.Len() {
		moved := r.nodes.At(n)
		r.nodes.At(moved.newer).older = n
		r.nodes.At(moved.older).newer = n
	}
}

// oldest returns the id at the back of a list, passing over spare, or none.
func (r *rings) oldest(of ring, spare uint32) uint32 {
	for n := r.nodes.At(uint32(of)).newer; n >= maxRings; n = r.nodes.At(n).newer {
		if n-maxRings != spare {
			return n - maxRings
		}
	}
	return None
}

// newer returns the id that is next toward the front of id's list, or None.
func (r *rings) newer(id uint32) uint32 {
	if n := r.nodes.At(id + maxRings).newer; n >= maxRings {
		return n - maxRings
	}
	return None
}

// walk visits a list's ids, oldest first, and reports false as soon as visit does.
func (r *rings) walk(of ring, visit func(id uint32) bool) bool {
	for id := r.oldest(of, None); id != None; id = r.newer(id) {
		if !visit(id) {
			return false
		}
	}
	return true
}

// ids returns a list's ids, oldest first. O(n).
func (r *rings) ids(of ring) (ids []uint32) {
	r.walk(of, func(id uint32) bool { ids = append(ids, id); return true })
	return ids
}
