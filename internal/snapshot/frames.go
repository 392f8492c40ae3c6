package snapshot

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"time"
)

const (
	magic = "ACTCACHE"
	// The versions. They differ only in how a value is encoded.
	gobVersion   = 1
	codecVersion = 2
	lastVersion  = codecVersion
	// maxFrame bounds what a length in the file can make the reader allocate.
	maxFrame = 64 << 10
)

var (
	errForeign = errors.New("not an actorcache snapshot")
	errCut     = errors.New("the snapshot is cut short (truncated)")
	errDamaged = errors.New("the snapshot is damaged")

	castagnoli = crc32.MakeTable(crc32.Castagnoli)
	order      = binary.BigEndian
)

// A file is a series of blocks. Each is followed by the checksum of every block
// so far, so none can be changed, dropped or moved, and each is known to be good
// before it is used.

type frameWriter struct {
	w   io.Writer
	sum uint32
}

// writeHeader starts a file. The first block is the same in every version, so
// that a newer file can be told from a damaged one.
func (f *frameWriter) writeHeader(version uint32, savedAt time.Time) error {
	if err := f.writeBlock(order.AppendUint32([]byte(magic), version)); err != nil {
		return err
	}
	return f.writeBlock(order.AppendUint32(order.AppendUint64(nil, uint64(savedAt.Unix())), uint32(savedAt.Nanosecond())))
}

func (f *frameWriter) writeBlock(block []byte) error {
	f.sum = crc32.Update(f.sum, castagnoli, block)
	if _, err := f.w.Write(block); err != nil {
		return err
	}
	_, err := f.w.Write(order.AppendUint32(nil, f.sum))
	return err
}

func (f *frameWriter) Write(p []byte) (written int, err error) {
	for written < len(p) {
		n := min(len(p)-written, maxFrame)
		if err := f.writeBlock(order.AppendUint32(nil, uint32(n))); err != nil {
			return written, err
		}
		if err := f.writeBlock(p[written : written+n]); err != nil {
			return written, err
		}
		written += n
	}
	return written, nil
}

// writeEnd writes the length of zero that ends a file.
func (f *frameWriter) writeEnd() error { return f.writeBlock(make([]byte, 4)) }

type frameReader struct {
	r      io.Reader
	sum    uint32
	buf    [maxFrame + 4]byte
	unread []byte
	ended  bool  // the file has ended where it should
	err    error // what is wrong with the file
}

func (f *frameReader) readHeader() (version uint32, savedAt time.Time, err error) {
	// Whatever a short read does not overwrite still matches.
	copy(f.buf[:], magic)
	block, err := f.readBlock(len(magic) + 4)
	switch {
	case string(f.buf[:len(magic)]) != magic:
		return 0, savedAt, errForeign
	case err != nil:
		return 0, savedAt, err
	}
	version = order.Uint32(block[len(magic):])
	if version > lastVersion {
		return 0, savedAt, fmt.Errorf("the snapshot has format version %d, newer than the %d that this program reads", version, lastVersion)
	}
	if version < 1 {
		return 0, savedAt, errForeign
	}
	if block, err = f.readBlock(12); err != nil {
		return 0, savedAt, err
	}
	return version, time.Unix(int64(order.Uint64(block)), int64(order.Uint32(block[8:]))), nil
}

// readBlock returns the next n bytes, once their checksum has matched.
func (f *frameReader) readBlock(n int) ([]byte, error) {
	if _, err := io.ReadFull(f.r, f.buf[:n+4]); errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return nil, errCut
	} else if err != nil {
		return nil, err
	}
	f.sum = crc32.Update(f.sum, castagnoli, f.buf[:n])
	if f.sum != order.Uint32(f.buf[n:]) {
		return nil, fmt.Errorf("%w: a checksum does not match", errDamaged)
	}
	return f.buf[:n], nil
}

func (f *frameReader) readFrame() ([]byte, error) {
	block, err := f.readBlock(4)
	if err != nil {
		return nil, err
	}
	switch n := order.Uint32(block); {
	case n > maxFrame:
		return nil, fmt.Errorf("%w: a frame claims %d bytes", errDamaged, n)
	case n > 0:
		return f.readBlock(int(n))
	}
	switch _, err := io.ReadFull(f.r, f.buf[:1]); {
	case err == nil:
		return nil, fmt.Errorf("%w: there is data after its end", errDamaged)
	case !errors.Is(err, io.EOF):
		return nil, err
	}
	f.ended = true
	return nil, nil
}

func (f *frameReader) Read(p []byte) (int, error) {
	if len(f.unread) == 0 && f.err == nil && !f.ended {
		f.unread, f.err = f.readFrame()
	}
	if f.ended {
		return 0, io.EOF
	}
	if f.err != nil {
		return 0, f.err
	}
	n := copy(p, f.unread)
	f.unread = f.unread[n:]
	return n, nil
}
