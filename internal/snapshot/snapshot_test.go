package snapshot

import (
	"bytes"
	"io"
	"math/big"
	"net/netip"
	"runtime"
	"slices"
	"testing"
	"testing/iotest"
	"time"

	"github.com/stretchr/testify/require"
)

var savedAt = time.Unix(1_700_000_000, 5)

func encode[K comparable, V any](key K, value V) ([]byte, error) {
	var b bytes.Buffer
	err := Write(&b, savedAt, slices.Values([]Record[K, V]{{Key: key, Value: value, Left: 1, TTL: 1}}))
	return b.Bytes(), err
}

func sample(t testing.TB) []byte {
	file, err := encode("key", []string{"value"})
	require.NoError(t, err)
	return file
}

func read(file []byte) ([]Record[string, []string], error) {
	_, records, err := Read[string, []string](bytes.NewReader(file))
	return records, err
}

// framed wraps any payload in good checksums.
func framed(t testing.TB, payload []byte) []byte {
	var b bytes.Buffer
	f := &frameWriter{w: &b}
	require.NoError(t, f.writeHeader(savedAt))
	_, err := f.Write(payload)
	require.NoError(t, err)
	require.NoError(t, f.writeEnd())
	return b.Bytes()
}

func requireRoundTrip[K comparable, V any](t *testing.T, key K, value V) {
	t.Helper()
	file, err := encode(key, value)
	require.NoError(t, err)
	at, records, err := Read[K, V](iotest.HalfReader(bytes.NewReader(file)))
	require.NoError(t, err)
	require.Equal(t, savedAt, at)
	require.Equal(t, []Record[K, V]{{Key: key, Value: value, Left: 1, TTL: 1}}, records)
}

type node struct {
	Name  string
	Next  *node
	Flag  *bool
	cache int
}

func TestValuesComeBackAsTheyWere(t *testing.T) {
	yes := true
	requireRoundTrip(t, "", struct{}{})
	requireRoundTrip(t, [2]int{1, 2}, (*node)(nil))
	requireRoundTrip(t, any(1.5), any("text"))
	requireRoundTrip(t, 1, &node{Name: "a", Next: &node{}, Flag: &yes})
	requireRoundTrip(t, netip.MustParseAddr("192.0.2.1"), map[string]*big.Int{"n": big.NewInt(7)})
	requireRoundTrip(t, 1, time.Unix(5, 0).UTC())
	requireRoundTrip(t, "\x00\xff", bytes.Repeat([]byte{7}, 3*maxFrame))
}

func TestWhatWouldNotComeBackIsRefused(t *testing.T) {
	cycle, no := &node{}, false
	cycle.Next = cycle
	errorOf := func(_ []byte, err error) error { return err }
	for want, err := range map[string]error{
		"unexported field cache": errorOf(encode(1, map[int][]node{1: {{cache: 1}}})),
		"has a cycle":            errorOf(encode(1, cycle)),
		"would come back nil":    errorOf(encode(1, node{Flag: &no})),
		"chan int cannot":        errorOf(encode(1, struct{ C any }{make(chan int)})),
		"key with a pointer":     errorOf(encode(&node{}, 1)),
		"not registered":         errorOf(encode(1, any(node{Name: "a"}))),
	} {
		require.ErrorContains(t, err, want)
	}
}

func TestEveryCutAndEveryChangedByteIsNamed(t *testing.T) {
	file := sample(t)
	for i := range file {
		_, err := read(file[:i])
		require.ErrorIs(t, err, errCut, "cut at %d", i)

		changed := slices.Clone(file)
		changed[i] ^= 0x10
		records, err := read(changed)
		require.Empty(t, records)
		if i < len(magic) {
			require.ErrorIs(t, err, errForeign)
		} else {
			require.ErrorIs(t, err, errDamaged, "changed at %d", i)
		}
	}
	_, err := read(append(file, 0))
	require.ErrorContains(t, err, "after its end")
}

func TestForeignAndNewerFilesAreNamed(t *testing.T) {
	_, err := read([]byte("{}"))
	require.ErrorIs(t, err, errForeign)

	var newer bytes.Buffer
	require.NoError(t, (&frameWriter{w: &newer}).writeBlock(order.AppendUint32([]byte(magic), version+1)))
	_, err = read(newer.Bytes())
	require.ErrorContains(t, err, "version 2, newer")

	_, _, err = Read[int, int](bytes.NewReader(sample(t)))
	require.ErrorContains(t, err, "as key type int and value type int")

	_, _, err = Read[int, int](iotest.ErrReader(io.ErrClosedPipe))
	require.ErrorIs(t, err, io.ErrClosedPipe)
}

func TestFalseLengthAllocatesLittle(t *testing.T) {
	var longFrame bytes.Buffer
	f := &frameWriter{w: &longFrame}
	require.NoError(t, f.writeHeader(savedAt))
	require.NoError(t, f.writeBlock([]byte{0xff, 0xff, 0xff, 0xff}))
	longMessage := framed(t, []byte{0xfc, 0x3f, 0xff, 0xff, 0xff}) // gob for "1 GiB follows"

	for _, file := range [][]byte{longFrame.Bytes(), longMessage} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, err := read(file)
		runtime.ReadMemStats(&after)
		require.Error(t, err)
		require.Less(t, after.TotalAlloc-before.TotalAlloc, uint64(16<<20))
	}
}

// FuzzRead tries each input as a file and, to get past the checksums, as a payload.
func FuzzRead(f *testing.F) {
	frames := &frameReader{r: bytes.NewReader(sample(f))}
	_, err := frames.readHeader()
	require.NoError(f, err)
	payload, err := io.ReadAll(frames)
	require.NoError(f, err)
	f.Add(sample(f))
	f.Add(payload)
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, file := range [][]byte{data, framed(t, data)} {
			records, err := read(file)
			if err != nil {
				require.Empty(t, records)
				continue
			}
			var again bytes.Buffer
			require.NoError(t, Write(&again, savedAt, slices.Values(records)))
			same, err := read(again.Bytes())
			require.NoError(t, err)
			require.Len(t, same, len(records))
		}
	})
}
