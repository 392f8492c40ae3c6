package replay

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/actorcache/actorcache/internal/store"
)

const (
	// maxSuggested is the largest capacity that survey suggests. It bounds the
	// memory that a huge trace takes unless the user asks for more.
	maxSuggested = 2_000_000
	suggestions  = 8
)

// survey reads trace once to suggest capacities for it, and calls use with them
// and a copy of the trace. The copy is in a temporary file, because a pipe
// cannot be read twice.
func survey(trace hashed, progress func(string, int), use func(hashed, []Capacity) error) error {
	file, discard, err := temporaryFile()
	if err != nil {
		return fmt.Errorf("%w (with -capacity, no temporary file is needed)", err)
	}
	defer discard()

	spool := bufio.NewWriter(file)
	var keys distinct
	requests := 0
	var last store.Instant
	err = trace(func(a access) error {
		keys.add(a.key)
		requests++
		if requests%batchSize == 0 {
			progress("read", requests)
		}
		_, err := spool.Write(binary.AppendUvarint(binary.BigEndian.AppendUint64(spool.AvailableBuffer(), a.key), uint64(a.at-last)))
		last = a.at
		return err
	})
	if err != nil {
		return err
	}
	err = spool.Flush()
	_, seekErr := file.Seek(0, io.SeekStart)
	if err := errors.Join(err, seekErr); err != nil {
		return err
	}
	n, _ := keys.count()
	return use(spooled(bufio.NewReader(file), requests), ladder(int64(min(n, maxSuggested))))
}

// spooled returns a trace of keys, each followed by the time since the one before. It
// has no sizes, since the suggested capacities count entries.
func spooled(r *bufio.Reader, requests int) hashed {
	return func(visit func(access) error) error {
		var a access
		var key [8]byte
		for range requests {
			_, keyErr := io.ReadFull(r, key[:])
			since, err := binary.ReadUvarint(r)
			if keyErr != nil || err != nil {
				return errors.Join(keyErr, err)
			}
			a.key = binary.BigEndian.Uint64(key[:])
			a.at += store.Instant(since)
			if err := visit(a); err != nil {
				return err
			}
		}
		return nil
	}
}

// ladder returns the last few of 1, 2, 5, 10, 20, ... up to the first that holds
// every key.
func ladder(distinct int64) []Capacity {
	var rungs []Capacity
	for decade := int64(1); ; decade *= 10 {
		for _, step := range []int64{1, 2, 5} {
			rungs = append(rungs, Capacity{Size: step * decade})
			if step*decade >= distinct {
				return rungs[max(0, len(rungs)-suggestions):]
			}
		}
	}
}
