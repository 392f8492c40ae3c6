package actorcache_test

import (
	"bytes"
	"context"
	"errors"
	"io"
	"os"
	"strconv"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/actorcache/actorcache/internal/lesson/workload"
)

func save[K comparable, V any](t testing.TB, c *Cache[K, V]) *bytes.Buffer {
	t.Helper()
	var b bytes.Buffer
	require.NoError(t, c.Save(&b))
	return &b
}

type writerFunc func([]byte) (int, error)

func (f writerFunc) Write(p []byte) (int, error) { return f(p) }

// testdata/v1.snapshot must never change. It was saved at the start of a bubble
// plus 10 s, from a sliding cache with RefreshAfter, after these at the start:
// PutTTL("minute", 1, 1m), PutTTL("hour", 2, 1h), Put("forever", 3), Get("hour").
func TestVersion1FileOpensWhole(t *testing.T) {
	file, err := os.ReadFile("testdata/v1.snapshot")
	require.NoError(t, err)
	inBubble(t, testOptions{Sliding: true, RefreshAfter: 30 * time.Second}, func(t *testing.T, c *testCache) {
		pass(30 * time.Second)
		require.NoError(t, c.Restore(bytes.NewReader(file)))
		require.Equal(t, map[string]int{"minute": 1, "hour": 2, "forever": 3}, contents(c))
		requireTTL(t, c, "minute", 30*time.Second)
		requireTTL(t, c, "forever", Forever)
		require.NoError(t, c.Resize(1))
		requireHit(t, c, "hour", 2)
		requireTTL(t, c, "hour", time.Hour)

		_, err := c.GetOrLoad(t.Context(), "hour", slowly(4, nil)) // it is 30 s old
		require.NoError(t, err)
		pass(time.Second)
		requireHit(t, c, "hour", 4)
	})
}

func TestTimeBetweenSaveAndRestoreCountsAgainstTTLs(t *testing.T) {
	inBubble(t, testOptions{}, func(t *testing.T, c *testCache) {
		require.NoError(t, errors.Join(c.PutTTL("short", 1, time.Minute), c.PutTTL("long", 2, time.Hour), c.Put("forever", 3)))
		saved := save(t, c)
		pass(time.Minute)
		fresh := open(t, testOptions{DefaultTTL: time.Second})
		require.NoError(t, errors.Join(fresh.Put("short", 9), fresh.Put("long", 9)))
		require.NoError(t, fresh.Restore(saved))
		require.Equal(t, map[string]int{"short": 9, "long": 2, "forever": 3}, contents(fresh))
		requireTTL(t, fresh, "long", 59*time.Minute)
		requireTTL(t, fresh, "forever", Forever)
	})
}

func TestClockThatWentBackLengthensNoTTL(t *testing.T) {
	var saved *bytes.Buffer
	inBubble(t, testOptions{DefaultTTL: time.Minute}, func(t *testing.T, c *testCache) {
		pass(time.Hour)
		putAll(t, c, "a")
		saved = save(t, c)
	})
	inBubble(t, testOptions{}, func(t *testing.T, c *testCache) {
		require.NoError(t, c.Restore(saved))
		requireTTL(t, c, "a", time.Minute)
	})
}

func TestRestoreIntoASmallerCacheKeepsTheMostRecent(t *testing.T) {
	for _, policy := range []Policy{LRU, Adaptive} {
		source := open(t, testOptions{Policy: policy})
		putAll(t, source, "0", "1", "2", "3", "4", "5")
		source.GetMany([]string{"1", "5"})
		for _, c := range []struct {
			options testOptions
			want    []string
		}{
			{testOptions{Capacity: 3}, []string{"4", "1", "5"}},
			{testOptions{MaxWeight: 8, Weigher: byValue}, []string{"1", "5"}},
			{testOptions{MaxWeight: 4, Weigher: byValue}, []string{"1"}},
		} {
			c.options.Policy = policy
			small := open(t, c.options)
			require.NoError(t, small.Restore(save(t, source)))
			requireKeys(t, small, c.want...)
		}
	}
}

func TestDamageLateInALargeSnapshotRestoresNothing(t *testing.T) {
	source, c := open(t, testOptions{}), open(t, testOptions{})
	for i := range 20_000 {
		require.NoError(t, source.Put(strconv.Itoa(i), i))
	}
	file := save(t, source).Bytes()
	require.ErrorContains(t, c.Restore(bytes.NewReader(file[:len(file)-1])), "cut short")
	require.Zero(t, c.Len())
	require.NoError(t, c.Restore(bytes.NewReader(file)))
	require.Equal(t, contents(source), contents(c))
}

func TestSaveWritesOffTheOwnerAndShowsOneInstant(t *testing.T) {
	inBubble(t, testOptions{}, func(t *testing.T, c *testCache) {
		for i := range 20_000 {
			require.NoError(t, c.Put(strconv.Itoa(i), i))
		}
		var file bytes.Buffer
		require.NoError(t, c.Save(writerFunc(func(p []byte) (int, error) {
			c.Clear()
			return file.Write(p)
		})))
		synctest.Wait()
		require.NoError(t, c.Restore(&file))
		require.Equal(t, 20_000, c.Len())
	})
}

func TestSaveReturnsTheWritersError(t *testing.T) {
	c := open(t, testOptions{})
	require.ErrorIs(t, c.Save(writerFunc(func([]byte) (int, error) { return 0, errTest })), errTest)
}

func TestSaveNamesWhatItCannotEncode(t *testing.T) {
	c := open(t, Options[string, func()]{})
	require.NoError(t, c.Put("hook", func() {}))
	require.ErrorContains(t, c.Save(io.Discard), `key "hook": value is a func() that would come back nil; set Options.Codec`)
}

// decimal is a Codec for ints.
type decimal struct{}

func (decimal) Encode(value int) ([]byte, error) {
	if value < 0 {
		return nil, errTest
	}
	return strconv.AppendInt(nil, int64(value), 10), nil
}

func (decimal) Decode(data []byte) (int, error) { return strconv.Atoi(string(data)) }

type refusing struct{ decimal }

func (refusing) Decode([]byte) (int, error) { return 0, errTest }

// testdata/v2.snapshot must never change. It was saved at the start of a bubble
// plus 10 s, from a cache with the decimal Codec and a MaxAge of an hour, after
// these at the start: PutTTL("minute", 1, 1m), Put("forever", 2).
func TestVersion2FileOpensWhole(t *testing.T) {
	file, err := os.ReadFile("testdata/v2.snapshot")
	require.NoError(t, err)
	inBubble(t, testOptions{Codec: decimal{}, MaxAge: 30 * time.Minute}, func(t *testing.T, c *testCache) {
		pass(30 * time.Second)
		require.NoError(t, c.Restore(bytes.NewReader(file)))
		require.Equal(t, map[string]int{"minute": 1, "forever": 2}, contents(c))
		requireTTL(t, c, "minute", 30*time.Second)
		requireTTL(t, c, "forever", 29*time.Minute+30*time.Second)
	})
}

func TestFileAndCacheMustAgreeOnTheCodec(t *testing.T) {
	plain, coded := open(t, testOptions{}), open(t, testOptions{Codec: decimal{}})
	putAll(t, plain, "plain")
	putAll(t, coded, "coded")
	require.ErrorContains(t, plain.Restore(save(t, coded)), "saved with a Codec")
	require.ErrorContains(t, coded.Restore(save(t, plain)), "saved without a Codec")
	require.ErrorContains(t, open(t, testOptions{Codec: refusing{}}).Restore(save(t, coded)), "the Codec that saved it")
	requireKeys(t, plain, "plain")
	requireKeys(t, coded, "coded")
	require.NoError(t, coded.Put("bad", -1))
	require.ErrorContains(t, coded.Save(io.Discard), `key "bad": the Codec failed`)
}

func TestAgesSurviveASnapshot(t *testing.T) {
	options := testOptions{Sliding: true, DefaultTTL: time.Minute, RefreshAhead: 0.5, MaxAge: 80 * time.Second}
	inEveryMode(t, options, func(t *testing.T, c *testCache) {
		putAll(t, c, "k", "old")
		pass(20 * time.Second)
		saved := save(t, c)
		c.Clear()
		pass(10 * time.Second)
		require.NoError(t, c.Restore(saved))
		get(t.Context(), c, deaf(0, 7, nil))
		requireHit(t, c, "old", 1)
		requireTTL(t, c, "old", 50*time.Second)
		synctest.Wait()
		requireHit(t, c, "k", 7)
	})
}

// measured reads a snapshot, and notes the live heap when it comes to the end.
type measured struct {
	*bytes.Buffer
	heap int64
}

func (m *measured) Read(p []byte) (int, error) {
	if m.Len() == 0 {
		m.heap = workload.HeapBytes()
	}
	return m.Buffer.Read(p)
}

func TestRestoreHoldsOnlyWhatItKeeps(t *testing.T) {
	const entries, size = 2000, 10_000
	source, value := open(t, Options[string, []byte]{}), make([]byte, size)
	for key := range entries {
		require.NoError(t, source.Put(strconv.Itoa(key), value))
	}
	for _, options := range []Options[string, []byte]{
		{Capacity: 10},
		{MaxWeight: 10 * size, Weigher: func(_ string, v []byte) int64 { return int64(len(v)) }},
	} {
		c, file := open(t, options), &measured{Buffer: save(t, source)}
		before := workload.HeapBytes()
		require.NoError(t, c.Restore(file))
		require.Positive(t, file.heap)
		require.Less(t, file.heap-before, int64(entries*size/20))
		requireHit(t, c, strconv.Itoa(entries-10), value)
	}
}

func TestRestoredEntryKeepsItsOwnRefreshTime(t *testing.T) {
	o := testOptions{RefreshAfterFunc: func(_ string, seconds int) time.Duration { return time.Duration(seconds) * time.Second }}
	inEveryMode(t, o, func(t *testing.T, c *testCache) {
		require.NoError(t, c.Put("k", 30))
		pass(10 * time.Second)
		var file bytes.Buffer
		require.NoError(t, c.Save(&file))
		c.Clear()
		pass(10 * time.Second)
		require.NoError(t, c.Restore(&file))
		for _, step := range []struct {
			wait  time.Duration
			loads uint64
		}{{10*time.Second - 1, 0}, {1, 1}} {
			pass(step.wait)
			require.Equal(t, outcome{30, nil}, get(t.Context(), c, func(context.Context, string) (int, error) { return 60, nil }))
			pass(0)
			require.Equal(t, step.loads, c.Stats().Loads)
		}
	})
}
