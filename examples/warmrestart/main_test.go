package main

import (
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
)

func TestDowntimeCountsAgainstTheTTL(t *testing.T) {
	path := filepath.Join(t.TempDir(), "cache.snapshot")
	synctest.Test(t, func(t *testing.T) {
		for _, want := range []int{1, 2, 1} {
			starts, err := serve(path)
			require.NoError(t, err)
			require.Equal(t, want, starts)
			time.Sleep(40 * time.Minute)
		}
	})
}

func Example() {
	main()
	// Output:
	// start number 1
	// start number 2
}
