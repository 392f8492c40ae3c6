package snapshot

// Gob matches a struct's fields by name, and drops without a word those that it cannot
// place. That lets a value gain or lose a field between Save and Restore. But it would
// also merge keys that differ in a renamed field, and give an Order for a User. Every
// file describes its types, so this file checks those against the cache's.

import (
	"fmt"
	"reflect"
)

// checkFields refuses records of which a key would lose a field, or a value every one.
func checkFields[K comparable, V any](types wireTypes, record typeID) error {
	for _, field := range types[record].fields {
		switch field.name {
		case "Key":
			if lost := types.lostField(field.id, reflect.TypeFor[K](), map[pairing]bool{}); lost != "" {
				return fmt.Errorf("cannot decode the keys as %v: they would lose the field %.80q, and different keys could become one", reflect.TypeFor[K](), lost)
			}
		case "Value":
			if !types.sharesField(field.id, reflect.TypeFor[V](), map[pairing]bool{}) {
				return fmt.Errorf("cannot decode the values as %v: they share no field with it", reflect.TypeFor[V]())
			}
		}
	}
	return nil
}

// A pairing is a type in the file, and the one that it is decoded as.
type pairing struct {
	saved typeID
	local reflect.Type
}

// pairs returns the parts of a saved type beside those of t, where t is nil for a field
// that has no place. It reports false for a type without parts, or one that does not
// match t at all, which gob refuses by itself.
func (types wireTypes) pairs(id typeID, t reflect.Type) (parts []pairing, ok bool) {
	for t.Kind() == reflect.Pointer {
		t = t.Elem()
	}
	switch saved := types[id]; {
	case saved.isStruct && t.Kind() == reflect.Struct:
		for _, field := range saved.fields {
			local, _ := t.FieldByName(field.name)
			parts = append(parts, pairing{field.id, local.Type})
		}
		return parts, len(parts) > 0 || t.NumField() > 0
	case saved.elem != 0 && (t.Kind() == reflect.Array || t.Kind() == reflect.Slice || t.Kind() == reflect.Map):
		return []pairing{{saved.elem, t.Elem()}}, true
	}
	return nil, false
}

// lostField returns the name of a saved field that t has no place for, or "".
func (types wireTypes) lostField(id typeID, t reflect.Type, seen map[pairing]bool) string {
	if seen[pairing{id, t}] {
		return ""
	}
	seen[pairing{id, t}] = true
	parts, _ := types.pairs(id, t)
	for i, part := range parts {
		if part.local == nil {
			return types[id].fields[i].name
		}
		if lost := types.lostField(part.saved, part.local, seen); lost != "" {
			return lost
		}
	}
	return ""
}

// sharesField reports whether anything in a saved type has a place in t.
func (types wireTypes) sharesField(id typeID, t reflect.Type, seen map[pairing]bool) bool {
	parts, ok := types.pairs(id, t)
	if !ok || seen[pairing{id, t}] {
		return !ok
	}
	seen[pairing{id, t}] = true
	whole := len(parts) > 0 // no part is lost, so even a type that holds only itself fits
	for _, part := range parts {
		if part.local != nil && types.sharesField(part.saved, part.local, seen) {
			return true
		}
		whole = whole && part.local != nil
	}
	return whole && types.lostField(id, t, map[pairing]bool{}) == ""
}
