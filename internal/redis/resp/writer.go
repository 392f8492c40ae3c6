package resp

import (
	"slices"
	"strconv"
	"strings"
)

const (
	// MaxReply is the most that a Writer holds. Past it, the Writer drops
	// everything and reports that it has overflowed.
	MaxReply = 256 << 20
	// MaxCopied is the longest value that is copied. A longer one is pointed at.
	MaxCopied = 1 << 10
)

// A Writer gathers replies in memory. It never blocks or does much work, so it
// can be used on the cache's owner. The zero value writes RESP2.
type Writer struct {
	RESP3 bool

	parts    []part
	size     int    // of parts
	tail     []byte // what follows them
	deferred bool
}

// A part is either bytes, or a reply that is yet to be written.
type part struct {
	data  []byte
	later func(*Writer)
	resp3 bool
}

// Len returns the number of bytes gathered.
func (w *Writer) Len() int { return w.size + len(w.tail) }

// Held returns the memory that an empty Writer keeps.
func (w *Writer) Held() int { return cap(w.tail) }

// Deferred reports whether Later has been used, which Len knows nothing of.
func (w *Writer) Deferred() bool { return w.deferred }

// Take appends what was gathered to buffers, and empties the Writer. It reports
// false if that went past MaxReply. The next write may reuse the last buffer.
func (w *Writer) Take(buffers [][]byte) (_ [][]byte, ok bool) {
	total := w.Len()
	for _, p := range w.parts {
		if p.later == nil {
			buffers = append(buffers, p.data)
		} else if total <= MaxReply {
			late := Writer{RESP3: p.resp3}
			p.later(&late)
			total += late.Len()
			more, _ := late.Take(nil)
			buffers = append(buffers, more...)
		}
	}
	buffers = slices.DeleteFunc(append(buffers, w.tail), func(b []byte) bool { return len(b) == 0 })
	w.parts, w.size, w.tail, w.deferred = nil, 0, w.tail[:0], false
	if cap(w.tail) > 4*BufferSize {
		w.tail = nil
	}
	return buffers, total <= MaxReply
}

// Later keeps a place for a reply that f writes when Take is called.
func (w *Writer) Later(f func(*Writer)) {
	w.add(part{later: f, resp3: w.RESP3})
	w.deferred = true
}

func (w *Writer) add(p part) {
	w.parts = append(w.parts, part{data: w.tail}, p)
	w.size += len(w.tail) + len(p.data)
	w.tail = w.tail[len(w.tail):]
}

func (w *Writer) line(kind byte, text string) {
	if w.Len() <= MaxReply {
		w.tail = append(append(append(w.tail, kind), text...), "\r\n"...)
	}
}

func (w *Writer) number(kind byte, n int64) {
	if w.Len() <= MaxReply {
		w.tail = append(strconv.AppendInt(append(w.tail, kind), n, 10), "\r\n"...)
	}
}

var oneLine = strings.NewReplacer("\r", " ", "\n", " ")

// Error writes an error. Line ends become spaces, so a client's words in the text
// cannot pass for another reply.
func (w *Writer) Error(text string) { w.line('-', oneLine.Replace(text)) }

// Status writes a simple string, which must be the server's own words.
func (w *Writer) Status(text string) { w.line('+', text) }

// Int writes an integer.
func (w *Writer) Int(n int64) { w.number(':', n) }

// Bool writes the integer 1 or 0.
func (w *Writer) Bool(b bool) {
	if b {
		w.Int(1)
	} else {
		w.Int(0)
	}
}

// Bulk writes a binary string, whose bytes must not change afterwards.
func (w *Writer) Bulk(data []byte) { w.blob('$', data) }

// String writes s as a binary string.
func (w *Writer) String(s string) { w.Bulk([]byte(s)) }

// Strings writes an array of binary strings.
func (w *Writer) Strings(list ...string) {
	w.Array(len(list))
	for _, s := range list {
		w.String(s)
	}
}

// Text writes a string that is meant for people.
func (w *Writer) Text(s string) {
	if w.RESP3 {
		w.blob('=', []byte("txt:"+s))
	} else {
		w.String(s)
	}
}

func (w *Writer) blob(kind byte, data []byte) {
	if w.number(kind, int64(len(data))); w.Len() > MaxReply {
		return
	}
	if len(data) > MaxCopied {
		w.add(part{data: data})
	} else {
		w.tail = append(w.tail, data...)
	}
	w.tail = append(w.tail, "\r\n"...)
}

// Null writes the absence of a value.
func (w *Writer) Null() {
	if w.RESP3 {
		w.line('_', "")
	} else {
		w.line('$', "-1")
	}
}

// NullArray writes the absence of an array.
func (w *Writer) NullArray() {
	if w.RESP3 {
		w.Null()
	} else {
		w.line('*', "-1")
	}
}

// Array starts an array of n elements.
func (w *Writer) Array(n int) { w.number('*', int64(n)) }

// Set starts a set of n elements.
func (w *Writer) Set(n int) {
	if w.RESP3 {
		w.number('~', int64(n))
	} else {
		w.Array(n)
	}
}

// Map starts a map of n pairs.
func (w *Writer) Map(n int) {
	if w.RESP3 {
		w.number('%', int64(n))
	} else {
		w.Array(2 * n)
	}
}
