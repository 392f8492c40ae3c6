// Package mutants changes a cache's source, one place at a time. Its folders hold the
// sound caches that cmd/mutants changes, to measure how many of the faults cachetest finds.
package mutants

import (
	"fmt"
	"go/ast"
	"go/importer"
	"go/parser"
	"go/token"
	"go/types"
	"strings"
)

// A Mutant is a source file with one change.
type Mutant struct {
	Name   string // the function and the change, which no other mutant of the file has
	Source string
}

// Of returns each change to a file that still compiles. It drops a statement, turns a comparison
// round, or lets go of the lock and takes it again. The lock is c.mu, and a function
// that is called with it held ends in Locked. The file may import only the standard library.
func Of(source string) ([]Mutant, error) {
	m := mutator{source: source, files: token.NewFileSet(), seen: map[string]int{}}
	m.config.Importer = importer.ForCompiler(m.files, "source", nil)
	file, err := m.compile(source)
	if err != nil {
		return nil, err
	}
	for _, decl := range file.Decls {
		if f, ok := decl.(*ast.FuncDecl); ok {
			m.function = f.Name.Name
			held := ""
			if strings.HasSuffix(m.function, "Locked") {
				held = "Lock"
			}
			m.statements(f.Body.List, held)
			ast.Inspect(f.Body, m.turn)
		}
	}
	return m.mutants, nil
}

type mutator struct {
	source   string
	files    *token.FileSet
	config   types.Config
	function string
	seen     map[string]int
	mutants  []Mutant
}

func (m *mutator) compile(source string) (*ast.File, error) {
	file, err := parser.ParseFile(m.files, "cache.go", source, 0)
	if err == nil {
		_, err = m.config.Check("cache", m.files, []*ast.File{file}, nil)
	}
	return file, err
}

func (m *mutator) offset(p token.Pos) int { return m.files.Position(p).Offset }

func (m *mutator) text(n ast.Node) string { return m.source[m.offset(n.Pos()):m.offset(n.End())] }

func (m *mutator) replace(n ast.Node, change, with string) {
	name := fmt.Sprintf("%s: %s %s", m.function, change, strings.TrimSuffix(firstLine(m.text(n)), " {"))
	if m.seen[name]++; m.seen[name] > 1 {
		name += fmt.Sprintf(" (%d)", m.seen[name])
	}
	source := m.source[:m.offset(n.Pos())] + with + m.source[m.offset(n.End()):]
	if _, err := m.compile(source); err == nil {
		m.mutants = append(m.mutants, Mutant{name, source})
	}
}

// statements changes a block. held is "Lock" or "RLock" if the block begins with the lock held.
func (m *mutator) statements(block []ast.Stmt, held string) {
	for i, s := range block {
		m.replace(s, "drop", "")
		text := m.text(s)
		// To let go just after taking the lock, or just before letting go anyway, would change nothing.
		if held != "" && !strings.Contains(firstLine(text), "c.mu.") && (i == 0 || !strings.Contains(firstLine(m.text(block[i-1])), "c.mu.")) {
			m.replace(s, "unlock before", fmt.Sprintf("c.mu.%s(); c.mu.%s(); %s", strings.Replace(held, "Lock", "Unlock", 1), held, text))
		}
		if method, ok := strings.CutPrefix(text, "c.mu."); ok {
			held = map[string]string{"Lock()": "Lock", "RLock()": "RLock"}[method]
		}
		ast.Inspect(s, func(n ast.Node) bool {
			switch n := n.(type) {
			case *ast.FuncLit:
				m.statements(n.Body.List, "")
			case *ast.BlockStmt:
				m.statements(n.List, held)
			case *ast.CaseClause:
				m.statements(n.Body, held)
			case *ast.CommClause:
				m.statements(n.Body, held)
			default:
				return true
			}
			return false
		})
	}
}

func firstLine(s string) string {
	s, _, _ = strings.Cut(s, "\n")
	return s
}

// turn negates n if it is a comparison, or a condition that negates something.
func (m *mutator) turn(n ast.Node) bool {
	var compares bool
	switch n := n.(type) {
	case *ast.BinaryExpr:
		compares = n.Op.Precedence() == token.EQL.Precedence()
	case *ast.UnaryExpr:
		compares = n.Op == token.NOT
	case *ast.CallExpr:
		method, ok := n.Fun.(*ast.SelectorExpr)
		compares = ok && method.Sel.Name == "Before"
	}
	if compares {
		m.replace(n, "turn", "!("+m.text(n)+")")
	}
	return true
}
