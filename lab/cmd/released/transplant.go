package main

import (
	"bytes"
	_ "embed"
	"errors"
	"fmt"
	"go/ast"
	"go/types"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/tools/go/packages"
)

// The early releases have their tests inside package actorcache. Three of their helpers
// reach into it only by the way, so standIns has others of the same names.
var (
	//go:embed testdata/standins.go
	standIns []byte
	//go:embed testdata/stall.go
	stall        []byte
	standInNames = []string{"open", "stallOwner", "mailboxSize"}
)

// commandLine is how the command's tests give it arguments, and read what it prints.
var commandLine = []string{"main", "run", "console", "in", "out", "err"}

// tools are the internal packages that only serve tests. They move with those, to toolDir.
var tools = []string{"long", "redistest", "workload"}

const toolDir = "internal/released"

// transplant copies the tests of some packages from the release in then to the code in
// now, and returns the names of those that it has kept and left out. That is decided by
// the release's own code, so a test that no longer compiles fails, and is not dropped.
func transplant(then, now, module string, patterns []string) (kept, private []string, err error) {
	mode := packages.NeedName | packages.NeedFiles | packages.NeedSyntax | packages.NeedTypes | packages.NeedTypesInfo | packages.NeedForTest
	loaded, err := packages.Load(&packages.Config{Mode: mode, Dir: filepath.Join(then, module), Tests: true, BuildFlags: []string{"-trimpath"}}, patterns...)
	if err != nil {
		return nil, nil, err
	}
	for _, p := range loaded {
		if len(p.Errors) > 0 {
			return nil, nil, p.Errors[0]
		}
		if p.ForTest != "" {
			s := &suite{Package: p, then: then, now: now}
			if err := s.transplant(); err != nil {
				return nil, nil, err
			}
			kept, private = append(kept, s.kept...), append(private, s.private...)
		}
	}
	if len(kept) == 0 {
		return nil, nil, fmt.Errorf("no test of %s is left", module)
	}
	return kept, private, nil
}

// A suite is one package of a release's tests.
type suite struct {
	*packages.Package
	then, now     string
	dropped       map[ast.Node]bool
	kept, private []string
}

// inside reports whether the tests' helpers are part of the library's own package. Then
// the tests move out of it, so that their names cannot clash with today's.
func (s *suite) inside() bool {
	return s.PkgPath == modulePath && s.Types.Scope().Lookup("open") != nil
}

func (s *suite) transplant() error {
	dir, err := filepath.Rel(s.then, s.Dir)
	if err != nil {
		return err
	}
	isExample := strings.HasPrefix(dir, "examples")
	files := slices.DeleteFunc(slices.Clone(s.Syntax), func(f *ast.File) bool {
		// rules_test.go reads the source, and calls nothing.
		name := s.Fset.File(f.Pos()).Name()
		return !isExample && !strings.HasSuffix(name, "_test.go") || filepath.Base(name) == "rules_test.go"
	})
	s.dropPrivate(files)
	for _, f := range files {
		source, err := s.rewrite(f)
		if err == nil {
			err = writeFile(filepath.Join(s.now, dir, filepath.Base(s.Fset.File(f.Pos()).Name())), source)
		}
		if err != nil {
			return err
		}
	}
	if s.inside() {
		if err := errors.Join(writeFile(filepath.Join(s.now, "standins_test.go"), standIns), writeFile(filepath.Join(s.now, "stall_test.go"), stall)); err != nil {
			return err
		}
	}
	return copyOnce(filepath.Join(s.Dir, "testdata"), filepath.Join(s.now, dir, "testdata"))
}

// copyOnce copies a folder, unless there is none or that has been done.
func copyOnce(from, to string) error {
	err := os.CopyFS(to, os.DirFS(from))
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, fs.ErrExist) {
		return nil
	}
	return err
}

// declarations lists a file's functions, and its types, variables and constants.
func declarations(f *ast.File) (nodes []ast.Node) {
	for _, d := range f.Decls {
		if group, ok := d.(*ast.GenDecl); ok && group.Lparen.IsValid() {
			for _, spec := range group.Specs {
				nodes = append(nodes, spec)
			}
		} else {
			nodes = append(nodes, d)
		}
	}
	return nodes
}

// dropPrivate drops each declaration that uses something private, or one that was dropped.
func (s *suite) dropPrivate(files []*ast.File) {
	var all []ast.Node
	for _, f := range files {
		all = append(all, declarations(f)...)
	}
	isPrivate := func(o types.Object) bool {
		if o.Pkg() == nil || !strings.HasPrefix(o.Pkg().Path(), modulePath) || s.hasStandIn(o) {
			return false
		}
		if i := slices.IndexFunc(all, func(d ast.Node) bool { return d.Pos() <= o.Pos() && o.Pos() < d.End() }); i >= 0 {
			return s.dropped[all[i]]
		}
		if from := o.Pkg().Path(); strings.Contains(from, "/internal/") {
			return !slices.Contains(tools, path.Base(from))
		}
		return !o.Exported() && (o.Pkg().Name() != "main" || !slices.Contains(commandLine, o.Name()))
	}
	s.dropped = map[ast.Node]bool{}
	for before := -1; before < len(s.dropped); {
		before = len(s.dropped)
		for _, d := range all {
			if mentions(d, s.TypesInfo.Uses, isPrivate) || mentions(d, s.TypesInfo.Defs, s.hasStandIn) {
				s.dropped[d] = true
			}
		}
	}
	for _, d := range all {
		switch f, _ := d.(*ast.FuncDecl); {
		case f == nil || !isTest(f.Name.Name):
		case s.dropped[d]:
			s.private = append(s.private, f.Name.Name)
		default:
			s.kept = append(s.kept, f.Name.Name)
		}
	}
}

func isTest(name string) bool {
	return name != "TestMain" && (strings.HasPrefix(name, "Test") || strings.HasPrefix(name, "Example"))
}

func (s *suite) hasStandIn(o types.Object) bool {
	return s.inside() && o.Parent() == s.Types.Scope() && slices.Contains(standInNames, o.Name())
}

// mentions reports whether a name within node stands for an object that matches.
func mentions(node ast.Node, objects map[*ast.Ident]types.Object, match func(types.Object) bool) bool {
	for n := range ast.Preorder(node) {
		if name, ok := n.(*ast.Ident); ok && objects[name] != nil && match(objects[name]) {
			return true
		}
	}
	return false
}

// rewrite returns a file's source without what was dropped. Every line stays where it
// was, so a failure points into the release's own file.
func (s *suite) rewrite(f *ast.File) ([]byte, error) {
	file := s.Fset.File(f.Pos())
	source, err := os.ReadFile(file.Name())
	if err != nil {
		return nil, err
	}
	nodes := declarations(f)
	uses := func(match func(types.Object) bool) bool {
		return slices.ContainsFunc(nodes, func(d ast.Node) bool { return !s.dropped[d] && mentions(d, s.TypesInfo.Uses, match) })
	}
	// The edits go from the end to the start, so that the offsets hold.
	replace := func(n ast.Node, text string) {
		from, to := file.Offset(n.Pos()), file.Offset(n.End())
		source = slices.Replace(source, from, to, []byte(text+strings.Repeat("\n", bytes.Count(source[from:to], []byte("\n"))))...)
	}
	for _, d := range slices.Backward(nodes) {
		if s.dropped[d] {
			replace(d, "")
		}
	}
	for _, spec := range slices.Backward(f.Imports) {
		name := s.TypesInfo.PkgNameOf(spec)
		from := name.Imported().Path()
		switch {
		case name.Name() == "_":
		case !uses(func(o types.Object) bool { return o == name }):
			replace(spec, `_ "errors"`) // it may be the only one of its declaration
		case strings.HasPrefix(from, modulePath+"/internal/"):
			to := path.Join(toolDir, path.Base(from))
			replace(spec.Path, strconv.Quote(path.Join(modulePath, to)))
			if err := copyOnce(filepath.Join(s.then, strings.TrimPrefix(from, modulePath)), filepath.Join(s.now, to)); err != nil {
				return nil, err
			}
		}
	}
	if s.inside() {
		replace(f.Name, "actorcache_test; import . "+strconv.Quote(modulePath))
		source = append(source, "\nvar _ = Forever\n"...)
	}
	return source, nil
}
