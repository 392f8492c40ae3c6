//go:build !js

package actorcache_test

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/actorcache/actorcache/internal/long"
)

// Once a program looks up a method by a name that is no constant, the linker keeps every
// exported method of every type. With net/http that is megabytes.
func TestLinkerStillPrunesMethodsBesideSave(t *testing.T) {
	long.Only(t, "it builds a program")
	path := filepath.Join(t.TempDir(), "linked")
	output, err := exec.CommandContext(t.Context(), "go", "build", "-o", path, "./testdata/linked").CombinedOutput()
	require.NoError(t, err, "%s", output)
	program, err := os.ReadFile(path)
	require.NoError(t, err)
	require.True(t, bytes.Contains(program, []byte("a method that is called")))
	require.False(t, bytes.Contains(program, []byte("a method that is never called")))
}
