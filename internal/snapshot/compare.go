package snapshot

import (
	"bytes"
	"encoding"
	"encoding/gob"
	"fmt"
	"math"
	"reflect"
	"time"
	"unsafe"
)

// A comparer finds how a value differs from what it was decoded as. It is
// reflect.DeepEqual but for three things: an empty slice or map equals a nil one,
// NaN equals NaN, and a type that encodes itself may have its own idea of equal.
type comparer struct {
	judges map[reflect.Type]judge
	// Deep down, it notes the pairs that it is in, because a type that encodes
	// itself may hold a cycle.
	depth   int
	visited map[[2]unsafe.Pointer]bool
}

// A judge says whether two addressable values are equal.
type judge func(a, b reflect.Value) bool

func newComparer() *comparer {
	return &comparer{judges: map[reflect.Type]judge{reflect.TypeFor[time.Time](): sameTime}}
}

// A difference is where, within a value, something would not come back.
type difference struct{ path, what string }

func (d *difference) Error() string { return "value" + d.path + " " + d.what }

func differs(format string, args ...any) *difference {
	return &difference{what: fmt.Sprintf(format, args...)}
}

func (d *difference) within(step string) *difference {
	if len(d.path) < 200 {
		d.path = step + d.path
	}
	return d
}

// compare takes addressable values of one type.
func (c *comparer) compare(saved, back reflect.Value) error {
	c.visited = nil
	if d := c.diff(saved, back); d != nil {
		return d
	}
	return nil
}

func (c *comparer) diff(a, b reflect.Value) (d *difference) {
	switch a.Kind() {
	case reflect.Pointer, reflect.Interface, reflect.Func, reflect.Chan, reflect.UnsafePointer:
		switch {
		case a.IsNil() && b.IsNil():
			return nil
		case b.IsNil():
			return differs("is a %v that would come back nil", a.Type())
		case a.IsNil():
			return differs("is a nil %v that would come back set", a.Type())
		}
	case reflect.Struct:
		// These are the types that are seldom the same inside, so ask them first.
		if judge := c.judgeOf(a.Type()); judge != nil && judge(a, b) {
			return nil
		}
		return c.diffFields(a, b)
	}
	d = c.diffInside(a, b)
	if d != nil {
		if judge := c.judgeOf(a.Type()); judge != nil && judge(a, b) {
			return nil
		}
	}
	return d
}

func (c *comparer) diffInside(a, b reflect.Value) *difference {
	switch a.Kind() {
	case reflect.Interface:
		a, b = a.Elem(), b.Elem()
		if a.Type() != b.Type() {
			return differs("holds a %v that would come back as a %v", a.Type(), b.Type())
		}
		return c.diff(addressable(a), addressable(b))
	case reflect.Pointer, reflect.Slice, reflect.Map, reflect.Array:
		return c.diffElements(a, b)
	case reflect.Float32, reflect.Float64:
		if sameFloat(a.Float(), b.Float()) {
			return nil
		}
	case reflect.Complex64, reflect.Complex128:
		if x, y := a.Complex(), b.Complex(); sameFloat(real(x), real(y)) && sameFloat(imag(x), imag(y)) {
			return nil
		}
	case reflect.Func, reflect.Chan:
		return nil // only the type's own decoder can have set it again
	default:
		if a.Equal(b) {
			return nil
		}
	}
	return differs("would come back changed") // what it holds may be a secret
}

func (c *comparer) diffFields(a, b reflect.Value) *difference {
	for i := range a.NumField() {
		if d := c.diff(field(a, i), field(b, i)); d != nil {
			f := a.Type().Field(i)
			if !f.IsExported() {
				d = differs("is an unexported field of %v, and would be lost", a.Type())
			}
			return d.within("." + f.Name)
		}
	}
	return nil
}

func (c *comparer) diffElements(a, b reflect.Value) *difference {
	c.depth++
	defer func() { c.depth-- }()
	if c.depth > 100 && a.Kind() != reflect.Array {
		pair := [2]unsafe.Pointer{a.UnsafePointer(), b.UnsafePointer()}
		if c.visited == nil {
			c.visited = map[[2]unsafe.Pointer]bool{}
		}
		if c.visited[pair] && (a.Kind() == reflect.Pointer || a.Len() == b.Len()) {
			return nil
		}
		c.visited[pair] = true
	}
	switch {
	case a.Kind() == reflect.Pointer:
		return c.diff(a.Elem(), b.Elem())
	case a.Len() != b.Len():
		return differs("would come back with %d elements of %d", b.Len(), a.Len())
	case a.Kind() == reflect.Map:
		return c.diffPairs(a, b)
	case a.Type().Elem().Kind() == reflect.Uint8 && bytes.Equal(a.Bytes(), b.Bytes()):
		return nil
	}
	for i := range a.Len() {
		if d := c.diff(a.Index(i), b.Index(i)); d != nil {
			return d.within(fmt.Sprint("[", i, "]"))
		}
	}
	return nil
}

func (c *comparer) diffPairs(a, b reflect.Value) *difference {
	if a.Len() == 0 {
		return nil
	}
	key, saved, back := reflect.New(a.Type().Key()).Elem(), reflect.New(a.Type().Elem()).Elem(), reflect.New(a.Type().Elem()).Elem()
	for pairs := a.MapRange(); pairs.Next(); {
		key.SetIterKey(pairs)
		found := b.MapIndex(key)
		if !found.IsValid() {
			return differs("has a key of type %v that would come back as another", key.Type())
		}
		saved.SetIterValue(pairs)
		back.Set(found)
		if d := c.diff(saved, back); d != nil {
			return d.within("[...]")
		}
	}
	return nil
}

// judgeOf returns the judge of a type that encodes itself, or nil. That is its Equal or
// Cmp method, or else what it encodes to. A method that is promoted from an embedded
// field knows nothing of the fields beside that, and so does not count.
func (c *comparer) judgeOf(t reflect.Type) judge {
	j, known := c.judges[t]
	if known {
		return j
	}
	if encodesItself(t) {
		// The names must be constants, or the linker keeps every method of every type in the program.
		if m, found := reflect.PointerTo(t).MethodByName("Equal"); found {
			j = judgeBy(m, t, reflect.ValueOf(true))
		}
		if m, found := reflect.PointerTo(t).MethodByName("Cmp"); found && j == nil {
			j = judgeBy(m, t, reflect.ValueOf(0))
		}
		if j == nil && t.Kind() != reflect.Pointer && !embedsEncoder(t) {
			j = sameEncoding
		}
	}
	c.judges[t] = j
	return j
}

// judgeBy returns a judge that calls m, a method of *t, and expects it to return equal. It returns
// nil unless m takes one t or *t, and has one result of equal's type.
func judgeBy(m reflect.Method, t reflect.Type, equal reflect.Value) judge {
	if m.Type.NumIn() != 2 || m.Type.NumOut() != 1 || m.Type.Out(0) != equal.Type() {
		return nil
	}
	takes := m.Type.In(1)
	if takes != t && takes != reflect.PointerTo(t) {
		return nil
	}
	return func(a, b reflect.Value) bool {
		if takes != t {
			b = b.Addr()
		}
		return m.Func.Call([]reflect.Value{a.Addr(), b})[0].Equal(equal)
	}
}

func embedsEncoder(t reflect.Type) bool {
	for i := 0; t.Kind() == reflect.Struct && i < t.NumField(); i++ {
		if f := t.Field(i); f.Anonymous && (has[gob.GobEncoder](f.Type) || has[encoding.BinaryMarshaler](f.Type)) {
			return true
		}
	}
	return false
}

func sameEncoding(a, b reflect.Value) bool {
	encode := func(v reflect.Value) ([]byte, error) {
		if encoder, ok := v.Addr().Interface().(gob.GobEncoder); ok { // gob prefers this one
			return encoder.GobEncode()
		}
		return v.Addr().Interface().(encoding.BinaryMarshaler).MarshalBinary()
	}
	saved, err := encode(a)
	saved = bytes.Clone(saved) // the two may share a buffer
	back, errBack := encode(b)
	return err == nil && errBack == nil && bytes.Equal(saved, back)
}

// sameTime is the judge that time.Time would get anyway, without a slow Call.
func sameTime(a, b reflect.Value) bool {
	return a.Addr().Interface().(*time.Time).Equal(*b.Addr().Interface().(*time.Time))
}

func sameFloat(a, b float64) bool { return a == b || math.IsNaN(a) && math.IsNaN(b) }

// field returns a field of an addressable struct, as if it were exported.
func field(v reflect.Value, i int) reflect.Value {
	f := v.Field(i)
	if f.CanInterface() {
		return f
	}
	return reflect.NewAt(f.Type(), unsafe.Pointer(f.UnsafeAddr())).Elem()
}

func addressable(v reflect.Value) reflect.Value {
	copied := reflect.New(v.Type()).Elem()
	copied.Set(v)
	return copied
}
