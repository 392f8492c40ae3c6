package replay

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"unicode"
)

// MaxLine is the longest line that a trace may have, in bytes of UTF-8.
const MaxLine = 64 << 10

// A Trace passes each of its keys to visit, in order, and stops at the first
// error.
type Trace func(visit func(key string) error) error

// Read returns the trace in r, which has one key a line and may be gzipped.
// The trace streams, so it can be run once.
func Read(r io.Reader) Trace {
	return func(visit func(string) error) error {
		text, err := decode(r)
		if err != nil {
			return explain(err)
		}
		lines := bufio.NewScanner(text)
		lines.Buffer(nil, MaxLine+len("\r\n"))
		lines.Split(splitLines)
		line, keys := 1, 0
		for ; lines.Scan() && lines.Err() == nil; line++ {
			key := bytes.TrimFunc(lines.Bytes(), isPadding)
			switch {
			case len(lines.Bytes()) > MaxLine:
				return tooLong(line)
			case bytes.IndexByte(key, 0) >= 0:
				return fmt.Errorf("line %d has a NUL byte: a trace is UTF-8 or UTF-16 text, one key a line", line)
			case len(key) > 0:
				keys++
				if err := visit(string(key)); err != nil {
					return err
				}
			}
		}
		switch err := lines.Err(); {
		case errors.Is(err, bufio.ErrTooLong):
			return tooLong(line)
		case err != nil:
			return explain(err)
		case keys == 0:
			return errors.New("the trace is empty: it needs one key a line")
		}
		return nil
	}
}

// isPadding counts a byte order mark too: joined files have one in the middle.
func isPadding(r rune) bool { return unicode.IsSpace(r) || r == '\uFEFF' }

func tooLong(line int) error {
	return fmt.Errorf("line %d is longer than the limit of %d bytes", line, MaxLine)
}

func explain(err error) error {
	if errors.Is(err, io.ErrUnexpectedEOF) {
		return errors.New("the gzip data is cut short")
	}
	return err
}

// decode undoes gzip and UTF-16, where the first bytes show them.
func decode(r io.Reader) (io.Reader, error) {
	in := bufio.NewReader(r)
	head, err := peek(in)
	if err == nil && head == [2]byte{0x1f, 0x8b} {
		var unzipped io.Reader
		if unzipped, err = gzip.NewReader(in); err == nil {
			in = bufio.NewReader(unzipped)
			head, err = peek(in)
		}
	}
	// Without a byte order mark, UTF-16 shows by the NUL in its first character.
	switch {
	case err != nil:
		return nil, err
	case head == [2]byte{0xff, 0xfe}, head[0] != 0 && head[1] == 0:
		return &utf16Reader{in: in, order: binary.LittleEndian}, nil
	case head == [2]byte{0xfe, 0xff}, head[0] == 0 && head[1] != 0:
		return &utf16Reader{in: in, order: binary.BigEndian}, nil
	}
	return in, nil
}

// peek returns the first two bytes, padded with spaces.
func peek(in *bufio.Reader) ([2]byte, error) {
	head := [2]byte{' ', ' '}
	b, err := in.Peek(len(head))
	copy(head[:], b)
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return head, err
}

// splitLines is a bufio.SplitFunc for lines that end in LF, CRLF or CR.
func splitLines(data []byte, atEOF bool) (advance int, line []byte, err error) {
	i := bytes.IndexAny(data, "\r\n")
	switch {
	case i < 0 && atEOF && len(data) > 0:
		return len(data), data, nil
	case i < 0, data[i] == '\r' && i+1 == len(data) && !atEOF:
		return 0, nil, nil
	case bytes.HasPrefix(data[i:], []byte("\r\n")):
		return i + 2, data[:i], nil
	}
	return i + 1, data[:i], nil
}
