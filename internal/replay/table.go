package replay

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// delimiters is in order of preference. A comma comes late because it is also
// found in text and in numbers.
var delimiters = []string{"\t", ";", ",", "|"}

const (
	oneColumn = "\n" // a delimiter that no line holds
	spaces    = " "  // stands for any run of spaces and tabs
)

// A shape is a sample as one delimiter splits it.
type shape struct {
	delimiter string
	width     int        // of most rows
	title     int        // rows above the table
	rows      [][]string // the table's, with its header if it has one
	even      int        // rows that have the width
}

func split(sample []line, delimiter string) shape {
	s, widths := shape{delimiter: delimiter}, map[int]int{}
	next := func() (l line, ok bool) {
		ok = len(sample) > 0
		if ok {
			l, sample = sample[0], sample[1:]
		}
		return l, ok
	}
	used := 2 // the columns after these are empty in every row
	for l, ok := next(); ok; l, ok = next() {
		if row, err := readRow(l, delimiter, next); err == nil {
			s.rows = append(s.rows, row)
			used = max(used, len(withoutEmptyEnd(row)))
		}
	}
	for i, row := range s.rows {
		width := min(len(row), used)
		s.rows[i] = row[:width]
		widths[width]++
		if widths[width] > s.even || widths[width] == s.even && width > s.width {
			s.width, s.even = width, widths[width]
		}
	}
	for len(s.rows) > 1 && s.width > 1 && s.startsWithTitle() {
		s.title, s.rows = s.title+1, s.rows[1:]
	}
	return s
}

func withoutEmptyEnd(row []string) []string {
	for len(row) > 0 && row[len(row)-1] == "" {
		row = row[:len(row)-1]
	}
	return row
}

func (s shape) startsWithTitle() bool {
	first, second := s.rows[0], s.rows[1]
	switch {
	case len(first) < s.width && len(second) == s.width && len(withoutEmptyEnd(second)) <= len(first) && filled(first) > 1:
		return false // only the rows below end in delimiters
	case s.delimiter == spaces: // its words may be more than the columns, and rows may be ragged
		return len(first) != s.width && s.isEven() && !slices.ContainsFunc(first, number.MatchString)
	}
	return len(first) < s.width || filled(first) < 2 // a spreadsheet pads a title
}

func filled(row []string) int {
	return len(slices.DeleteFunc(slices.Clone(row), func(field string) bool { return field == "" }))
}

// shapeOf returns the shape that fits a sample best.
func shapeOf(sample []line) shape {
	best := split(sample, oneColumn)
	for _, delimiter := range delimiters {
		if s := split(sample, delimiter); s.width > 1 && (best.width < 2 || s.even > best.even) {
			best = s
		}
	}
	return best
}

func (s shape) isEven() bool { return s.width > 1 && len(s.rows) > 1 && 10*s.even >= 8*len(s.rows) }

var (
	heading      = regexp.MustCompile(`^[#\pL_$@][^=]{0,60}$`)
	usualHeading = regexp.MustCompile(`(?i)(^|[ _.-])(key|id|path|url|uri|name|user|time|timestamp|date|method|op|size|value|status)$`)
	number       = regexp.MustCompile(`^[-+$€£(]? ?\d`)
	timestamp    = regexp.MustCompile(`\d\d:\d\d:\d\d|^\d{4}-\d\d-\d\d[T ]\d\d:|^1\d{9}(\d{3}|\.\d+)?$`)
)

// column returns the fields that are not empty in one column of some rows.
func column(rows [][]string, i int) (fields []string) {
	for _, row := range rows {
		if i < len(row) && row[i] != "" {
			fields = append(fields, row[i])
		}
	}
	return fields
}

func allMatch(fields []string, pattern *regexp.Regexp) bool {
	return len(fields) > 0 && !slices.ContainsFunc(fields, func(field string) bool { return !pattern.MatchString(field) })
}

// headerRows returns how many rows name the columns. Such a row is all words that
// do not recur below it, and one of them stands over numbers or is a usual name.
func (s shape) headerRows() int {
	for n := min(3, len(s.rows)-1); n > 0; n-- {
		if !slices.ContainsFunc(s.rows[:n], hasData) && namesColumns(s.rows[n-1], s.rows[n:], n == 1) {
			return n
		}
	}
	return 0
}

func hasData(row []string) bool {
	return slices.ContainsFunc(row, func(field string) bool { return field != "" && !heading.MatchString(field) })
}

func namesColumns(names []string, rows [][]string, trustUsual bool) (telling bool) {
	// Files that were joined each have the header.
	others := slices.DeleteFunc(slices.Clone(rows), func(row []string) bool { return slices.Equal(row, names) })
	for i, name := range names {
		below := column(others, i)
		if slices.Contains(below, name) {
			return false
		}
		telling = telling || name != "" && (allMatch(below, number) || trustUsual && len(below) > 0 && usualHeading.MatchString(name))
	}
	return telling
}

// looksLikeTable tells a table from a list of keys that happen to hold commas.
// It takes a header, or a column of times in rows that never repeat.
func (s shape) looksLikeTable() bool {
	if !s.isEven() {
		return false
	}
	if s.headerRows() > 0 {
		return true
	}
	distinct := slices.CompactFunc(slices.SortedFunc(slices.Values(s.rows), slices.Compare), slices.Equal)
	for i := range s.width {
		if 10*len(distinct) >= 9*len(s.rows) && allMatch(column(s.rows[1:], i), timestamp) {
			return true
		}
	}
	return false
}

func (s shape) listColumns() string {
	if len(s.rows) == 0 {
		return "it has no rows"
	}
	if n := s.headerRows(); n > 0 {
		return "the columns are " + list(s.rows[n-1])
	}
	return fmt.Sprintf("the columns are 1 to %d, and the first row is %s", s.width, list(s.rows[0]))
}

// list quotes some names for a message.
func list(names []string) string {
	const most = 50
	var quoted []string
	for _, name := range names[:min(most, len(names))] {
		quoted = append(quoted, fmt.Sprintf("%.60q", name))
	}
	if len(names) > most {
		quoted = append(quoted, "...")
	}
	return strings.Join(quoted, ", ")
}
