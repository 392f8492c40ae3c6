package direct

// These tests play both the callers and the owner, on one goroutine.

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/actorcache/actorcache/internal/store"
)

type fixture struct {
	*View[int, string]
	store *store.Store[int, string]
	inTx  bool
}

func newFixture(capacity int, async bool) *fixture {
	f := new(fixture)
	f.store = store.New(store.NewRules[int, string](store.Lifetimes{}, nil),
		store.Config{Capacity: capacity, NewSchedule: store.NewQueue, Shared: true, AsyncEviction: async})
	f.View = New(f.store, store.StartClock(), 8, async, func() bool { return f.inTx })
	return f
}

// entry gives every key the same hash, and so the same bucket.
func (f *fixture) entry(key int, value string) *store.Entry[int, string] {
	return f.store.NewEntry(&store.Record[int, string]{Key: key, Value: value, Deadline: store.Never})
}

// put announces a Put, and returns a function that serves it.
func (f *fixture) put(key int, value string) (e *store.Entry[int, string], serve func()) {
	e = f.entry(key, value)
	n := f.AnnouncePut(e)
	return e, func() {
		f.store.PutEntry(e)
		f.Served(e, n, f.store)
		f.CatchUp(f.store)
	}
}

func (f *fixture) get(key int) string {
	switch e, sure := f.Find(key, 0, Get); {
	case !sure:
		return "unsure"
	case e == nil:
		return "miss"
	default:
		return e.Data.Value
	}
}

func TestReaderSeesAPutFromWhenItIsSent(t *testing.T) {
	f := newFixture(0, true)
	first, serveFirst := f.put(1, "first")
	require.Equal(t, []string{"unsure", "miss"}, []string{f.get(1), f.get(2)})
	require.True(t, f.Sent(first))
	require.Equal(t, "first", f.get(1))
	second, serveSecond := f.put(1, "second")
	require.True(t, f.Sent(second))
	serveFirst()
	require.Equal(t, "second", f.get(1))
	serveSecond()
	require.Equal(t, "second", f.get(1))
	hits, misses := f.Counts()
	require.Equal(t, []uint64{3, 1}, []uint64{hits, misses})
}

func TestReaderIsUnsureOfPutsThatRaceOrHaveNoSlot(t *testing.T) {
	f := newFixture(0, true)
	first, serve := f.put(1, "first")
	rival, _ := f.put(1, "rival")
	require.True(t, f.Sent(first) && f.Sent(rival))
	require.Equal(t, "unsure", f.get(1))
	serve()
	require.Equal(t, "rival", f.get(1))
	for key := range bucketSlots {
		_, serve = f.put(10+key, "")
	}
	require.Equal(t, "unsure", f.get(2))
	serve()
	require.Equal(t, "miss", f.get(2))
}

func TestWriteToOneKeyHidesOnlyThatKey(t *testing.T) {
	f := newFixture(1, true)
	removal := f.entry(1, "")
	n := f.AnnounceKey(removal)
	other, _ := f.put(2, "other")
	require.True(t, f.Sent(other))
	require.Equal(t, []string{"unsure", "other"}, []string{f.get(1), f.get(2)})
	f.Served(removal, n, f.store)
	require.Equal(t, "miss", f.get(1))
}

func TestPutWaitsForWhatReadersCannotTell(t *testing.T) {
	for name, c := range map[string]struct {
		capacity     int
		async, waits bool
		before       func(*fixture)
	}{
		"unbounded":          {0, false, false, func(*fixture) {}},
		"bounded":            {1, false, true, func(f *fixture) { f.put(2, "") }},
		"bounded, with room": {1, false, false, func(*fixture) {}},
		"bounded, async":     {1, true, false, func(*fixture) {}},
		"behind a wide one":  {0, true, true, func(f *fixture) { f.AnnounceWide() }},
		"behind any, strict": {0, false, true, func(f *fixture) { f.AnnounceKey(f.entry(2, "")) }},
		"after a resize": {0, false, true, func(f *fixture) {
			n := f.AnnounceWide()
			f.store.Resize(1, 0)
			f.Served(nil, n, f.store)
			f.put(2, "")
		}},
	} {
		f := newFixture(c.capacity, c.async)
		c.before(f)
		e, _ := f.put(1, "")
		require.Equal(t, c.waits, !f.Sent(e), name)
	}
}

func TestOnlyTheOwnerOrItsTransactionCallsAnEntryExpired(t *testing.T) {
	f := newFixture(0, true)
	f.store.Put(&store.Record[int, string]{Key: 1, Deadline: 1})
	for f.clock.Now() < 1 {
		time.Sleep(time.Microsecond)
	}
	for _, f.inTx = range []bool{false, true} {
		ttl, sure := f.TTL(1, 0)
		require.Zero(t, ttl)
		require.Equal(t, f.inTx, sure)
		require.Equal(t, f.inTx, f.get(1) == "miss")
	}
}

func TestOverwriteCountsOnceItsKeyMayHaveGone(t *testing.T) {
	f := newFixture(1, true)
	_, serve := f.put(1, "held")
	serve()
	_, serveOverwrite := f.put(1, "overwrite")
	require.False(t, f.mayHoldVictim())
	_, serveRival := f.put(2, "rival")
	serveRival() // it was sent first
	require.True(t, f.mayHoldVictim())
	serveOverwrite()
	f.put(1, "again")
	require.False(t, f.mayHoldVictim())
}

func TestOverwriteMayEvictWherePinsExceedTheBound(t *testing.T) {
	f := newFixture(1, true)
	for key := range 2 {
		_, serve := f.put(key, "pinned")
		serve()
		f.store.Pin(key, 0)
	}
	f.put(0, "overwrite")
	require.True(t, f.mayHoldVictim())
}

func TestOnlyAGetFindsTheSecondVictimOfOneWrite(t *testing.T) {
	type testStore = store.Store[int, string]
	weigh := func(_ int, value string) int64 { return int64(len(value)) }
	for name, write := range map[string]func(*testStore, *store.Record[int, string]){
		"GetOrPut": (*testStore).Put,
		"a load":   func(s *testStore, r *store.Record[int, string]) { s.FillEntry(s.NewEntry(r)) },
		"Update": func(s *testStore, r *store.Record[int, string]) {
			_, _ = s.Update(r.Key, r.Hash, func(string, bool) (string, error) { return r.Value, nil })
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := store.New(store.NewRules(store.Lifetimes{}, weigh),
				store.Config{MaxWeight: 2, NewSchedule: store.NewQueue, Shared: true, AsyncEviction: true})
			record := func(key int, value string) *store.Record[int, string] {
				return &store.Record[int, string]{Key: key, Value: value, Deadline: store.Never, Metadata: store.Metadata{Weight: weigh(key, value)}}
			}
			s.Put(record(0, "a"))
			s.Put(record(1, "b"))
			f := &fixture{View: New(s, store.StartClock(), 8, true, func() bool { return false }), store: s}
			looksAreSure := func() []bool {
				_, peek := f.Find(1, 0, Peek)
				_, getOrPut := f.Find(1, 0, GetOrPut)
				_, ttl := f.TTL(1, 0)
				return []bool{peek, getOrPut, ttl}
			}

			f.AnnounceKey(f.entry(2, ""))
			require.Equal(t, []bool{true, true, true}, looksAreSure(), "nothing shows of the write yet")
			s.OnLeave = func(e *store.Entry[int, string], _ store.Cause) {
				if e.Key == 1 {
					require.Equal(t, []string{"miss", "b"}, []string{f.get(0), f.get(1)}, "a Get does not wait")
					require.Equal(t, []bool{false, false, false}, looksAreSure())
				}
			}
			write(s, record(2, "cc"))
			require.EqualValues(t, 2, s.Counters.Evictions)
			require.False(t, f.mayHoldVictim())

			s.OnLeave = func(*store.Entry[int, string], store.Cause) {
				require.False(t, f.mayHoldVictim(), "one eviction is one step")
			}
			write(s, record(3, "d"))
			require.EqualValues(t, 3, s.Counters.Evictions)
		})
	}
}
