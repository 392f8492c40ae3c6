package replay

// This finds a field in text that json.Valid has accepted. To unmarshal each line into a
// map takes several times as long as to play it through eight caches.

import (
	"encoding/json"
	"iter"
	"strconv"
	"strings"
	"unicode/utf8"
)

const jsonSpace = " \t\r\n"

// members yields the names and values in an object, or the indexes and values in an array.
func members(value string) iter.Seq2[string, string] {
	return func(yield func(name, member string) bool) {
		c, isObject := cursor(value), strings.HasPrefix(value, "{")
		if !c.skip("{[") {
			return
		}
		for i := 0; ; i++ {
			c.skipAll(jsonSpace + ",")
			if c.skip("}]") {
				return
			}
			var name string
			if isObject {
				name = unquote(c.jsonValue())
				c.skipAll(jsonSpace + ":")
			} else {
				name = strconv.Itoa(i)
			}
			if !yield(name, c.jsonValue()) {
				return
			}
		}
	}
}

// jsonValue reads one value, as it is written.
func (c *cursor) jsonValue() string {
	text, end := string(*c), 0
	for depth := 0; end == 0 || depth > 0; end++ {
		switch text[end] {
		case '"':
			inside, _, _ := cutQuoted(text[end+1:])
			end += len(inside) + 1
		case '{', '[':
			depth++
		case '}', ']':
			depth--
		default:
			if depth == 0 {
				end = strings.IndexAny(text, jsonSpace+",}]") - 1
			}
		}
	}
	*c = cursor(text[end:])
	return text[:end]
}

func unquote(quoted string) string {
	inside := quoted[1 : len(quoted)-1]
	if strings.IndexByte(inside, '\\') < 0 && utf8.ValidString(inside) {
		return inside
	}
	var text string
	_ = json.Unmarshal([]byte(quoted), &text) // it is known to be valid
	return text
}

// lookUp returns the string, number or bool at a dotted path, or "". A name may itself
// have dots, as in {"url.path": "/a"}. The longest that leads to a value counts.
func lookUp(value, path string) (found string) {
	longest := 0
	for name, member := range members(value) {
		rest, ok := strings.CutPrefix(path, name)
		if !ok || len(name) < longest || name == "" {
			continue
		}
		var text string
		switch {
		case strings.HasPrefix(rest, "."):
			text = lookUp(member, rest[1:])
		case rest != "" || member == "null" || member[0] == '{' || member[0] == '[':
		case member[0] == '"':
			text = unquote(member)
		default:
			text = member
		}
		if text != "" {
			found, longest = text, len(name)
		}
	}
	return found
}
