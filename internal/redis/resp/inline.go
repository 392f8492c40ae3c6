package resp

import (
	"bytes"
	"encoding/hex"
	"strings"
)

const spaces = " \t\r\n\v\f"

const errQuotes = ProtocolError("unbalanced quotes in request")

// readInline reads a request as a person types it: words on a line, which may
// be quoted.
func (r *Reader) readInline() (args [][]byte, err error) {
	line, err := r.readThrough('\n', "too big inline request")
	for err == nil {
		line = bytes.TrimLeft(line, spaces)
		if len(line) == 0 {
			return args, nil
		}
		var arg []byte
		arg, line, err = cutWord(line)
		args = append(args, arg)
	}
	return nil, err
}

// cutWord takes one word off line, which ends in a newline. A quote may open in
// the middle of a word, but must close at its end.
func cutWord(line []byte) (word, rest []byte, err error) {
	i := bytes.IndexAny(line, " \t\r\n\"'")
	word, quote := bytes.Clone(line[:i]), line[i]
	if quote != '"' && quote != '\'' {
		return word, line[i:], nil
	}
	for rest = line[i+1:]; len(rest) > 1; {
		if rest[0] == quote {
			if strings.IndexByte(spaces, rest[1]) < 0 {
				break
			}
			return word, rest[1:], nil
		}
		c, n := unescape(rest, quote)
		word, rest = append(word, c), rest[n:]
	}
	return nil, nil, errQuotes
}

// unescape returns the first byte that s stands for, and the length of its spelling.
func unescape(s []byte, quote byte) (c byte, n int) {
	if s[0] != '\\' || quote == '\'' && s[1] != '\'' {
		return s[0], 1
	}
	if s[1] == 'x' && len(s) > 3 {
		if decoded, err := hex.AppendDecode(nil, s[2:4]); err == nil {
			return decoded[0], 4
		}
	}
	if i := strings.IndexByte("nrtba", s[1]); i >= 0 {
		return "\n\r\t\b\a"[i], 2
	}
	return s[1], 2
}
