package replay

import (
	"fmt"
	"strings"
)

// readRow splits the row that starts at l. A quoted field may go on over the lines
// that more gives.
//
// encoding/csv will not do. If it is strict, it refuses a stray quote, which logs
// are full of. If it is lazy, a quote that is never closed swallows the rest of the
// file, without an error and without a bound.
func readRow(l line, delimiter string, more func() (line, bool)) (fields []string, err error) {
	if delimiter == spaces {
		return splitAtSpaces(trim(l.text)), l.longerThan(MaxRecord)
	}
	fields = make([]string, 0, 8)
	for rest, last := l.text, false; !last; {
		field, after, found := strings.Cut(rest, delimiter)
		if inside, quoted := strings.CutPrefix(strings.TrimLeft(rest, " "), `"`); quoted {
			var tail string
			if field, rest, err = readQuoted(l, inside, more); err != nil {
				return nil, err
			}
			tail, after, found = strings.Cut(rest, delimiter)
			if trim(tail) != "" {
				field = `"` + field + `"` + tail // the quotes were part of the text
			}
		}
		fields, rest, last = append(fields, trim(field)), after, !found
	}
	return fields, l.longerThan(MaxRecord)
}

// readQuoted takes text that follows an opening quote. Two quotes stand for one.
func readQuoted(start line, text string, more func() (line, bool)) (field, rest string, err error) {
	var b strings.Builder
	for b.Len() <= MaxRecord {
		part, after, closed := strings.Cut(text, `"`)
		b.WriteString(part)
		if !closed {
			next, ok := more()
			if !ok {
				break
			}
			b.WriteByte('\n')
			text = next.text
		} else if text, closed = strings.CutPrefix(after, `"`); closed {
			b.WriteByte('"')
		} else {
			return b.String(), after, nil
		}
	}
	return "", "", fmt.Errorf("line %d opens a quote that is not closed", start.number)
}

// splitAtSpaces splits at runs of spaces and tabs, except within a field in quotes.
func splitAtSpaces(text string) []string {
	fields := make([]string, 0, 16)
	for c := cursor(text); c != ""; c.skipAll(" \t") {
		field := c.run(func(b byte) bool { return b != ' ' && b != '\t' })
		rest := string(c[len(field):])
		if field[0] == '"' {
			if inside, after, closed := cutQuoted(string(c[1:])); closed && (after == "" || after[0] == ' ' || after[0] == '\t') {
				field, rest = inside, after
			}
		}
		fields, c = append(fields, field), cursor(rest)
	}
	return fields
}
