package actorcache_test

// The tests of leaks and of misuse call every method. This is their one list.

import (
	"bytes"
	"context"
	"go/ast"
	"go/build"
	"go/parser"
	"go/token"
	"go/types"
	"io"
	"maps"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// everyMethod returns a call of each method but Close and Shutdown, by name. Each uses key, if it takes one.
func everyMethod(c *testCache, key string) map[string]func() {
	ctx, load := context.Background(), func(context.Context, string) (int, error) { return 1, nil }
	return map[string]func(){
		"Put":            func() { _ = c.Put(key, 1) },
		"PutTTL":         func() { _ = c.PutTTL(key, 1, time.Microsecond) },
		"Get":            func() { c.Get(key) },
		"GetMany":        func() { c.GetMany([]string{key, "b"}) },
		"Peek":           func() { c.Peek(key) },
		"Remove":         func() { c.Remove(key) },
		"TTL":            func() { c.TTL(key) },
		"SetTTL":         func() { c.SetTTL(key, time.Microsecond) },
		"Len":            func() { c.Len() },
		"All":            func() { contents(c) },
		"Oldest":         func() { _ = maps.Collect(c.Oldest(2)) },
		"WaitRemovals":   func() { _ = c.WaitRemovals(ctx) },
		"Clear":          func() { c.Clear() },
		"RemoveExpired":  func() { c.RemoveExpired() },
		"Resize":         func() { _ = c.Resize(1) },
		"ResizeWeight":   func() { _ = c.ResizeWeight(0) },
		"RemoveFunc":     func() { c.RemoveFunc(func(k string, _ int) bool { return k == key }) },
		"RemoveKeysFunc": func() { c.RemoveKeysFunc(func(k string) bool { return k == key }) },
		"Take":           func() { c.Take(key) },
		"GetOrPut":       func() { _, _, _ = c.GetOrPut(key, 1) },
		"GetOrPutTTL":    func() { _, _, _ = c.GetOrPutTTL(key, 1, time.Microsecond) },
		"Stats":          func() { c.Stats() },
		"Update":         func() { _, _ = c.Update(key, increment) },
		"Do":             func() { _ = c.Do(func(*testTx) error { runtime.Goexit(); return nil }) },
		"Pin":            func() { _, release, _ := c.Pin(key); release() },
		"PinOrLoad":      func() { _, release, _ := c.PinOrLoad(ctx, key, load); release() },
		"GetOrLoad":      func() { _, _ = c.GetOrLoad(ctx, key, load) },
		"GetOrLoadTTL": func() {
			_, _ = c.GetOrLoadTTL(ctx, key, func(context.Context, string) (int, time.Duration, error) { return 1, time.Microsecond, nil })
		},
		"GetOrLoadMany": func() {
			_, _ = c.GetOrLoadMany(ctx, []string{key, "b"}, func(context.Context, []string) (map[string]int, error) { return nil, nil })
		},
		"Save": func() { _ = c.Save(io.Discard) },
		"Restore": func() {
			var file bytes.Buffer
			_ = panicOf(func() { _ = c.Save(&file) }) // so that a panic is Restore's own
			_ = c.Restore(&file)
		},
	}
}

// methodNames lists the keys of everyMethod, in order.
func methodNames() []string { return slices.Sorted(maps.Keys(everyMethod(nil, ""))) }

// It reads the source. With reflection, the linker would keep every method of every type.
func TestEveryMethodIsInTheList(t *testing.T) {
	pkg, err := build.ImportDir(".", 0)
	require.NoError(t, err)
	var declared []string
	for _, name := range pkg.GoFiles {
		file, err := parser.ParseFile(token.NewFileSet(), name, nil, 0)
		require.NoError(t, err)
		for _, d := range file.Decls {
			f, ok := d.(*ast.FuncDecl)
			if ok && f.Recv != nil && f.Name.IsExported() && strings.HasPrefix(strings.TrimPrefix(types.ExprString(f.Recv.List[0].Type), "*"), "Cache[") {
				declared = append(declared, f.Name.Name)
			}
		}
	}
	require.ElementsMatch(t, declared, append(methodNames(), "Close", "Shutdown"), "add the method to everyMethod")
}
