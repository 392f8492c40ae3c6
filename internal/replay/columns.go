package replay

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// This finds the columns that the flags pick, and reads them.

// locate returns the column that key picks, and the row of its header, or -1.
func (s shape) locate(key string) (col, header int, err error) {
	if n, err := strconv.Atoi(key); err == nil {
		if n < 1 || !slices.ContainsFunc(s.rows, func(row []string) bool { return len(row) >= n }) {
			return 0, 0, fmt.Errorf("there is no column %d, counting from 1; %s", n, s.listColumns())
		}
		return n - 1, s.headerRows() - 1, nil
	}
	// Below a header that is plain to see, a key must not pass for a name.
	for header, row := range s.rows[:min(cmp.Or(s.headerRows(), 10), len(s.rows))] {
		for _, same := range []func(string) bool{
			func(name string) bool { return name == key },
			func(name string) bool { return strings.EqualFold(name, trim(key)) },
		} {
			col = slices.IndexFunc(row, same)
			if col >= 0 && slices.ContainsFunc(row[col+1:], same) {
				return 0, 0, fmt.Errorf("several columns are named %q: give -key a number; %s", key, s.listColumns())
			}
			if col >= 0 {
				return col, header, nil
			}
		}
	}
	return 0, 0, fmt.Errorf("there is no column %q; %s", key, s.listColumns())
}

// table returns the shape in which -key picks a column, that column, and the row of its
// header or -1. Spaces come last, because they are also found in keys and in times.
func (r *Reader) table(sample []line) (s shape, col, header int, err error) {
	switch r.Format {
	case TSV:
		s = split(sample, "\t")
	case Spaces:
		s = split(sample, spaces)
	default:
		s = shapeOf(sample)
	}
	col, header, err = s.locate(r.Key)
	if err != nil && strings.EqualFold(trim(sample[0].text), r.Key) { // the commas below are the keys' own
		return split(sample, oneColumn), 0, 0, nil
	}
	if r.Format == TSV || err == nil && (s.isEven() || header >= 0) {
		return s, col, header, err
	}
	spaced := split(sample, spaces)
	spacedCol, spacedHeader, spacedErr := spaced.locate(r.Key)
	fits := spaced.width > 1 && spaced.even == len(spaced.rows) && spaced.title == 0
	if spacedErr == nil && (err != nil || fits) && (!s.isEven() || s.headerRows() == 0) || s.width < 2 && fits {
		return spaced, spacedCol, spacedHeader, spacedErr
	}
	return s, col, header, err
}

// tableParser reads the rows above the table's data, and returns a parser for the rest.
func (r *Reader) tableParser(lines *lineReader, sample []line) (parse parser, about string, err error) {
	s, col, header, err := r.table(sample)
	if err != nil {
		return nil, "", err
	}
	others := []int{-1, -1}
	for i, name := range []string{r.Time, r.Size} {
		if name != "" {
			var row int
			if others[i], row, err = s.locate(name); err != nil {
				return nil, "", fmt.Errorf("%s: %w", []string{"-time", "-size"}[i], err)
			}
			header = max(header, row)
		}
	}
	timeCol, sizeCol := others[0], others[1]
	for _, row := range s.rows {
		r.clock.learn(s.timeIn(row, timeCol))
	}

	format := cmp.Or(map[string]Format{"\t": TSV, spaces: Spaces}[s.delimiter], CSV)
	about = fmt.Sprintf("%s, column %d", formatNames[format], col+1)
	var names []string
	if header < 0 {
		about += ", with no header"
	} else {
		names = s.rows[header]
		about += " under the header " + list(names[min(col, len(names)-1):][:1])
	}
	above := s.title + max(header+1, s.headerRows())
	return func(l line, rec *record) error {
		row, err := readRow(l, s.delimiter, lines.next)
		above--
		isHeader := above >= 0 || len(names) > 1 && slices.Equal(withoutEmptyEnd(row), withoutEmptyEnd(names))
		if key := cell(row, col); key != "" && !isHeader {
			rec.keys, rec.time, rec.size = append(rec.keys, key), s.timeIn(row, timeCol), cell(row, sizeCol)
		}
		return err
	}, about, nil
}

// cell returns "" for a column that a row has not.
func cell(row []string, col int) string {
	if col < 0 || col >= len(row) {
		return ""
	}
	return row[col]
}

// timeIn returns the time that starts in a column. It may go on in the next ones: a date
// is often beside its time of day, and spaces cut up one such as "Jan 2 15:04:05".
func (s shape) timeIn(row []string, col int) string {
	first := cell(row, col)
	if first == "" || isNumber(first) && (s.delimiter != spaces || len(first) > 2) {
		return first
	}
	if t, ok := parseStamp(first); ok && t.hasClock && s.delimiter != spaces {
		return first
	}
	joined := strings.TrimPrefix(strings.Join(row[col:min(col+6, len(row))], " "), "[")
	if t, rest, ok := cutStamp(joined); ok && t.hasClock && len(joined)-len(rest) >= len(first) {
		return joined[:len(joined)-len(rest)]
	}
	return first
}
