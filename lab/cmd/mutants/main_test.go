package main

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/actorcache/actorcache/internal/long"
)

func TestEachHarmlessNameIsAChange(t *testing.T) {
	long.Only(t, "it type-checks every change")
	t.Chdir("../..")
	all, err := generate("")
	require.NoError(t, err)
	harmless, err := readHarmless()
	require.NoError(t, err)
	for _, m := range all {
		delete(harmless, m.Name)
	}
	require.Empty(t, harmless)
}

func TestOverwriteWithoutHeapFixIsCaught(t *testing.T) {
	long.Only(t, "it builds a module")
	t.Chdir("../..")
	all, err := generate(`drop heap\.Fix`)
	require.NoError(t, err)
	dir := t.TempDir()
	require.NoError(t, build(dir, all))
	rule, err := firstBrokenRule(dir, 0)
	require.NoError(t, err)
	require.Contains(t, []string{"Expiry", "Rewrites"}, rule)
}
