package snapshot

// This reads the definitions of types at the start of a gob stream, in the form that
// the documentation of encoding/gob gives under "Encoding Details".

import (
	"bufio"
	"bytes"
	"io"
)

type typeID int64

// A wireType is as much of a definition as checkFields needs.
type wireType struct {
	isStruct bool
	fields   []wireField
	elem     typeID // of an array, a slice or a map
}

type wireField struct {
	name string
	id   typeID
}

type wireTypes map[typeID]wireType

// readTypes returns the types that come before the first value, and that value's. It
// also returns the stream from its start. It leaves any fault in that for gob to find.
func readTypes(r io.Reader) (types wireTypes, first typeID, stream io.Reader) {
	const maxHead = 2 * 9 // a message starts with two numbers: its length, and a type
	var read bytes.Buffer
	rest := bufio.NewReader(r)
	types = wireTypes{}
	for {
		peeked, _ := rest.Peek(maxHead)
		head := wireReader(peeked)
		length := head.uint()
		start := len(peeked) - len(head)
		first = head.id()
		if first >= 0 {
			break
		}
		before := read.Len()
		if _, err := io.CopyN(&read, rest, int64(start)+int64(min(length, 1<<30))); err != nil {
			break
		}
		message := wireReader(read.Bytes()[before+start:])
		message.id()
		types[-first] = message.definition()
	}
	return types, first, io.MultiReader(&read, rest)
}

// A wireReader is the unread part of a message. At its end it gives zeros.
type wireReader []byte

func (w *wireReader) take(n uint64) []byte {
	taken := (*w)[:min(n, uint64(len(*w)))]
	*w = (*w)[len(taken):]
	return taken
}

// uint reads one byte below 128, or the negated count of the big-endian bytes that follow.
func (w *wireReader) uint() (n uint64) {
	digits := w.take(1)
	if len(digits) == 1 && digits[0] >= 0x80 {
		digits = w.take(uint64(min(-digits[0], 8)))
	}
	for _, digit := range digits {
		n = n<<8 | uint64(digit)
	}
	return n
}

// id reads a signed number, whose lowest bit says that the rest is complemented.
func (w *wireReader) id() typeID {
	n := w.uint()
	if n&1 == 1 {
		return ^typeID(n >> 1)
	}
	return typeID(n >> 1)
}

// fields reads a struct. For each field that is not zero, it has read take the value.
func (w *wireReader) fields(read func(field uint64)) {
	field := ^uint64(0)
	for delta := w.uint(); delta != 0; delta = w.uint() {
		field += delta
		read(field)
	}
}

// named reads a struct of a name and an id: gob's CommonType, or its fieldType.
func (w *wireReader) named() (f wireField) {
	w.fields(func(field uint64) {
		if field == 0 {
			f.name = string(w.take(w.uint()))
		} else {
			f.id = w.id()
		}
	})
	return f
}

// definition reads gob's wireType, a struct of which one field is set.
func (w *wireReader) definition() (t wireType) {
	const arrayT, sliceT, structT, mapT = 0, 1, 2, 3
	w.fields(func(kind uint64) {
		t.isStruct = kind == structT
		w.fields(func(field uint64) {
			switch {
			case field == 0:
				w.named()
			case kind == structT:
				for n := w.uint(); n > 0 && len(*w) > 0; n-- {
					t.fields = append(t.fields, w.named())
				}
			case field == 1 && (kind == arrayT || kind == sliceT), field == 2 && kind == mapT:
				t.elem = w.id()
			default:
				w.uint() // an array's length, or a map's key
			}
		})
	})
	return t
}
