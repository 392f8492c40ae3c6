package replay

// This is -match, and the signs that a file needs it.

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// Pattern is the format of a file that is read by a pattern with a key group. No flag names it.
const Pattern Format = "pattern"

var groupNames = []string{"key", "time", "size"}

// ParseMatch returns a pattern whose named groups are all known.
func ParseMatch(text string) (*regexp.Regexp, error) {
	pattern, err := regexp.Compile(text)
	if err != nil {
		return nil, err
	}
	for _, name := range pattern.SubexpNames() {
		if name != "" && !slices.Contains(groupNames, name) {
			return nil, fmt.Errorf("it has a group named %q: the names are key, time and size", name)
		}
		if name != "" && pattern.SubexpIndex("key") < 0 {
			return nil, fmt.Errorf("a group named %s needs one named key, as in (?P<key>\\S+); without that the pattern only picks lines", name)
		}
	}
	return pattern, nil
}

// MatchGivesKey reports whether there is a pattern that gives the fields, and not only picks the lines.
func (r *Reader) MatchGivesKey() bool { return r.Match != nil && r.Match.SubexpIndex("key") >= 0 }

func (r *Reader) patternParser(sample []line) (parser, error) {
	switch {
	case r.needsTimes() && r.Match.SubexpIndex("time") < 0:
		return nil, errors.New("a TTL needs each request's time: give -match a group (?P<time>...)")
	case r.NeedsSizes && r.Match.SubexpIndex("size") < 0:
		return nil, errors.New("a capacity in bytes needs each response's size: give -match a group (?P<size>...)")
	}
	names := r.Match.SubexpNames()
	parse := func(l line, rec *record) error {
		groups := r.Match.FindStringSubmatch(trim(l.text))
		if groups == nil {
			return nil
		}
		r.matched = true
		for i, group := range groups { // a name may come once in each alternative
			switch group = trim(group); {
			case group == "":
			case names[i] == "key" && len(rec.keys) == 0:
				rec.keys = append(rec.keys, group)
			case names[i] == "time" && rec.time == "":
				rec.time = group
			case names[i] == "size" && rec.size == "":
				rec.size = group
			}
		}
		return l.longerThan(MaxRecord)
	}
	for _, l := range sample {
		var rec record
		_ = parse(l, &rec) // the line will come again
		r.clock.learn(rec.time)
	}
	return parse, nil
}

func (r *Reader) matches(l line) bool {
	found := r.Match.MatchString(trim(l.text))
	r.matched = r.matched || found
	return found
}

// chooseMatching is choose for a file of which -match may pass lines over. It returns no
// parser if none is left.
func (r *Reader) chooseMatching(lines *lineReader, sample []line) (parse parser, about string, err error) {
	if r.firstLine == "" {
		r.firstLine = trim(sample[0].text)
	}
	switch {
	case r.Match == nil:
		return r.choose(lines, sample)
	case r.MatchGivesKey():
		r.found = Pattern
		parse, err = r.patternParser(sample)
		return parse, "lines that match the pattern", err
	case r.Format.isTable() || r.Format == Auto && r.Key != "" && r.guess(sample).isTable() && shapeOf(sample).isEven():
		// A table needs its header, and a row may have several lines. So each is read before it is dropped.
		row, about, err := r.choose(lines, sample)
		return func(l line, rec *record) error {
			if err := row(l, rec); r.matches(l) {
				return err
			}
			rec.keys = rec.keys[:0]
			return nil
		}, about, err
	}
	// The other lines may be of any kind, so they have no say in the guess.
	sample = lines.filter(func(l line) bool { return r.matches(l) || strings.HasPrefix(strings.ToLower(trim(l.text)), "#fields:") })
	if len(sample) == 0 {
		return nil, "no line matches the pattern", lines.err()
	}
	return r.choose(lines, sample)
}

func (f Format) isTable() bool { return f.NeedsKey() && f != JSON }

// logSigns finds what a line of a log has, and a key or a phrase hardly ever: a time of day
// to the second, a Unix time at the start, a level, a duration, or several name=value pairs.
var logSigns = regexp.MustCompile(`\d:\d\d:\d\d|^\W?1\d{9}(\.\d+|\d{3})?\W? \S+ |\b(DEBUG|INFO|WARN|WARNING|ERROR|LOG)\b|\d ?ms\b|(^| )\w+=\S+ (.* )?\w+=\S`)

// looksLikeLogLines allows for a log in which a request has many lines, and few have a sign.
func looksLikeLogLines(sample []line) bool {
	signs := 0
	for _, l := range sample {
		if text := trim(l.text); strings.ContainsAny(text, " \t") && logSigns.MatchString(text[:min(len(text), 1024)]) {
			signs++
		}
	}
	return 8*signs >= len(sample)
}

// shortened quotes text, so that control characters reach no terminal.
func shortened(text string, most int) string {
	if quoted := fmt.Sprintf("%.*q", most, text); quoted != fmt.Sprintf("%.*q", most+1, text) {
		return quoted + "..."
	}
	return fmt.Sprintf("%q", text)
}
