package main

import (
	"io"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestFileStaysOpenWhileInUseAndIsClosedAtTheEnd(t *testing.T) {
	f, err := newFiles(1)
	require.NoError(t, err)
	var seen []io.ReaderAt
	read := func(r io.ReaderAt) error {
		seen = append(seen, r)
		_, err := r.ReadAt(make([]byte, 1), 0)
		return err
	}
	require.NoError(t, f.with(t.Context(), "main.go", func(r io.ReaderAt) error {
		require.NoError(t, f.with(t.Context(), "main_test.go", read))
		f.cache.Remove("main.go")
		return read(r)
	}))
	require.NoError(t, f.with(t.Context(), "main.go", read))
	require.ErrorIs(t, f.with(t.Context(), "absent", read), os.ErrNotExist)
	require.NoError(t, f.close())
	for _, r := range seen {
		require.ErrorIs(t, read(r), os.ErrClosed)
	}
}

func TestNoMoreAreOpenThanCapacityAndCallers(t *testing.T) {
	dir := t.TempDir()
	require.NoError(t, writeAll(dir))
	f, err := newFiles(capacity)
	require.NoError(t, err)
	var mu sync.Mutex
	var open []*os.File
	most := 0
	forgetClosed := func() {
		open = slices.DeleteFunc(open, func(file *os.File) bool { _, err := file.Stat(); return err != nil })
	}
	f.open = func(path string) (*os.File, error) {
		mu.Lock()
		defer mu.Unlock()
		forgetClosed()
		file, err := os.Open(path)
		open = append(open, file)
		most = max(most, len(open))
		return file, err
	}
	require.NoError(t, f.readAll(dir))
	require.NoError(t, f.close())
	require.LessOrEqual(t, most, capacity+callers)
	forgetClosed()
	require.Empty(t, open)
}

func TestItRunsWith64Descriptors(t *testing.T) {
	if _, err := exec.LookPath("sh"); err != nil || runtime.GOOS == "windows" {
		t.Skip("it needs ulimit")
	}
	self, err := os.Executable()
	require.NoError(t, err)
	output, err := exec.CommandContext(t.Context(), "sh", "-c", `ulimit -n 64 && exec "$0" -test.v -test.run '^Example$'`, self).CombinedOutput()
	require.NoError(t, err, "%s", output)
	require.Contains(t, string(output), "--- PASS: Example")
}

func Example() {
	main()
	// Output: 32 callers have each read 200 files through a cache of 8, and all are closed.
}
