// Package paged provides an array that grows and shrinks a page at a time.
//
// A slice of ten million entries stalls its owner while append copies it, and
// never gives memory back. An Array does neither. One goroutine, the owner, uses it.
package paged

import "slices"

const pageSize = 1024

// Array is a stack with random access. The zero value is empty.
type Array[T any] struct {
	// Every page has pageSize elements, except that a lone first page starts
	// small, so that a small array costs little. Elements past n are zero.
	pages [][]T
	n     uint32
}

// Len returns the number of elements.
func (a *Array[T]) Len() uint32 { return a.n }

// At returns element i. The pointer is good until the next Push or Pop.
func (a *Array[T]) At(i uint32) *T { return &a.pages[i/pageSize][i%pageSize] }

// Push appends v. It copies at most one page and the list of pages.
func (a *Array[T]) Push(v T) {
	if page := int(a.n / pageSize); page == len(a.pages) || int(a.n%pageSize) == len(a.pages[page]) {
		a.grow()
	}
	*a.At(a.n) = v
	a.n++
}

func (a *Array[T]) grow() {
	switch {
	case a.n == 0:
		a.pages = append(a.pages, make([]T, 8))
	case a.n < pageSize:
		page := make([]T, 2*a.n)
		copy(page, a.pages[0])
		a.pages[0] = page
	default:
		a.pages = append(a.pages, make([]T, pageSize))
	}
}

// Pop drops the last element. It keeps one spare page, so that an array that
// hovers at a page boundary does not allocate.
func (a *Array[T]) Pop() {
	a.n--
	var zero T
	*a.At(a.n) = zero
	if last := len(a.pages) - 1; last > int(a.n/pageSize)+1 {
		a.pages[last] = nil
		a.pages = a.pages[:last]
		if last < cap(a.pages)/4 {
			a.pages = slices.Clone(a.pages)
		}
	}
}

// SwapRemove drops element i and moves the last element into its place.
func (a *Array[T]) SwapRemove(i uint32) {
	*a.At(i) = *a.At(a.n - 1)
	a.Pop()
}

// AppendTo appends every element to dst, in order.
func (a *Array[T]) AppendTo(dst []T) []T {
	dst = slices.Grow(dst, int(a.n))
	left := int(a.n)
	for _, page := range a.pages {
		n := min(left, len(page))
		dst = append(dst, page[:n]...)
		left -= n
	}
	return dst
}
