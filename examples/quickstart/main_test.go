package main

import (
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/require"
)

// The clock is fake, or on a busy machine the cherry could expire before its first Get.
func TestOutput(t *testing.T) {
	file, err := os.Create(filepath.Join(t.TempDir(), "output"))
	require.NoError(t, err)
	defer file.Close()
	synctest.Test(t, func(*testing.T) {
		defer func(stdout *os.File) { os.Stdout = stdout }(os.Stdout)
		os.Stdout = file
		main()
	})
	output, err := os.ReadFile(file.Name())
	require.NoError(t, err)
	require.Equal(t, `Put apple and banana in a cache that holds two. Get apple is a hit: red
Put cherry, for 200 ms. Get cherry is a hit: dark red
That evicted banana, the least recently used. Get banana is a miss
200 ms later, cherry has expired. Get cherry is a miss
The cache has counted: hits 2, misses 2, evictions 1, expirations 1
`, string(output))
}
