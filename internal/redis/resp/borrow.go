package resp

import "bytes"

// slabSize is how many arguments share one allocation.
const slabSize = 64

// Keep returns an argument in a form that stays good.
func Keep(arg []byte) []byte {
	if len(arg) > BufferSize {
		return arg // it cannot be in the buffer
	}
	return append(make([]byte, 0, len(arg)), arg...)
}

// borrow is the quick way to read the usual request: a well-formed array that
// has arrived whole. The arguments point into the buffer. For anything else it
// returns nil and consumes nothing, and readArray gives the verdict.
func (r *Reader) borrow() [][]byte {
	window, _ := r.in.Peek(r.in.Buffered())
	count, rest := cutLength(window, '*')
	if count < 1 || count > slabSize || r.Guest {
		return nil
	}
	if len(r.slab)+count > cap(r.slab) {
		r.slab = make([][]byte, 0, slabSize)
	}
	args := r.slab[len(r.slab) : len(r.slab)+count : len(r.slab)+count]
	for i := range args {
		var size int
		size, rest = cutLength(rest, '$')
		if size < 0 || len(rest) < size+len("\r\n") {
			return nil
		}
		args[i], rest = rest[:size:size], rest[size+len("\r\n"):]
	}
	r.slab = r.slab[:len(r.slab)+count]
	_, _ = r.in.Discard(len(window) - len(rest)) // it is buffered, so this cannot fail
	return args
}

// cutLength reads a line such as "$5" with up to five digits, or returns -1.
func cutLength(b []byte, kind byte) (n int, rest []byte) {
	if len(b) < len("$0\r\n") || b[0] != kind {
		return -1, nil
	}
	i := 1
	for ; i <= 5 && i < len(b) && b[i]-'0' <= 9; i++ {
		n = 10*n + int(b[i]-'0')
	}
	if i == 1 || i > 2 && b[1] == '0' || !bytes.HasPrefix(b[i:], []byte("\r\n")) {
		return -1, nil
	}
	return n, b[i+2:]
}
