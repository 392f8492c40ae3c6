package server

import (
	"encoding/binary"
	"errors"
	"io"
	"math"
	"os"
	"sync"
	"time"

	"github.com/actorcache/actorcache/internal/snapshot"
)

// contents turns the server's data into a snapshot, and back.
type contents struct{ s *Server }

func (c contents) Len() int { return c.s.cache.Len() }

func (c contents) Save(w io.Writer) error {
	save := &saveProgress{listed: sync.OnceFunc(func() { c.s.keyspace.epoch.Add(1) }), done: make(chan struct{})}
	save.unsaved.Store(c.s.cache.Stats().Weight)
	if err := c.s.onOwner(func(cache *view) {
		// From the owner, so that no command is between two looks at the epoch.
		c.s.keyspace.epoch.Add(1)
		save.began = cache.Now()
	}); err != nil {
		return err
	}
	defer save.listed()
	defer c.s.memory.saving(save)()
	return c.s.cache.Save(w)
}

// Restore migrates a file of version 1 as it reads it, without a second copy.
func (c contents) Restore(file *os.File) error {
	if snapshot.UsesCodec(io.NewSectionReader(file, 0, math.MaxInt64)) {
		return c.s.cache.Restore(file)
	}
	r, w := io.Pipe()
	var migration sync.WaitGroup
	defer migration.Wait()
	defer r.Close()
	migration.Go(func() { w.CloseWithError(migrate(w, file, itemCodec(c))) })
	return c.s.cache.Restore(r)
}

// migrate puts the keys of a version 1 file into database 0.
func migrate(w io.Writer, file *os.File, codec itemCodec) error {
	// The time comes first in both files, so it is read by itself.
	var savedAt time.Time
	errEnough := errors.New("enough")
	read := func(each func(*snapshot.Record[string, item]) error) error {
		return snapshot.Read(io.NewSectionReader(file, 0, math.MaxInt64), nil, func(t time.Time) { savedAt = t }, each)
	}
	err := read(func(*snapshot.Record[string, item]) error { return errEnough })
	if err != nil && !errors.Is(err, errEnough) {
		return err
	}
	whole := &failingWriter{Writer: w}
	return snapshot.Write(whole, savedAt, codec, func(yield func(snapshot.Record[key, item]) bool) {
		// If the old file turns out to be damaged, the new one must not get its end.
		whole.err = read(func(r *snapshot.Record[string, item]) error {
			if !yield(snapshot.Record[key, item]{Key: newKey(0, []byte(r.Key)), Value: r.Value, Left: r.Left, TTL: r.TTL}) {
				return errEnough
			}
			return nil
		})
	})
}

type failingWriter struct {
	io.Writer
	err error
}

func (w *failingWriter) Write(p []byte) (int, error) {
	if w.err != nil {
		return 0, w.err
	}
	return w.Writer.Write(p)
}

// itemCodec writes an item as ExpireAt, in a varint, and then Data.
type itemCodec struct{ s *Server }

func (c itemCodec) Encode(it item) ([]byte, error) {
	if save := c.s.memory.save.Load(); save != nil {
		save.listed()
		save.unsaved.Add(-c.s.weigh("\x00", it)) // the name's share stays, which errs on the safe side
	}
	return append(binary.AppendVarint(make([]byte, 0, binary.MaxVarintLen64+len(it.Data)), it.ExpireAt), it.Data...), nil
}

// Decode leaves no room to spare, so a value never weighs more than when it was saved.
func (itemCodec) Decode(b []byte) (item, error) {
	expireAt, n := binary.Varint(b)
	if n <= 0 {
		return item{}, errors.New("the value has no expiry time")
	}
	return item{append(make([]byte, 0, len(b)-n), b[n:]...), expireAt}, nil
}
