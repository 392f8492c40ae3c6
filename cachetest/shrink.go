package cachetest

import (
	"cmp"
	"iter"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"
)

// shrink returns the simplest script that it can make from one that fails with f, and its failure.
func (tr *trial) shrink(s script, f *failure) (script, *failure) {
	for shrunk, more := true, tr.budget(time.Second); shrunk && more(); {
		shrunk = false
		for simpler := range simplify(&s) {
			if g, _ := tr.play(simpler, false); g != nil {
				s, f, shrunk = simpler, g, true
			}
			if !more() {
				break
			}
		}
	}
	return s, f
}

// simplify yields scripts that are simpler than *s, which may become one of them meanwhile.
func simplify(s *script) iter.Seq[script] {
	return func(yield func(script) bool) {
		going := true
		with := func(change func(*script)) {
			c := *s
			c.steps = slices.Clone(c.steps)
			change(&c)
			going = going && (c.capacity == s.capacity && c.busy == s.busy && slices.Equal(c.steps, s.steps) || yield(c))
		}
		edit := func(from, to int, change func(*step)) {
			with(func(c *script) {
				for i := from; i < min(to, len(c.steps)); i++ {
					change(&c.steps[i])
				}
			})
		}
		with(func(c *script) { c.capacity = 0 })
		with(func(c *script) { c.busy = false })
		edit(0, len(s.steps), func(st *step) { st.at = 0 })
		for size := (len(s.steps) + 1) / 2; size > 0; size /= 2 {
			for to := len(s.steps); going && to >= size; to = min(to-size, len(s.steps)) {
				with(func(c *script) { c.steps = slices.Delete(c.steps, to-size, to) })
			}
		}
		for _, change := range plainer {
			edit(0, len(s.steps), change)
			for i := range s.steps {
				edit(i, i+1, change)
			}
		}
		edit(0, len(s.steps), func(st *step) { st.at -= s.steps[0].at })
		with(renumber)
	}
}

// plainer are the ways to make a step simpler.
var plainer = []func(*step){
	func(st *step) { st.key, st.value = asText(st.key), asText(st.value) },
	func(st *step) { st.holds = false },
	func(st *step) { st.fails = false },
	func(st *step) { st.copies = 0 },
	func(st *step) { st.rename("Put", "PutTTL", "Update", "GetOrLoad") },
	func(st *step) { st.rename("Get", "Update", "GetOrLoad") },
}

// renumber calls the keys a, b and so on, and the plain values v1, v2 and so on.
func renumber(s *script) {
	keys, values := map[string]string{}, 0
	for i := range s.steps {
		st := &s.steps[i]
		keys[st.key] = cmp.Or(keys[st.key], string(rune('a'+len(keys))))
		st.key = keys[st.key]
		if st.name != "Get" && st.name != "Remove" && st.name != "Finish" && strings.HasPrefix(st.value, "v") {
			values++
			st.value = "v" + strconv.Itoa(values)
		}
	}
}

func (st *step) rename(to string, from ...string) {
	if slices.Contains(from, st.name) {
		*st = step{at: st.at, name: to, key: st.key, value: st.value, copies: st.copies}
	}
}

func asText(s string) string {
	if utf8.ValidString(s) {
		return s
	}
	return strconv.QuoteToASCII(s)
}
