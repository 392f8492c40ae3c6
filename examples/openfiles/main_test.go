package main

import (
	"io"
	"os"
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

func Example() {
	main()
	// Output:
	// read one; files opened so far: 1
	// read two; files opened so far: 2
	// read one; files opened so far: 2
	// read six; files opened so far: 3
}
