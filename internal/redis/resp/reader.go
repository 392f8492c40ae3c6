// Package resp reads Redis requests, and writes replies in RESP2 or RESP3.
package resp

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"math"
)

// Limits on one request.
const (
	MaxBulk    = 64 << 20  // bytes in one argument
	MaxArgs    = 1 << 20   // arguments
	MaxRequest = 256 << 20 // bytes in all its arguments
	MaxInline  = 64 << 10  // bytes in a line

	// Before AUTH, as in Redis.
	maxGuestArgs = 10
	maxGuestBulk = 16 << 10
)

// BufferSize is what a Reader holds even when it is idle.
const BufferSize = 16 << 10

// argHeader is the size of a slice.
const argHeader = 24

// A ProtocolError is a request that cannot be read. Nothing after it can be
// trusted, so the connection has to end.
type ProtocolError string

func (e ProtocolError) Error() string { return "Protocol error: " + string(e) }

// A Reader reads requests. It reads from its source only when it has used up
// what has arrived, and its memory follows the bytes that it has received.
type Reader struct {
	in   *bufio.Reader
	slab [][]byte // the arguments that borrow has handed out
	held int
	// Guest applies the tight limits for a client that has yet to authenticate.
	Guest bool
}

// NewReader returns a Reader of r.
func NewReader(r io.Reader) *Reader { return &Reader{in: bufio.NewReaderSize(r, BufferSize)} }

// Held returns the memory, beyond BufferSize, of a request that has partly arrived.
func (r *Reader) Held() int { return r.held }

// Read returns the next request, which has at least one argument. The arguments
// are good until the Reader's source next fills a buffer. [Keep] makes one last.
func (r *Reader) Read() (args [][]byte, err error) {
	for len(args) == 0 && err == nil {
		var first []byte
		if r.in.Buffered() == 0 {
			r.slab = r.slab[:0] // they are about to go stale
		}
		if first, err = r.in.Peek(1); err != nil {
			break
		}
		if first[0] != '*' {
			args, err = r.readInline()
		} else if args = r.borrow(); args == nil {
			args, err = r.readArray()
			r.held = 0
		}
	}
	return args, err
}

func (r *Reader) readArray() ([][]byte, error) {
	_, count, ok, err := r.readHeader("too big mbulk count string")
	switch {
	case err != nil:
		return nil, err
	case r.Guest && ok && count > maxGuestArgs && count <= math.MaxInt32:
		return nil, ProtocolError("unauthenticated multibulk length")
	case !ok || count > MaxArgs:
		return nil, ProtocolError("invalid multibulk length")
	}
	args, total := make([][]byte, 0, min(max(count, 0), 16)), int64(0)
	for range count {
		kind, size, ok, err := r.readHeader("too big bulk count string")
		switch {
		case err != nil:
			return nil, err
		case kind != '$':
			return nil, ProtocolError("expected '$', got '" + string([]byte{kind}) + "'")
		case !ok || size < 0 || size > MaxBulk:
			return nil, ProtocolError("invalid bulk length")
		case r.Guest && size > maxGuestBulk:
			return nil, ProtocolError("unauthenticated bulk length")
		case total+size > MaxRequest:
			return nil, ProtocolError("too big request")
		}
		r.held += 2 * argHeader // the list has room to spare
		arg, err := r.readBulk(int(size))
		if err != nil {
			return nil, err
		}
		args, total = append(args, arg), total+size
	}
	return args, nil
}

// readHeader reads a line such as "$5". Like Redis, it ends the line at the CR,
// and takes the next byte for the LF.
func (r *Reader) readHeader(tooBig ProtocolError) (kind byte, n int64, ok bool, err error) {
	line, err := r.readThrough('\r', tooBig)
	if err != nil {
		return 0, 0, false, err
	}
	kind = line[0]
	if len(line) > 1 {
		n, ok = ParseInt(line[1 : len(line)-1])
	}
	_, err = r.in.Discard(1)
	return kind, n, ok, err
}

// readThrough returns the bytes up to and including end. They are good until the
// next read. A line that is too long is refused as soon as enough has arrived.
func (r *Reader) readThrough(end byte, tooBig ProtocolError) ([]byte, error) {
	for start := []byte(nil); ; {
		if _, err := r.in.Peek(1); err != nil {
			return nil, err
		}
		part, _ := r.in.Peek(r.in.Buffered())
		i := bytes.IndexByte(part, end)
		if i >= 0 {
			part = part[:i+1]
		}
		_, _ = r.in.Discard(len(part)) // it is buffered, so this cannot fail
		switch {
		case len(start)+len(part) > MaxInline:
			return nil, tooBig
		case i >= 0 && start == nil:
			return part, nil
		}
		start = append(start, part...)
		if i >= 0 {
			return start, nil
		}
	}
}

// readBulk doubles its buffer as the bytes arrive, whatever size is claimed.
func (r *Reader) readBulk(size int) ([]byte, error) {
	data := make([]byte, min(size, BufferSize))
	r.held += len(data)
	_, err := io.ReadFull(r.in, data)
	for err == nil && len(data) < size {
		larger := make([]byte, min(size, 2*len(data)))
		r.held += len(larger) - len(data)
		_, err = io.ReadFull(r.in, larger[copy(larger, data):])
		data = larger
	}
	if err == nil {
		_, err = r.in.Discard(len("\r\n"))
	}
	if errors.Is(err, io.EOF) {
		err = io.ErrUnexpectedEOF
	}
	return data, err
}

// ParseInt accepts only the one spelling of each integer, as Redis does: no plus
// sign, leading zero or space.
func ParseInt(b []byte) (int64, bool) {
	digits, negative := bytes.CutPrefix(b, []byte("-"))
	if len(digits) == 0 || len(digits) > 19 || digits[0] == '0' && len(b) > 1 {
		return 0, false
	}
	var n uint64
	for _, c := range digits {
		if c < '0' || c > '9' {
			return 0, false
		}
		n = 10*n + uint64(c-'0')
	}
	if negative {
		return -int64(n), n <= -math.MinInt64
	}
	return int64(n), n <= math.MaxInt64
}
