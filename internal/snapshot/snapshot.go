// Package snapshot reads and writes the file format of Save and Restore, which
// docs/snapshots.md describes.
package snapshot

import (
	"bufio"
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
	TTL   time.Duration // what a hit restarts it to, in a sliding cache
	Age   time.Duration // since it was written; 0 if that is not known
}

// Write writes a snapshot of records, which come least recently used first.
func Write[K comparable, V any](w io.Writer, savedAt time.Time, records iter.Seq[Record[K, V]]) error {
	file := bufio.NewWriter(w)
	frames := &frameWriter{w: file}
	if err := frames.writeHeader(savedAt); err != nil {
		return err
	}
	payload := bufio.NewWriterSize(frames, maxFrame)
	encoder, checker := gob.NewEncoder(payload), checker{}
	var r Record[K, V]
	key, value := reflect.ValueOf(&r.Key).Elem(), reflect.ValueOf(&r.Value).Elem()
	for r = range records {
		err := errors.Join(checker.check(key, place{inKey: true}), checker.check(value, place{inField: true}))
		if err == nil {
			err = encoder.Encode(&r)
		}
		if err != nil {
			// A writer's error sticks, which tells it from the encoder's own.
			if writeErr := payload.Flush(); writeErr != nil {
				return writeErr
			}
			return fmt.Errorf("cannot encode the entry for key %.80q: %w", fmt.Sprint(r.Key), err)
		}
	}
	if err := payload.Flush(); err != nil {
		return err
	}
	if err := frames.writeEnd(); err != nil {
		return err
	}
	return file.Flush()
}

// Read reads a whole snapshot. It returns no record unless all are good.
func Read[K comparable, V any](r io.Reader) (savedAt time.Time, records []Record[K, V], err error) {
	frames := &frameReader{r: r}
	if savedAt, err = frames.readHeader(); err != nil {
		return savedAt, nil, err
	}
	for decoder := gob.NewDecoder(frames); ; {
		var record Record[K, V]
		switch err := decoder.Decode(&record); {
		case err == nil && record.valid():
			records = append(records, record)
		case err == nil:
			return savedAt, nil, fmt.Errorf("%w: entry %d is not valid", errDamaged, len(records)+1)
		case frames.err != nil:
			return savedAt, nil, frames.err
		case frames.ended && errors.Is(err, io.EOF):
			return savedAt, records, nil
		default:
			return savedAt, nil, fmt.Errorf("cannot decode entry %d as key type %v and value type %v: %w",
				len(records)+1, reflect.TypeFor[K](), reflect.TypeFor[V](), err)
		}
	}
}

func (r *Record[K, V]) valid() bool {
	key := reflect.ValueOf(&r.Key).Elem()
	return r.Left > 0 && r.TTL > 0 && r.Age >= 0 && key.Comparable()
}
