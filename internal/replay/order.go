package replay

// This plays a file from its end, if it has its newest line first.

import (
	"bytes"
	"cmp"
	"encoding/gob"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
)

const (
	// The start of a file tells its direction: this many changes of time, or one block.
	enoughTimes = 256
	blockBytes  = 4 << 20
)

// A heldRecord is a record that waits for its turn. Its fields are exported for gob.
type heldRecord struct {
	Keys               []string
	Time, Status, Size string
	Line               int
}

// An orderer passes one file's records on, the oldest first. It holds at most one block
// in memory; the others wait in a temporary file, since a pipe cannot be read from its end.
type orderer struct {
	play  func(rec *record, line int) error
	clock clock // a copy, which only reads

	decided, backwards bool
	times              []int64 // each differs from the one before
	block              []heldRecord
	blockSize          int

	spool   *os.File
	discard func()
	ends    []int64 // of the blocks in spool
}

func (o *orderer) add(rec *record, line int) error {
	if o.decided && !o.backwards {
		return o.play(rec, line)
	}
	o.block = append(o.block, heldRecord{make([]string, len(rec.keys)), strings.Clone(rec.time), strings.Clone(rec.status), strings.Clone(rec.size), line})
	o.blockSize += 128 + len(rec.time) + len(rec.status) + len(rec.size)
	for i, key := range rec.keys {
		o.block[len(o.block)-1].Keys[i] = strings.Clone(key) // or it would keep its whole line alive
		o.blockSize += len(key)
	}
	if !o.decided {
		// A time that cannot be read gets its error when it is played.
		if t, err := o.clock.read(rec.time); err == nil && (len(o.times) == 0 || t != o.times[len(o.times)-1]) {
			o.times = append(o.times, t)
		}
		if len(o.times) == enoughTimes || o.blockSize >= blockBytes {
			return o.decide()
		}
	}
	if o.blockSize >= blockBytes {
		return o.spill()
	}
	return nil
}

// decide compares times that lie far apart, since neighbours are often a little out of order.
func (o *orderer) decide() error {
	apart, earlier := (len(o.times)+1)/2, 0
	pairs := len(o.times) - apart
	for i := range pairs {
		if o.times[i+apart] < o.times[i] {
			earlier++
		}
	}
	descends := slices.IsSortedFunc(o.times, func(a, b int64) int { return cmp.Compare(b, a) })
	o.decided, o.backwards = true, len(o.times) > 2 && descends || pairs >= 8 && 10*earlier >= 9*pairs
	if o.backwards {
		return nil
	}
	return o.playBlock()
}

func (o *orderer) playBlock() error {
	for _, h := range o.block {
		if err := o.play(&record{h.Keys, h.Time, h.Status, h.Size}, h.Line); err != nil {
			return err
		}
	}
	o.block, o.blockSize = nil, 0
	return nil
}

func (o *orderer) spill() (err error) {
	if o.spool == nil {
		if o.spool, o.discard, err = temporaryFile(); err != nil {
			return fmt.Errorf("it has its newest line first, and needs a temporary file to be played from its end: %w", err)
		}
		o.ends = []int64{0}
	}
	var data bytes.Buffer
	if err := gob.NewEncoder(&data).Encode(o.block); err != nil {
		return err
	}
	o.block, o.blockSize, o.ends = nil, 0, append(o.ends, o.ends[len(o.ends)-1]+int64(data.Len()))
	_, err = data.WriteTo(o.spool)
	return err
}

// finish plays what has been held back.
func (o *orderer) finish() error {
	if !o.decided {
		if err := o.decide(); err != nil {
			return err
		}
	}
	for last := len(o.ends) - 1; o.backwards; last-- {
		slices.Reverse(o.block)
		if err := o.playBlock(); err != nil || last < 1 {
			return err
		}
		if err := gob.NewDecoder(io.NewSectionReader(o.spool, o.ends[last-1], o.ends[last]-o.ends[last-1])).Decode(&o.block); err != nil {
			return err
		}
	}
	return nil
}

func (o *orderer) close() {
	if o.discard != nil {
		o.discard()
	}
}

// temporaryFile returns an empty file, and a function that closes and removes it.
func temporaryFile() (file *os.File, discard func(), err error) {
	if file, err = os.CreateTemp("", "actorcache-replay-"); err != nil {
		return nil, nil, err
	}
	// Where an open file can be removed, even an interrupt leaves nothing behind.
	removed := os.Remove(file.Name()) == nil
	return file, func() {
		if file.Close(); !removed {
			os.Remove(file.Name())
		}
	}, nil
}
