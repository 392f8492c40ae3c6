package snapshot

import (
	"encoding"
	"encoding/gob"
	"reflect"
	"slices"
	"time"
)

// maxDepth bounds the nesting of a value. On a cycle, gob would overflow the
// stack, which no program survives.
const maxDepth = 5000

func isScalar(k reflect.Kind) bool {
	return reflect.Bool <= k && k <= reflect.Complex128 || k == reflect.String
}

func has[I any](t reflect.Type) bool {
	return t.Implements(reflect.TypeFor[I]()) || reflect.PointerTo(t).Implements(reflect.TypeFor[I]())
}

func encodesItself(t reflect.Type) bool {
	return t.Kind() != reflect.Interface && (has[gob.GobEncoder](t) || has[encoding.BinaryMarshaler](t))
}

// parts returns the types that a value of type t holds directly.
func parts(t reflect.Type) (types []reflect.Type) {
	switch t.Kind() {
	case reflect.Struct:
		for i := range t.NumField() {
			types = append(types, t.Field(i).Type)
		}
	case reflect.Map:
		types = append(types, t.Key(), t.Elem())
	case reflect.Pointer, reflect.Slice, reflect.Array:
		types = append(types, t.Elem())
	}
	return types
}

// isPlain reports whether t is only numbers, strings, bools and times, in arrays,
// slices, maps and exported fields, with no other encoding of its own. What gob
// does with those depends on no value. A key must come back ==, which a time does
// not. within lists the types that t was found in.
func isPlain(t reflect.Type, isKey bool, within []reflect.Type) bool {
	if t == reflect.TypeFor[time.Time]() {
		return !isKey
	}
	if slices.Contains(within, t) || encodesItself(t) || has[gob.GobDecoder](t) || has[encoding.BinaryUnmarshaler](t) {
		return false
	}
	switch t.Kind() {
	case reflect.Struct:
		for i := range t.NumField() {
			if !t.Field(i).IsExported() {
				return false
			}
		}
	case reflect.Map:
		if k := t.Key().Kind(); k != reflect.String && (k < reflect.Int || k > reflect.Uintptr) {
			return false
		}
	case reflect.Slice, reflect.Array:
	default:
		return isScalar(t.Kind())
	}
	return !slices.ContainsFunc(parts(t), func(part reflect.Type) bool { return !isPlain(part, isKey, append(within, t)) })
}

// plainTypes knows, for each dynamic type that it has met, whether that is plain.
type plainTypes map[reflect.Type]bool

// isAnother reports whether v is plain, or a pointer to something plain that gob
// cannot take for nil, and is not the first of its dynamic type.
func (p plainTypes) isAnother(v reflect.Value) bool {
	if v.Kind() == reflect.Interface {
		v = v.Elem()
	}
	if !v.IsValid() {
		return false
	}
	t := v.Type()
	if v.Kind() == reflect.Pointer {
		v = v.Elem()
		if !v.IsValid() || v.IsZero() || v.Kind() == reflect.Slice && v.Len() == 0 {
			return false
		}
	}
	plain, known := p[t]
	if !known {
		p[t] = isPlain(v.Type(), false, nil)
	}
	return plain
}

// isUnbounded reports whether gob could nest without end in a value of type t.
func isUnbounded(t reflect.Type, within []reflect.Type) bool {
	if t.Kind() == reflect.Interface || slices.Contains(within, t) {
		return true
	}
	return !encodesItself(t) && slices.ContainsFunc(parts(t), func(part reflect.Type) bool { return isUnbounded(part, append(within, t)) })
}

// A gauge measures how deep gob would go. It remembers which types are unbounded.
type gauge map[reflect.Type]bool

func (g gauge) tooDeep(v reflect.Value, depth int) bool {
	if !v.IsValid() || isScalar(v.Kind()) || !v.CanInterface() {
		return false
	}
	unbounded, known := g[v.Type()]
	if !known {
		unbounded = isUnbounded(v.Type(), nil)
		g[v.Type()] = unbounded
	}
	if !unbounded || depth > maxDepth {
		return unbounded
	}
	depth++
	switch v.Kind() {
	case reflect.Pointer, reflect.Interface:
		return g.tooDeep(v.Elem(), depth)
	case reflect.Struct:
		for i := range v.NumField() {
			if g.tooDeep(v.Field(i), depth) {
				return true
			}
		}
	case reflect.Slice, reflect.Array:
		for i := range v.Len() {
			if g.tooDeep(v.Index(i), depth) {
				return true
			}
		}
	case reflect.Map:
		for key, value := range v.Seq2() {
			if g.tooDeep(key, depth) || g.tooDeep(value, depth) {
				return true
			}
		}
	}
	return false
}
