package replay

import (
	"bufio"
	"encoding/binary"
	"errors"
	"io"
	"unicode/utf16"
	"unicode/utf8"
)

var errBadUTF16 = errors.New("the UTF-16 text is cut short or damaged")

// utf16Reader turns UTF-16 into UTF-8. It refuses half a character, because
// replacing it could make two keys equal.
type utf16Reader struct {
	in      *bufio.Reader
	order   binary.ByteOrder
	decoded []byte
	err     error
}

func (u *utf16Reader) Read(p []byte) (int, error) {
	for len(u.decoded) < len(p) && u.err == nil {
		var r rune
		if r, u.err = u.readRune(); u.err == nil {
			u.decoded = utf8.AppendRune(u.decoded, r)
		}
	}
	if len(u.decoded) == 0 {
		return 0, u.err
	}
	n := copy(p, u.decoded)
	u.decoded = append(u.decoded[:0], u.decoded[n:]...)
	return n, nil
}

func (u *utf16Reader) readRune() (rune, error) {
	first, err := u.readUnit()
	if err != nil || !utf16.IsSurrogate(first) {
		return first, err
	}
	second, err := u.readUnit()
	if err != nil && !errors.Is(err, io.EOF) {
		return 0, err
	}
	if r := utf16.DecodeRune(first, second); r != utf8.RuneError {
		return r, nil
	}
	return 0, errBadUTF16
}

func (u *utf16Reader) readUnit() (rune, error) {
	b, err := u.in.Peek(2)
	if len(b) == 1 && errors.Is(err, io.EOF) {
		return 0, errBadUTF16
	}
	if err != nil {
		return 0, err
	}
	unit := u.order.Uint16(b)
	_, err = u.in.Discard(2)
	return rune(unit), err
}
