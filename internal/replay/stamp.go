package replay

// This reads a date and a time as logs and spreadsheets write them. A list of layouts for
// time.Parse would need hundreds of rows, and could not find a time within a line.

import (
	"slices"
	"strings"
	"time"
)

// A stamp is the parts of a written time. Any of them may be missing.
type stamp struct {
	year, month, day int  // 0 if they are not given
	mayBeSwapped     bool // the month and the day are numbers, and the year comes last
	hasClock         bool
	clock            time.Duration // since midnight
	hasOffset        bool
	offset           time.Duration // east of UTC
	zone             string        // a name whose offset is not known
}

var (
	months   = strings.Fields("january february march april may june july august september october november december")
	weekdays = strings.Fields("monday tuesday wednesday thursday friday saturday sunday")
	// zones has minutes east of UTC. Where a name has several meanings, it has the one
	// that changes for the summer, since only a change within a trace matters.
	zones = map[string]int{
		"Z": 0, "z": 0, "UT": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 60, "BST": 60, "CET": 60, "CEST": 120, "EET": 120, "EEST": 180,
		"MSK": 180, "JST": 540, "KST": 540, "ACST": 570, "ACDT": 630, "AEST": 600, "AEDT": 660, "NZST": 720, "NZDT": 780,
		"AST": -240, "ADT": -180, "EST": -300, "EDT": -240, "CST": -360, "CDT": -300, "MST": -420, "MDT": -360,
		"PST": -480, "PDT": -420, "AKST": -540, "AKDT": -480, "HST": -600,
	}
)

// A cursor is the text that is left. A method that does not match leaves it as it was.
type cursor string

func isDigit(b byte) bool  { return '0' <= b && b <= '9' }
func isLetter(b byte) bool { return 'a' <= b|0x20 && b|0x20 <= 'z' }

// run returns the longest start of c that is all of one kind.
func (c cursor) run(kind func(byte) bool) string {
	n := 0
	for n < len(c) && kind(c[n]) {
		n++
	}
	return string(c[:n])
}

// skip passes over one byte of a set, and reports whether there was one.
func (c *cursor) skip(set string) bool {
	found := *c != "" && strings.IndexByte(set, (*c)[0]) >= 0
	if found {
		*c = (*c)[1:]
	}
	return found
}

func (c *cursor) skipAll(set string) {
	for *c != "" && strings.IndexByte(set, (*c)[0]) >= 0 {
		*c = (*c)[1:]
	}
}

// number reads a run of so many digits, or returns -1.
func (c *cursor) number(least, most int) int {
	digits := c.run(isDigit)
	if len(digits) < least || len(digits) > most {
		return -1
	}
	return c.digits(len(digits))
}

// digits reads the next n bytes, which are digits.
func (c *cursor) digits(n int) (value int) {
	for _, digit := range []byte((*c)[:n]) {
		value = 10*value + int(digit-'0')
	}
	*c = (*c)[n:]
	return value
}

// name reads one of names or its abbreviation, and returns its number from 1, or 0.
func (c *cursor) name(names []string) int {
	word := c.run(isLetter)
	if len(word) < 3 {
		return 0
	}
	n := 1 + slices.IndexFunc(names, func(name string) bool { return len(word) <= len(name) && strings.EqualFold(word, name[:len(word)]) })
	if n > 0 {
		*c = (*c)[len(word):]
	}
	return n
}

// cutStamp reads the time that text starts with, and returns the rest.
func cutStamp(text string) (s stamp, rest string, ok bool) {
	c := cursor(text)
	hasWeekday := c.name(weekdays) > 0
	if hasWeekday {
		c.skipAll("., ")
	}
	if afterDate := c; s.readDate(&afterDate) {
		c = afterDate
		afterDate.skipAll("Tt:_,-@ ")
		afterDate = cursor(strings.TrimPrefix(string(afterDate), "at "))
		if s.readClock(&afterDate) {
			c = afterDate
		}
	} else {
		s = stamp{} // without what was taken for the start of a date
		if !s.readClock(&c) {
			return s, text, false
		}
	}
	if s.hasClock {
		s.readZone(&c)
	}
	if afterYear := c; s.year == 0 && hasWeekday && afterYear.skip(" ") { // as date(1) writes it
		if year := afterYear.number(4, 4); year > 0 {
			s.year, c = year, afterYear
			s.readZone(&c)
		}
	}
	return s, string(c), true
}

func (s *stamp) readDate(c *cursor) bool {
	const separators = "-/."
	switch digits := len(c.run(isDigit)); digits {
	case 0: // Jan 2, 2026
		s.month = c.name(months)
		c.skipAll(separators + " ")
		s.day = c.number(1, 2)
		s.readYear(c)
	case 4: // 2026-01-02
		s.year = c.digits(4)
		if !c.skip(separators) {
			return false
		}
		s.month = c.name(months)
		if s.month == 0 {
			s.month = c.number(1, 2)
		}
		if !c.skip(separators) {
			return false
		}
		s.day = c.number(1, 2)
	case 8, 14: // 20260102
		s.year, s.month, s.day = c.digits(4), c.digits(2), c.digits(2)
		if s.year/100 != 19 && s.year/100 != 20 || digits == 8 && !strings.HasPrefix(string(*c), "T") && !strings.HasPrefix(string(*c), " ") {
			return false
		}
	case 1, 2: // 02/Jan/2026, 02.01.2026 or 01/02/2026
		s.day = c.digits(digits)
		dotted := strings.HasPrefix(string(*c), ".")
		c.skipAll(separators + " ")
		s.month = c.name(months)
		if s.month > 0 {
			s.readYear(c)
			break
		}
		s.month = c.number(1, 2)
		s.mayBeSwapped = !dotted || s.month > 12
		s.readYear(c)
		if s.year == 0 {
			return false
		}
	}
	low, high := min(s.month, s.day), max(s.month, s.day)
	return low >= 1 && high <= 31 && (s.month <= 12 || s.mayBeSwapped && low <= 12)
}

// readYear reads a year that follows the day and the month, if there is one.
func (s *stamp) readYear(c *cursor) {
	after := *c
	after.skipAll("-/., ")
	digits := len(after.run(isDigit))
	if digits != 2 && digits != 4 {
		return
	}
	year := after.digits(digits)
	if digits == 2 {
		if strings.HasPrefix(string(*c), " ") && strings.HasPrefix(string(after), ":") {
			return // it is the hour
		}
		year = 1969 + (year+31)%100
	}
	s.year, *c = year, after
}

func (s *stamp) readClock(at *cursor) bool {
	c := *at
	var hour, minute, second int
	if len(c.run(isDigit)) == 6 && s.year != 0 {
		hour, minute, second = c.digits(2), c.digits(2), c.digits(2)
	} else {
		hour = c.number(1, 2)
		if !c.skip(":") {
			return false
		}
		minute = c.number(2, 2)
		if c.skip(":") {
			second = c.number(2, 2)
		}
	}
	if min(hour, minute, second) < 0 || hour > 24 || minute > 59 || second > 60 {
		return false
	}
	var nanos int
	if after := c; after.skip(".,") && after.run(isDigit) != "" {
		fraction := after.run(isDigit)
		c, nanos = after[len(fraction):], billionths(fraction)
	}
	half := strings.TrimLeft(string(c), " \u00a0\u202f")
	for i, name := range []string{"am", "pm", "a.m.", "p.m."} {
		if len(half) >= len(name) && strings.EqualFold(half[:len(name)], name) && cursor(half[len(name):]).run(isLetter) == "" {
			hour, c = hour%12+12*(i%2), cursor(half[len(name):])
		}
	}
	s.clock = time.Duration(3600*hour+60*minute+second)*time.Second + time.Duration(nanos)
	s.hasClock, *at = true, c
	return true
}

// billionths returns the value of the digits after a decimal point.
func billionths(fraction string) (n int) {
	for i := range 9 {
		n *= 10
		if i < len(fraction) {
			n += int(fraction[i] - '0')
		}
	}
	return n
}

// readZone reads a known name, an offset, or both, if they are there.
func (s *stamp) readZone(at *cursor) {
	c := *at
	c.skip(" ")
	if name := c.run(isLetter); name != "" {
		minutes, known := zones[name]
		if !known {
			return
		}
		c = c[len(name):]
		s.hasOffset, s.offset, *at = true, time.Duration(minutes)*time.Minute, c
	}
	west := strings.HasPrefix(string(c), "-")
	if !c.skip("+-") {
		return
	}
	var hours, minutes int
	if len(c.run(isDigit)) == 4 {
		hours, minutes = c.digits(2), c.digits(2)
	} else if hours = c.number(1, 2); c.skip(":") {
		minutes = c.number(2, 2)
	}
	if hours < 0 || hours > 14 || minutes < 0 || minutes > 59 {
		return
	}
	s.hasOffset, s.offset, *at = true, time.Duration(60*hours+minutes)*time.Minute, c
	if west {
		s.offset = -s.offset
	}
}

// parseStamp reads a field that is a time and nothing else.
func parseStamp(field string) (stamp, bool) {
	s, rest, ok := cutStamp(strings.TrimPrefix(field, "["))
	rest = strings.Trim(rest, " ]")
	switch {
	case !ok || rest == "":
		return s, ok
	case s.hasOffset: // what follows only names the zone
		return s, !isDigit(rest[0])
	}
	s.zone = rest
	return s, s.hasClock && len(rest) <= 5 && cursor(rest).run(isLetter) == rest && rest == strings.ToUpper(rest)
}
