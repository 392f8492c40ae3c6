package snapshot

import (
	"bytes"
	"encoding/gob"
	"fmt"
	"io"
	"math"
	"math/big"
	"net/netip"
	"net/url"
	"runtime"
	"slices"
	"testing"
	"testing/iotest"
	"time"

	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"
)

var savedAt = time.Unix(1_700_000_000, 5)

func encode[K comparable, V any](key K, value V) ([]byte, error) {
	var b bytes.Buffer
	err := Write(&b, savedAt, nil, slices.Values([]Record[K, V]{{Key: key, Value: value, Left: 1, TTL: 1}}))
	return b.Bytes(), err
}

func sample(t testing.TB) []byte {
	file, err := encode("key", []string{"value"})
	require.NoError(t, err)
	return file
}

func readAll[K comparable, V any](r io.Reader) (at time.Time, records []Record[K, V], err error) {
	err = Read(r, nil, func(t time.Time) { at = t }, func(r *Record[K, V]) error { records = append(records, *r); return nil })
	return at, records, err
}

func readFile(file []byte) ([]Record[string, []string], error) {
	_, records, err := readAll[string, []string](bytes.NewReader(file))
	return records, err
}

// framed wraps any payload in good checksums.
func framed(t testing.TB, payload []byte) []byte {
	var b bytes.Buffer
	f := &frameWriter{w: &b}
	require.NoError(t, f.writeHeader(gobVersion, savedAt))
	_, err := f.Write(payload)
	require.NoError(t, err)
	require.NoError(t, f.writeEnd())
	return b.Bytes()
}

func requireRoundTrip[K comparable, V any](t *testing.T, key K, value V) {
	t.Helper()
	file, err := encode(key, value)
	require.NoError(t, err)
	at, records, err := readAll[K, V](iotest.HalfReader(bytes.NewReader(file)))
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

// stamped gets time.Time's encoder by promotion, which knows nothing of User.
type stamped struct {
	time.Time
	User string
}

// forgetful's own encoder drops a field.
type forgetful struct{ kept, lost byte }

func (f forgetful) MarshalBinary() ([]byte, error)     { return []byte{f.kept}, nil }
func (f *forgetful) UnmarshalBinary(data []byte) error { f.kept = data[0]; return nil }

// memoized drops a field too, but says that it does not count.
type memoized struct{ forgetful }

func (m memoized) Equal(other memoized) bool { return m.kept == other.kept }

// lease keeps a time where only its own encoder can reach it, and points to itself.
type lease struct {
	until time.Time
	self  *lease
}

func (l *lease) MarshalBinary() ([]byte, error)    { return l.until.MarshalBinary() }
func (l *lease) UnmarshalBinary(data []byte) error { l.self = l; return l.until.UnmarshalBinary(data) }

// annotated gets forgetful's encoder by promotion.
type annotated struct {
	forgetful
	Note string
}

// drifting comes back as a value that encodes to something else.
type drifting struct{ n byte }

func (d drifting) MarshalBinary() ([]byte, error)     { return []byte{d.n}, nil }
func (d *drifting) UnmarshalBinary(data []byte) error { d.n = data[0] + 1; return nil }

type explosive struct{}

func (explosive) MarshalBinary() ([]byte, error) { return nil, nil }
func (*explosive) UnmarshalBinary([]byte) error  { panic("boom") }

type registered struct{ N int }

func init() {
	gob.Register(registered{})
	gob.Register(stamped{})
	gob.Register([]any{})
}

func errorOf(_ []byte, err error) error { return err }

func TestWhatComesBackEqualIsAccepted(t *testing.T) {
	held := &lease{until: time.Now()}
	held.self = held
	parsed, err := url.Parse("https://example.com/café au lait?q=a b#é")
	require.NoError(t, err)
	for name, err := range map[string]error{
		"a time with a monotonic reading": errorOf(encode(1, struct{ At time.Time }{time.Now()})),
		"a time in a named zone":          errorOf(encode(1, time.Now().In(time.FixedZone("X", 3600)))),
		"big numbers": errorOf(encode(1, struct {
			I *big.Int
			R *big.Rat
			F *big.Float
		}{big.NewInt(0), big.NewRat(4, 2), big.NewFloat(1.5)})),
		"a URL":                        errorOf(encode(1, &url.URL{Scheme: "https", Host: "example.com", Path: "/a b"})),
		"a parsed URL":                 errorOf(encode(1, []*url.URL{parsed})),
		"the same encoding":            errorOf(encode(1, forgetful{1, 2})),
		"empty and nil":                errorOf(encode(1, map[string]map[int][]int{"a": nil, "b": {1: {}}})),
		"NaN":                          errorOf(encode(1, []any{math.NaN(), complex(math.NaN(), 1)})),
		"its own Equal":                errorOf(encode(1, memoized{forgetful{1, 2}})),
		"its own encoder, and a cycle": errorOf(encode(1, held)),
		"nothing to lose":              errorOf(encode(1, stamped{Time: time.Now()})),
	} {
		require.NoError(t, err, name)
	}
}

func TestWhatWouldNotComeBackIsRefused(t *testing.T) {
	cycle, no, loop := &node{}, false, []any{nil}
	cycle.Next, loop[0] = cycle, loop
	for i, c := range []struct {
		want string
		err  error
	}{
		{"value[...][0].cache is an unexported field", errorOf(encode(1, map[int][]node{1: {{cache: 1}}}))},
		{"has a cycle", errorOf(encode(1, cycle))},
		{"has a cycle", errorOf(encode(1, loop))},
		{"value.Flag is a *bool that would come back nil", errorOf(encode(1, node{Flag: &no}))},
		{"*bool that would come back nil", errorOf(encode(1, &no))},
		{"not registered", errorOf(encode(1, struct{ C any }{make(chan int)}))},
		{"not registered", errorOf(encode(1, any(node{Name: "a"})))},
		{"value.User would come back changed", errorOf(encode(1, stamped{time.Now(), "u"}))},
		{"value[0].User would come back changed", errorOf(encode(1, []any{stamped{time.Now(), "u"}}))},
		{"value.n is an unexported field", errorOf(encode(1, drifting{1}))},
		{"value.Note would come back changed", errorOf(encode(1, annotated{forgetful{1, 0}, "note"}))},
		{"holds a *snapshot.registered that would come back as a snapshot.registered", errorOf(encode(1, any(&registered{1})))},
		{"has a key of type time.Time", errorOf(encode(1, map[time.Time]int{time.Now(): 1}))},
		{"boom", errorOf(encode(1, []explosive{{}}))},
	} {
		require.ErrorContains(t, c.err, c.want, "case %d", i)
		require.Regexp(t, `key "1".*Options.Codec`, c.err.Error())
	}
	for i, err := range []error{
		errorOf(encode(&node{}, 1)),
		errorOf(encode(struct{ org, page string }{"a", "b"}, 1)),
		errorOf(encode(struct{ Org, page string }{"a", "b"}, 1)),
		errorOf(encode(any(node{}), 1)),
		errorOf(encode(time.Now(), 1)),
		errorOf(encode(forgetful{1, 2}, 1)),
		errorOf(encode(any(&registered{1}), 1)),
	} {
		require.ErrorIs(t, err, errKey, "key %d", i)
		require.NotContains(t, err.Error(), "Codec")
	}
}

func TestOneBadValueAmongManyIsFoundAndNamed(t *testing.T) {
	for _, bad := range []int{0, batchRecords, 9*batchRecords + 1} {
		records := make([]Record[int, node], 9*batchRecords+2)
		for i := range records {
			records[i].Key = i
		}
		records[bad].Value.cache = 1
		require.ErrorContains(t, Write(io.Discard, savedAt, nil, slices.Values(records)), fmt.Sprintf(`key "%d"`, bad))
	}
	goleak.VerifyNone(t)
}

func TestEveryCutAndEveryChangedByteIsNamed(t *testing.T) {
	file := sample(t)
	for i := range file {
		_, err := readFile(file[:i])
		require.ErrorIs(t, err, errCut, "cut at %d", i)

		changed := slices.Clone(file)
		changed[i] ^= 0x10
		_, err = readFile(changed)
		if i < len(magic) {
			require.ErrorIs(t, err, errForeign)
		} else {
			require.ErrorIs(t, err, errDamaged, "changed at %d", i)
		}
	}
	_, err := readFile(append(file, 0))
	require.ErrorContains(t, err, "after its end")
}

func TestForeignAndNewerFilesAreNamed(t *testing.T) {
	_, err := readFile([]byte("{}"))
	require.ErrorIs(t, err, errForeign)

	var newer bytes.Buffer
	require.NoError(t, (&frameWriter{w: &newer}).writeBlock(order.AppendUint32([]byte(magic), lastVersion+1)))
	_, err = readFile(newer.Bytes())
	require.ErrorContains(t, err, "version 3, newer")

	_, _, err = readAll[int, int](bytes.NewReader(sample(t)))
	require.ErrorContains(t, err, "as key type int and value type int")

	_, _, err = readAll[int, int](iotest.ErrReader(io.ErrClosedPipe))
	require.ErrorIs(t, err, io.ErrClosedPipe)
}

func TestFalseLengthAllocatesLittle(t *testing.T) {
	var longFrame bytes.Buffer
	f := &frameWriter{w: &longFrame}
	require.NoError(t, f.writeHeader(gobVersion, savedAt))
	require.NoError(t, f.writeBlock([]byte{0xff, 0xff, 0xff, 0xff}))
	longMessage := framed(t, []byte{0xfc, 0x3f, 0xff, 0xff, 0xff}) // gob for "1 GiB follows"

	for _, file := range [][]byte{longFrame.Bytes(), longMessage} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, err := readFile(file)
		runtime.ReadMemStats(&after)
		require.Error(t, err)
		require.Less(t, after.TotalAlloc-before.TotalAlloc, uint64(16<<20))
	}
}

// FuzzRead tries each input as a file and, to get past the checksums, as a payload.
func FuzzRead(f *testing.F) {
	frames := &frameReader{r: bytes.NewReader(sample(f))}
	_, _, err := frames.readHeader()
	require.NoError(f, err)
	payload, err := io.ReadAll(frames)
	require.NoError(f, err)
	f.Add(sample(f))
	f.Add(payload)
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, file := range [][]byte{data, framed(t, data)} {
			records, err := readFile(file)
			if err != nil {
				continue
			}
			var again bytes.Buffer
			require.NoError(t, Write(&again, savedAt, nil, slices.Values(records)))
			same, err := readFile(again.Bytes())
			require.NoError(t, err)
			require.Len(t, same, len(records))
		}
	})
}

func TestLaterValueOfACheckedTypeIsStillRefused(t *testing.T) {
	one, zero := 1, 0
	pointers := []Record[int, *int]{{Key: 1, Value: &one}, {Key: 2, Value: &one}, {Key: 3, Value: &zero}}
	require.ErrorContains(t, Write(io.Discard, savedAt, nil, slices.Values(pointers)), `key "3"`)
	mixed := []Record[int, any]{{Key: 1, Value: registered{1}}, {Key: 2, Value: registered{2}}, {Key: 3, Value: 7}, {Key: 4, Value: &registered{3}}}
	require.NoError(t, Write(io.Discard, savedAt, nil, slices.Values(mixed[:3])))
	require.ErrorContains(t, Write(io.Discard, savedAt, nil, slices.Values(mixed)), `key "4"`)
}

// restoreAs saves one entry, and returns the error from reading it as other types.
func restoreAs[K2 comparable, V2 any, K comparable, V any](t *testing.T, key K, value V) error {
	file, err := encode(key, value)
	require.NoError(t, err)
	_, _, err = readAll[K2, V2](bytes.NewReader(file))
	return err
}

func TestKeyMayNotLoseAFieldNorAValueEveryOne(t *testing.T) {
	type (
		byOrg    struct{ Org, Page string }
		byTenant struct{ Tenant, Page string }
		wider    struct{ Org, Page, Language string }
		user     struct{ Name, Mail string }
		person   struct{ Name, Phone string }
		order    struct{ Total int }
		chain    struct{ Next *chain }
	)
	type in[T any] struct{ Inner T }
	key, value := byOrg{"a", "b"}, user{"n", "m"}
	for i, err := range []error{
		restoreAs[byTenant, int](t, key, 1),
		restoreAs[[1]in[byTenant], int](t, [1]in[byOrg]{{key}}, 1),
	} {
		require.ErrorContains(t, err, `lose the field "Org"`, i)
	}
	for i, err := range []error{
		restoreAs[int, order](t, 1, value),
		restoreAs[int, *order](t, 1, &value),
		restoreAs[int, map[string][]order](t, 1, map[string][]user{"a": {value}}),
		restoreAs[int, in[order]](t, 1, in[user]{value}),
		restoreAs[int, order](t, 1, struct{}{}),
		restoreAs[int, struct{}](t, 1, value),
	} {
		require.ErrorContains(t, err, "share no field", i)
	}
	for i, err := range []error{
		restoreAs[wider, person](t, key, value),
		restoreAs[byOrg, []*person](t, key, []user{value}),
		restoreAs[int, chain](t, 1, chain{&chain{}}),
		restoreAs[int, map[int]struct{}](t, 1, map[int]struct{}{1: {}}),
		restoreAs[int, in[time.Time]](t, 1, in[time.Time]{savedAt}),
		restoreAs[int, in[any]](t, 1, in[any]{registered{1}}),
	} {
		require.NoError(t, err, i)
	}
}

// thrifty is a Codec that has one buffer.
type thrifty struct{ buffer []byte }

func (c *thrifty) Decode(data []byte) (string, error) { return string(data), nil }

func (c *thrifty) Encode(value string) ([]byte, error) {
	c.buffer = append(c.buffer[:0], value...)
	return c.buffer, nil
}

func TestCodecMayUseItsBufferAgain(t *testing.T) {
	var saved, back []Record[any, string]
	for i := range 3 * batchRecords {
		saved = append(saved, Record[any, string]{Key: i, Value: fmt.Sprint(i), Left: 1, TTL: 1})
	}
	var file bytes.Buffer
	require.NoError(t, Write(&file, savedAt, new(thrifty), slices.Values(saved)))
	require.NoError(t, Read(&file, new(thrifty), func(time.Time) {}, func(r *Record[any, string]) error { back = append(back, *r); return nil }))
	require.Equal(t, saved, back)
}
