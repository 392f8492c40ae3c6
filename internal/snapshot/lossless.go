package snapshot

import (
	"encoding"
	"encoding/gob"
	"fmt"
	"reflect"
)

// maxDepth bounds the nesting of a value. On a cycle, gob would overflow the
// stack, which no program survives.
const maxDepth = 5000

// A checker finds what gob would lose without a word. It remembers, for each
// type, whether the type encodes itself.
type checker map[reflect.Type]bool

// A place is where in a record a value stands.
type place struct {
	inKey   bool
	inField bool // directly in a struct, where gob leaves out zero values
	depth   int
}

func (c checker) check(v reflect.Value, at place) error {
	if isScalar(v.Kind()) || v.IsZero() {
		return nil
	}
	if at.inKey && v.Kind() == reflect.Pointer {
		return fmt.Errorf("a key with a pointer (%v) could not be found again", v.Type())
	}
	if c.encodesItself(v.Type()) {
		return nil
	}
	if at.depth > maxDepth {
		return fmt.Errorf("%v has a cycle, or is nested more than %d deep", v.Type(), maxDepth)
	}
	inner := place{inKey: at.inKey, depth: at.depth + 1}
	switch v.Kind() {
	case reflect.Pointer:
		if at.inField && isLeftOut(v.Elem()) {
			return fmt.Errorf("a %v that points to a zero value would come back nil", v.Type())
		}
		inner.inField = at.inField
		return c.check(v.Elem(), inner)
	case reflect.Interface:
		return c.check(v.Elem(), inner)
	case reflect.Struct:
		inner.inField = true
		return c.checkFields(v, inner)
	case reflect.Slice, reflect.Array:
		return c.checkElements(v, inner)
	case reflect.Map:
		return c.checkPairs(v, inner)
	}
	return fmt.Errorf("a %v cannot be stored", v.Type())
}

func (c checker) checkFields(v reflect.Value, at place) error {
	for i := range v.NumField() {
		field := v.Field(i)
		if !field.CanInterface() && !field.IsZero() {
			return fmt.Errorf("the unexported field %s of %v would be lost: export it, or give the type MarshalBinary and UnmarshalBinary",
				v.Type().Field(i).Name, v.Type())
		}
		if err := c.check(field, at); err != nil {
			return err
		}
	}
	return nil
}

func (c checker) checkElements(v reflect.Value, at place) error {
	if isScalar(v.Type().Elem().Kind()) {
		return nil
	}
	for i := range v.Len() {
		if err := c.check(v.Index(i), at); err != nil {
			return err
		}
	}
	return nil
}

func (c checker) checkPairs(v reflect.Value, at place) error {
	for key, value := range v.Seq2() {
		if err := c.check(key, at); err != nil {
			return err
		}
		if err := c.check(value, at); err != nil {
			return err
		}
	}
	return nil
}

func (c checker) encodesItself(t reflect.Type) bool {
	does, known := c[t]
	if !known {
		for _, receiver := range []reflect.Type{t, reflect.PointerTo(t)} {
			does = does || receiver.Implements(reflect.TypeFor[gob.GobEncoder]()) ||
				receiver.Implements(reflect.TypeFor[encoding.BinaryMarshaler]())
		}
		c[t] = does
	}
	return does
}

func isScalar(k reflect.Kind) bool {
	return reflect.Bool <= k && k <= reflect.Complex128 || k == reflect.String
}

// isLeftOut reports whether gob leaves v out of a struct.
func isLeftOut(v reflect.Value) bool {
	switch v.Kind() {
	case reflect.Struct, reflect.Array:
		return false
	case reflect.Slice:
		return v.Len() == 0
	}
	return v.IsZero()
}
