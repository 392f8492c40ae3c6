package misuse

// A call that is about to wait has to know whether it comes from the very function that
// it would wait for. Go gives a goroutine no storage of its own, but it does tell a
// goroutine its return addresses. So a user's function is called through a few frames
// whose addresses spell two numbers. That costs some nanoseconds, and only a suspect
// pays for reading them.

import (
	"runtime"
	"slices"
	"sync"
)

// A tag names a cache, and which of the user's functions it is running. A goroutine has
// at most one, and neither part of it is zero.
type tag struct {
	cache uint64
	job   job
}

// run calls f with a tag.
func run(t tag, f func()) { spell(t.cache, uint64(t.job), f) }

// spell takes a frame for each octal digit of n, one for a comma, and one for each digit
// of next, and then calls f. The cases differ only in where their calls return to.
//
//go:noinline
func spell(n, next uint64, f func()) {
	switch digit, rest := n%8, n/8; {
	case n == 0 && next == 0:
		f()
	case n == 0:
		spell(next, 0, f)
	case digit == 0:
		spell(rest, next, f)
	case digit == 1:
		spell(rest, next, f)
	case digit == 2:
		spell(rest, next, f)
	case digit == 3:
		spell(rest, next, f)
	case digit == 4:
		spell(rest, next, f)
	case digit == 5:
		spell(rest, next, f)
	case digit == 6:
		spell(rest, next, f)
	default:
		spell(rest, next, f)
	}
}

// The return addresses in spell.
var callPC, commaPC, digitPCs = func() (call, comma uintptr, digits [8]uintptr) {
	for d := range digits {
		var pcs [5]uintptr // innermost first: the call, 1, the comma, 1, d
		spell(8+uint64(d), 1, func() { runtime.Callers(2, pcs[:]) })
		call, comma, digits[d] = pcs[0], pcs[2], pcs[4]
	}
	return call, comma, digits
}()

// pages grow to fit the deepest stack, so that one walk is enough.
var pages = sync.Pool{New: func() any { page := make([]uintptr, 512); return &page }}

// ownTag returns the calling goroutine's tag, or the zero tag. O(depth of the stack).
func ownTag() (t tag) {
	page := pages.Get().(*[]uintptr)
	defer pages.Put(page)
	n := runtime.Callers(2, *page)
	for n == len(*page) {
		*page = make([]uintptr, 4*n)
		n = runtime.Callers(2, *page)
	}
	pcs := (*page)[:n]
	call := slices.Index(pcs, callPC)
	if call < 0 {
		return t
	}
	for _, pc := range pcs[call+1:] {
		if digit := slices.Index(digitPCs[:], pc); digit >= 0 {
			t.cache = 8*t.cache + uint64(digit)
		} else if pc == commaPC {
			t = tag{job: job(t.cache)}
		}
	}
	return t
}
