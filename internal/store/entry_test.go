package store

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// On a 32-bit system, an atomic operation panics unless its int64 is on a multiple of 8
// bytes. Keys and values of these sizes put what follows them on each multiple of 4.
func TestAtomicFieldsAreAlignedBesideAnyKeyAndValue(t *testing.T) {
	useAtomicFields[int32, int32](t)
	useAtomicFields[int32, int64](t)
}

func useAtomicFields[K comparable, V any](t *testing.T) {
	for _, l := range []Lifetimes{{}, {Sliding: true}, {RefreshAfter: time.Second}} {
		rules := NewRules[K, V](l, nil)
		for range 4 { // neighbours in memory may differ
			want := Record[K, V]{Deadline: 7}
			require.Equal(t, want, rules.RecordOf(rules.NewEntry(&want)))
		}
	}
}
