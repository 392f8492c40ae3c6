package replay

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
)

// documentStart matches how JSON starts if it is not one object a line.
var documentStart = regexp.MustCompile(`^(\[\s*\{\s*"|\{\s*"[^"]*"\s*:)`)

func isObject(text string) bool { return strings.HasPrefix(text, "{") && json.Valid([]byte(text)) }

func looksLikeJSON(sample []line) bool { return mostly(sample, isObject) || isDocument(sample) }

// startOf joins the first lines, since a document may break them anywhere.
func startOf(sample []line) (start string) {
	for _, l := range sample[:min(3, len(sample))] {
		start += trim(l.text)
	}
	return start
}

func isDocument(sample []line) bool {
	return documentStart.MatchString(startOf(sample)) && !isObject(trim(sample[0].text))
}

var (
	harStart = regexp.MustCompile(`^\{\s*"log"\s*:\s*\{\s*"(version|creator|browser|pages|entries)"`)
	errHAR   = errors.New(`this is a browser's HAR file; convert it through a pipe: ` +
		`jq -c '.log.entries[]' FILE | actorcache replay -key request.url -time startedDateTime -size response.content.size -`)
)

// isHAR asks for more than the start, which a line of a structured log could share.
func isHAR(sample []line) bool {
	return harStart.MatchString(startOf(sample)) && (len(sample) == 1 || !isObject(trim(sample[0].text)))
}

// objectIn returns the object that a line is, or that follows a prefix and ends it, or "".
func objectIn(text string) string {
	for tries, at := 0, 0; tries < 8 && strings.HasSuffix(text, "}"); tries++ {
		i := strings.IndexByte(text[at:], '{')
		if i < 0 {
			break
		}
		at += i
		if isObject(text[at:]) {
			return text[at:]
		}
		if at == 0 {
			break // what is within a broken object is not the line's
		}
		at++
	}
	return ""
}

func hasObject(text string) bool { return objectIn(text) != "" }

// isLoggedObject is hasObject for a prefix that no key would have: a container's name and
// a bar, as docker compose writes, or a time.
func isLoggedObject(text string) bool {
	object := objectIn(text)
	prefix := strings.TrimSuffix(text, object)
	return object != "" && (strings.HasSuffix(prefix, " | ") || strings.HasSuffix(prefix, " ") && accessLine{before: prefix}.time() != "")
}

// fieldsOf adds the paths in a value to a set.
func fieldsOf(value, prefix string, paths map[string]bool) {
	for name, member := range members(value) {
		if member[0] == '{' && strings.Count(prefix, ".") < 8 {
			fieldsOf(member, prefix+name+".", paths)
		} else {
			paths[prefix+name] = true
		}
	}
}

func sampleFields(sample []line) []string {
	paths := map[string]bool{}
	for _, l := range sample {
		fieldsOf(objectIn(trim(l.text)), "", paths)
	}
	return slices.Sorted(maps.Keys(paths))
}

func listFields(sample []line) string {
	if fields := sampleFields(sample); len(fields) > 0 {
		return "; the fields are " + list(fields)
	}
	return ""
}

func (r *Reader) jsonParser(sample []line) (parser, error) {
	if !mostly(sample, isObject) && isDocument(sample) {
		return nil, errors.New(`this JSON does not have one object a line; convert it through a pipe: ` +
			`jq -c 'if type == "array" then .[] else . end' FILE | actorcache replay -key FIELD -`)
	}
	fields := sampleFields(sample)
	spelling := func(path string) string {
		if i := slices.IndexFunc(fields, func(f string) bool { return strings.EqualFold(f, path) }); i >= 0 && !slices.Contains(fields, path) {
			return fields[i]
		}
		return path
	}
	key, time, size := spelling(r.Key), spelling(r.Time), spelling(r.Size)
	parse := func(l line, rec *record) error {
		text := trim(l.text)
		if !strings.HasPrefix(text, "[") || !json.Valid([]byte(text)) {
			text = objectIn(text)
		}
		if key := lookUp(text, key); key != "" {
			rec.keys = append(rec.keys, key)
		}
		if time != "" {
			rec.time = lookUp(text, time)
		}
		if size != "" {
			rec.size = lookUp(text, size)
		}
		return l.longerThan(MaxRecord)
	}
	for _, l := range sample {
		r.clock.learn(lookUp(objectIn(trim(l.text)), time))
	}
	return parse, nil
}

// missingField explains why a file of JSON lines gave no key.
func missingField(sample []line, path string) error {
	return fmt.Errorf("no line has a string or a number at %q%s", path, listFields(sample))
}
