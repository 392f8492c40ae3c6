package actorcache

import (
	"go/ast"
	"go/build"
	"go/parser"
	"go/token"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

const modulePath = "github.com/actorcache/actorcache"

// A spin lock needs a compare-and-swap or a swap, so those are banned along with
// the locks themselves.
var banned = regexp.MustCompile(
	`^sync\.(Mutex|RWMutex|Cond|NewCond|Map|Locker)$|\.(R?Lock|TryLock|CompareAndSwap\w*|Swap(U?[iI]nt\w*|Pointer)?)$`)

// violations lists the locks and third-party imports in one source file.
func violations(t *testing.T, source string) (found []string) {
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
			if banned.MatchString(name) {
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
				require.Empty(t, violations(t, string(source)), "in %s/%s", dirs[0], name)
			}
		}
		for _, path := range pkg.Imports {
			if dir, ours := strings.CutPrefix(path, modulePath+"/"); ours && !seen[dir] {
				seen[dir] = true
				dirs = append(dirs, dir)
			}
		}
	}
	require.Contains(t, seen, "internal/index")
}

func TestViolationsAreFound(t *testing.T) {
	require.Equal(t, []string{"import example.com/x", "import sync", "sync.RWMutex", "flag.CompareAndSwap"}, violations(t, `
		package p
		import ("example.com/x"; s "sync"; "sync")
		var mu sync.RWMutex
		var wg sync.WaitGroup
		func spin() { for !flag.CompareAndSwap(false, true) {} }`))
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
