package actorcache_test

import (
	"go/ast"
	"go/build"
	"go/parser"
	"go/token"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

const modulePath = "github.com/actorcache/actorcache"

var banned = regexp.MustCompile(`^sync\.(Mutex|RWMutex|Cond|NewCond|Map|Locker)$|\.(R?Lock|TryLock)$`)

// A spin lock needs a compare-and-swap or a swap. Those are allowed only in these
// files, where a caller that fails goes on without waiting for anyone.
var (
	swaps     = regexp.MustCompile(`\.(CompareAndSwap\w*|Swap(U?[iI]nt\w*|Pointer)?)$`)
	maySwapIn = []string{"internal/store/entry.go", "internal/direct/queued.go", "internal/direct/growth.go", "internal/loads/request.go", "internal/loads/claim.go", "internal/misuse/tx.go", "pin.go"}
)

// violations lists the locks and third-party imports in one source file.
func violations(t *testing.T, source string, maySwap bool) (found []string) {
	file, err := parser.ParseFile(token.NewFileSet(), "", source, 0)
	require.NoError(t, err)
	for _, spec := range file.Imports {
		path := strings.Trim(spec.Path.Value, `"`)
		host, _, _ := strings.Cut(path, "/")
		thirdParty := strings.Contains(host, ".") && !strings.HasPrefix(path, modulePath+"/internal/")
		if thirdParty || path == "sync" && spec.Name != nil {
			found = append(found, "import "+path)
		}
	}
	for node := range ast.Preorder(file) {
		if selector, ok := node.(*ast.SelectorExpr); ok {
			name := "." + selector.Sel.Name
			if left, ok := selector.X.(*ast.Ident); ok {
				name = left.Name + name
			}
			if banned.MatchString(name) || swaps.MatchString(name) && !maySwap {
				found = append(found, name)
			}
		}
	}
	return found
}

func TestLibraryHasNoLockAndNoThirdPartyImport(t *testing.T) {
	seen := map[string]bool{}
	for dirs := []string{"."}; len(dirs) > 0; dirs = dirs[1:] {
		pkg, err := build.ImportDir(dirs[0], 0)
		require.NoError(t, err)
		for _, name := range append(pkg.GoFiles, pkg.IgnoredGoFiles...) {
			if !strings.HasSuffix(name, "_test.go") {
				source, err := os.ReadFile(filepath.Join(dirs[0], name))
				require.NoError(t, err)
				require.Empty(t, violations(t, string(source), slices.Contains(maySwapIn, filepath.Join(dirs[0], name))), "in %s/%s", dirs[0], name)
			}
		}
		for _, path := range pkg.Imports {
			if dir, ours := strings.CutPrefix(path, modulePath+"/"); ours && !seen[dir] {
				seen[dir] = true
				dirs = append(dirs, dir)
			}
		}
	}
	require.Contains(t, seen, "internal/store/table")
}

func TestViolationsAreFound(t *testing.T) {
	require.Equal(t, []string{"import example.com/x", "import sync", "sync.RWMutex", "flag.CompareAndSwap"}, violations(t, `
		package p
		import ("example.com/x"; s "sync"; "sync")
		var mu sync.RWMutex
		var wg sync.WaitGroup
		func spin() { for !flag.CompareAndSwap(false, true) {} }`, false))
}

func TestModuleRequiresOnlyTestifyAndGoleak(t *testing.T) {
	mod, err := os.ReadFile("go.mod")
	require.NoError(t, err)
	var direct []string
	for _, match := range regexp.MustCompile(`(?m)(\S+) v\S+$`).FindAllStringSubmatch(string(mod), -1) {
		direct = append(direct, match[1])
	}
	require.Equal(t, []string{"github.com/stretchr/testify", "go.uber.org/goleak"}, direct)
}

func TestEachFileSaysWhoseGoroutineRunsIt(t *testing.T) {
	pkg, err := build.ImportDir(".", 0)
	require.NoError(t, err)
	for _, name := range slices.DeleteFunc(pkg.GoFiles, func(name string) bool { return name == "doc.go" }) {
		source, err := os.ReadFile(name)
		require.NoError(t, err)
		require.Regexp(t, `(?i)^package actorcache\n\n// .*(owner|caller|goroutine)`, string(source[:200]), name)
	}
}

// The root imports its parts, and they import only the store and what is below it.
func TestPartsImportOnlyTheStore(t *testing.T) {
	for _, part := range []string{"store", "loads", "direct", "events", "misuse", "snapshot"} {
		pkg, err := build.ImportDir(filepath.Join("internal", part), 0)
		require.NoError(t, err)
		for _, path := range pkg.Imports {
			require.True(t, !strings.HasPrefix(path, modulePath) || strings.HasPrefix(path, modulePath+"/internal/store"), "%s imports %s", part, path)
		}
	}
}
