// Package snapshot reads and writes the file format of Save and Restore, which
// docs/snapshots.md describes. It runs on their caller, with one goroutine of its own
// to check what is written.
package snapshot

import (
	"bufio"
	"cmp"
	"encoding/gob"
	"errors"
	"fmt"
	"io"
	"iter"
	"reflect"
	"time"
)

// A Record is one entry. Its field names are part of the format.
type Record[K comparable, V any] struct {
	Key   K
	Value V
	Left  time.Duration // until its deadline; the greatest Duration if it has none
	TTL   time.Duration // its own TTL, which a hit restarts in a sliding cache
	Age   time.Duration // since it was written; 0 if that is not known
}

// A Codec encodes values in place of gob.
type Codec[V any] interface {
	Encode(V) ([]byte, error)
	Decode([]byte) (V, error)
}

func withValue[K comparable, V, W any](r *Record[K, V], value W) Record[K, W] {
	return Record[K, W]{r.Key, value, r.Left, r.TTL, r.Age}
}

func entryError[K comparable](verb string, key K, err error) error {
	return fmt.Errorf("cannot %s the entry for key %.80q: %w", verb, fmt.Sprint(key), err)
}

// Write writes a snapshot of records, which come least recently used first. The
// codec may be nil.
func Write[K comparable, V any](w io.Writer, savedAt time.Time, codec Codec[V], records iter.Seq[Record[K, V]]) error {
	if codec == nil {
		return write(w, gobVersion, savedAt, records, func(r *Record[K, V]) (Record[K, V], error) { return *r, nil })
	}
	return write(w, codecVersion, savedAt, records, func(r *Record[K, V]) (Record[K, []byte], error) {
		data, err := codec.Encode(r.Value)
		if err != nil {
			err = fmt.Errorf("the Codec failed: %w", err)
		}
		return withValue(r, data), err
	})
}

func write[K comparable, V, W any](w io.Writer, version uint32, savedAt time.Time,
	records iter.Seq[Record[K, V]], convert func(*Record[K, V]) (Record[K, W], error),
) error {
	file := bufio.NewWriter(w)
	frames := &frameWriter{w: file}
	if err := frames.writeHeader(version, savedAt); err != nil {
		return err
	}
	payload := bufio.NewWriterSize(frames, maxFrame)
	encoder := newCheckedEncoder[K, W](payload, version == codecVersion)
	defer encoder.stop()
	var r Record[K, V]
	var stored Record[K, W]
	for r = range records {
		var err error
		if stored, err = convert(&r); err != nil {
			return entryError("encode", r.Key, err)
		}
		if err = encoder.encode(&stored); err != nil {
			// A writer's error sticks, which tells it from the encoder's own.
			return cmp.Or(payload.Flush(), err)
		}
	}
	if err := encoder.finish(); err != nil {
		return err
	}
	if err := payload.Flush(); err != nil {
		return err
	}
	if err := frames.writeEnd(); err != nil {
		return err
	}
	return file.Flush()
}

// UsesCodec reports whether r starts like a snapshot whose values need a Codec.
func UsesCodec(r io.Reader) bool {
	version, _, err := (&frameReader{r: r}).readHeader()
	return err == nil && version == codecVersion
}

// Read calls started with the time of the save, and then each with every record.
// The records are good only if it returns nil. The codec may be nil.
func Read[K comparable, V any](r io.Reader, codec Codec[V], started func(savedAt time.Time), each func(*Record[K, V]) error) error {
	frames := &frameReader{r: r}
	version, savedAt, err := frames.readHeader()
	switch {
	case err != nil:
		return err
	case version == codecVersion && codec == nil:
		return errors.New("the snapshot was saved with a Codec, and this cache has none: set Options.Codec")
	case version == gobVersion && codec != nil:
		return errors.New("the snapshot was saved without a Codec, and this cache has one: " +
			"restore it into a cache without Options.Codec, and copy the entries over")
	}
	if started(savedAt); codec == nil {
		return read(frames, each)
	}
	return read(frames, func(stored *Record[K, []byte]) error {
		value, err := codec.Decode(stored.Value)
		if err != nil {
			return entryError("decode", stored.Key, fmt.Errorf("is this the Codec that saved it? It failed: %w", err))
		}
		r := withValue(stored, value)
		return each(&r)
	})
}

func read[K comparable, V any](frames *frameReader, each func(*Record[K, V]) error) error {
	types, recordType, stream := readTypes(frames)
	if err := checkFields[K, V](types, recordType); err != nil {
		return err
	}
	var record Record[K, V]
	for n, decoder := 1, gob.NewDecoder(stream); ; n++ {
		record = Record[K, V]{} // gob leaves out what is zero
		switch err := decoder.Decode(&record); {
		case err == nil && record.valid():
			if err := each(&record); err != nil {
				return err
			}
		case err == nil:
			return fmt.Errorf("%w: entry %d is not valid", errDamaged, n)
		case frames.err != nil:
			return frames.err
		case frames.ended && errors.Is(err, io.EOF):
			return nil
		default:
			return fmt.Errorf("cannot decode entry %d as key type %v and value type %v: %w",
				n, reflect.TypeFor[K](), reflect.TypeFor[V](), err)
		}
	}
}

func (r *Record[K, V]) valid() bool {
	key := reflect.ValueOf(&r.Key).Elem()
	return r.Left > 0 && r.TTL > 0 && r.Age >= 0 && key.Comparable()
}
