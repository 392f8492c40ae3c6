package course

import (
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"slices"
	"strings"
	"testing"

	"github.com/actorcache/actorcache/internal/lesson/coach"
)

// locks are what package sync has for sharing data. A sync.Map has a mutex inside.
var locks = []string{"Mutex", "RWMutex", "Locker", "Cond", "NewCond", "Map"}

// findLock reads the student's files, since no call can tell a lock from an owner.
func findLock(t *testing.T, source fs.FS) coach.Finding {
	names, err := fs.Glob(source, "*.go")
	if err != nil || len(names) == 0 {
		t.Fatalf("There is no source to read (%v).", err)
	}
	for _, name := range slices.DeleteFunc(names, func(name string) bool { return strings.HasSuffix(name, "_test.go") }) {
		text, err := fs.ReadFile(source, name)
		if err != nil {
			t.Fatal(err)
		}
		files := token.NewFileSet()
		file, err := parser.ParseFile(files, name, text, parser.SkipObjectResolution)
		if err != nil {
			continue // the compiler has left it out too
		}
		if lock := firstLock(file); lock != nil {
			return coach.Finding{
				Rule: "NoLock", What: "The cache uses sync." + lock.Name, Demand: "this track has an owner in place of a lock.",
				Evidence: []string{fmt.Sprintf("%s:%d", name, files.Position(lock.Pos()).Line)},
			}
		}
	}
	return coach.Finding{}
}

func firstLock(file *ast.File) *ast.Ident {
	var sync []string // the names under which it is imported
	for _, spec := range file.Imports {
		if strings.Trim(spec.Path.Value, "\"`") != "sync" {
			continue
		}
		if spec.Name == nil {
			sync = append(sync, "sync")
		} else {
			sync = append(sync, spec.Name.Name)
		}
	}
	for node := range ast.Preorder(file) {
		from, name := ".", node
		if selector, ok := node.(*ast.SelectorExpr); ok {
			from, name = fmt.Sprint(selector.X), selector.Sel
		}
		if name, ok := name.(*ast.Ident); ok && slices.Contains(sync, from) && slices.Contains(locks, name.Name) {
			return name
		}
	}
	return nil
}
