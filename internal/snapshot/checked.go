package snapshot

import (
	"bytes"
	"encoding/gob"
	"errors"
	"fmt"
	"io"
	"reflect"
)

// A batch is checked once it has this many records or bytes.
const (
	batchRecords = 512
	batchBytes   = 256 << 10
)

// A checkedEncoder is a gob encoder that refuses what would not come back. Gob
// loses data without a word in too many ways to predict, so it decodes what it has
// encoded, and compares. That runs on a second goroutine, to save time.
//
// Of each plain type only the first value is checked: see isPlain.
type checkedEncoder[K comparable, V any] struct {
	encoder *gob.Encoder
	w       io.Writer
	gauge   gauge
	plain   plainTypes // nil unless the keys are plain
	// keysOnly is for a Codec's values. They are trusted, and are good only until the next.
	keysOnly bool

	checking bool // the record that is being encoded
	filling  *batch[K, V]
	full     chan *batch[K, V]
	empty    chan *batch[K, V] // closed when the checker has ended
	failure  error             // set before that
}

// A batch is some records, and what they were encoded as.
type batch[K comparable, V any] struct {
	records []Record[K, V]
	data    bytes.Buffer
}

func newCheckedEncoder[K comparable, V any](w io.Writer, keysOnly bool) *checkedEncoder[K, V] {
	e := &checkedEncoder[K, V]{
		w: w, gauge: gauge{}, keysOnly: keysOnly,
		filling: new(batch[K, V]), full: make(chan *batch[K, V], 2), empty: make(chan *batch[K, V], 3),
	}
	e.encoder = gob.NewEncoder(e)
	if isPlain(reflect.TypeFor[K](), true, nil) {
		e.plain = plainTypes{}
	}
	e.empty <- new(batch[K, V])
	e.empty <- new(batch[K, V])
	go e.check(e.full)
	return e
}

// Write takes gob's output.
func (e *checkedEncoder[K, V]) Write(p []byte) (int, error) {
	if e.checking {
		e.filling.data.Write(p)
	}
	return e.w.Write(p)
}

func (e *checkedEncoder[K, V]) encode(r *Record[K, V]) error {
	e.checking = e.plain == nil || !e.plain.isAnother(reflect.ValueOf(&r.Value).Elem())
	if e.checking && e.gauge.tooDeep(reflect.ValueOf(r).Elem(), -1) {
		return refusal(r, fmt.Errorf("it has a cycle, or is nested more than %d deep", maxDepth))
	}
	if err := e.encoder.Encode(r); err != nil {
		return refusal(r, err)
	}
	if !e.checking {
		return nil
	}
	b := e.filling
	b.records = append(b.records, *r)
	if len(b.records) < batchRecords && b.data.Len() < batchBytes {
		return nil
	}
	e.full <- b
	e.filling = <-e.empty
	if e.filling == nil {
		return e.failure
	}
	return nil
}

// finish returns the verdict on the last records.
func (e *checkedEncoder[K, V]) finish() error {
	e.full <- e.filling
	e.stop()
	return e.failure
}

// stop waits for the checker to end. It may be called more than once.
func (e *checkedEncoder[K, V]) stop() {
	if e.full != nil {
		close(e.full)
		e.full = nil
		for range e.empty { //nolint:revive // it only waits for the close
		}
	}
}

func (e *checkedEncoder[K, V]) check(full <-chan *batch[K, V]) {
	var r *Record[K, V]
	returned := false
	defer func() {
		if !returned { // a type's own methods have run on this goroutine
			e.failure = refusal(r, fmt.Errorf("decoding it panicked or exited: %v", recover()))
		}
		close(e.empty)
	}()
	var data bytes.Reader
	var back Record[K, V]
	decoder, comparer := gob.NewDecoder(&data), newComparer()
	for b := range full {
		data.Reset(b.data.Bytes())
		for i := range b.records {
			r, back = &b.records[i], Record[K, V]{}
			switch err := decoder.Decode(&back); {
			case err != nil:
				e.failure = refusal(r, fmt.Errorf("it could not be decoded again: %w", err))
			case back.Key != r.Key:
				e.failure = entryError("encode", r.Key, errKey)
			case !e.keysOnly:
				if err := comparer.compare(reflect.ValueOf(&r.Value).Elem(), reflect.ValueOf(&back.Value).Elem()); err != nil {
					e.failure = refusal(r, err)
				}
			}
			if e.failure != nil {
				returned = true
				return
			}
		}
		b.records = b.records[:0]
		b.data.Reset()
		e.empty <- b
	}
	returned = true
}

var errKey = errors.New("the key would not come back, and find its entry; use a key of strings, numbers " +
	"and exported fields, with no pointer or time.Time, or give its type MarshalBinary and UnmarshalBinary")

// refusal blames the key if that fails by itself, because a Codec is only for values.
func refusal[K comparable, V any](r *Record[K, V], reason error) error {
	if !comesBack(r.Key) {
		return entryError("encode", r.Key, fmt.Errorf("%w (%w)", errKey, reason))
	}
	return entryError("encode", r.Key, fmt.Errorf("%w; set Options.Codec to save values that gob cannot carry", reason))
}

func comesBack[K comparable](key K) (ok bool) {
	defer func() { _ = recover() }() // a type's own methods may panic
	var data bytes.Buffer
	saved, back := Record[K, bool]{Key: key}, Record[K, bool]{}
	return !(gauge{}).tooDeep(reflect.ValueOf(saved), -1) &&
		gob.NewEncoder(&data).Encode(saved) == nil && gob.NewDecoder(&data).Decode(&back) == nil && back.Key == key
}
