package store

import (
	"reflect"
	"unsafe"
)

// An Identity is equal for two references to one thing. It is zero for nil, and
// for values such as numbers and structs, of which each copy is a thing by itself.
type Identity struct {
	typ     reflect.Type
	address unsafe.Pointer
	len     int
}

// MayHaveIdentity reports false if every Identity of a V is zero.
func MayHaveIdentity[V any]() bool { return isReference(reflect.TypeFor[V]().Kind()) }

func isReference(k reflect.Kind) bool {
	switch k {
	case reflect.Pointer, reflect.UnsafePointer, reflect.Map, reflect.Chan, reflect.Slice, reflect.Interface:
		return true
	}
	return false
}

// IdentityOf returns what value refers to.
func IdentityOf[V any](value V) Identity {
	v := reflect.ValueOf(value)
	switch {
	case !isReference(v.Kind()) || v.IsNil():
		return Identity{}
	case v.Kind() != reflect.Slice:
		return Identity{v.Type(), v.UnsafePointer(), 0}
	case v.Cap() > 0:
		return Identity{v.Type(), v.UnsafePointer(), v.Len()}
	}
	return Identity{}
}

// Holds reports whether key's entry, live or not, refers to id. It changes nothing.
func (s *Store[K, V]) Holds(key K, hash uint32, id Identity) bool {
	e := s.table.Find(key, hash)
	return e != nil && id != Identity{} && IdentityOf(e.Data.Value) == id
}
