package loads

// These tests drive a table by hand, with no goroutine and no clock.

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/actorcache/actorcache/internal/store"
)

const (
	ttl, refreshAfter, timeout = 100, 10, 5
	maxWeight                  = 9 // a value is its own weight
	oldValue, newValue, loaded = 1, 2, 3
)

var errFail = errors.New("failed on purpose")

// A machine is a table, its store, and the one key that they are used for.
type machine struct {
	*Table[int, int]
	hash     uint32
	started  []*Flight[int, int]
	requests []*Request[int, int]
	reported []int
	pin      bool // requests want a pin
	// What the next loader to be run returns.
	value int
	err   error
}

func newMachine() *machine {
	m := new(machine)
	rules := store.NewRules(store.Lifetimes{DefaultTTL: ttl, RefreshAfter: refreshAfter}, func(_, v int) int64 { return int64(v) })
	s := store.New(rules, store.Config{MaxWeight: maxWeight, NewSchedule: store.NewQueue})
	s.OnLeave = func(e *store.Entry[int, int], _ store.Cause) { m.reported = append(m.reported, e.Data.Value) }
	m.hash = s.Hash(0)
	m.Table = New(s, Config[int, int]{Timeout: timeout, Now: func() store.Instant { return s.Now }, Start: func(f *Flight[int, int]) {
		f.Context, f.Cancel = context.WithCancel(context.Background())
		m.started = append(m.started, f)
	}})
	return m
}

func (m *machine) request(key int, asker FlightID) *Request[int, int] {
	r := m.NewRequest()
	r.Loader.One = func(context.Context, int) (int, error) { return m.value, m.err }
	r.Pin = m.pin
	r.WantOne(key, m.store.Hash(key))
	r.Ready(context.Background(), asker)
	m.requests = append(m.requests, r)
	m.Claim(r)
	return r
}

func (m *machine) getOrLoad() { m.request(0, 0) }

func (m *machine) put(value int) {
	m.store.Put(&store.Record[int, int]{Value: value, Hash: m.hash, Deadline: m.store.Now + ttl, Metadata: store.Metadata{TTL: ttl, Written: m.store.Now}})
}

func (m *machine) pass(d time.Duration) {
	m.store.Now += store.Instant(d)
	m.Tidy()
}

// land ends the oldest flight, if there is one.
func (m *machine) land(value int, err error) {
	if len(m.started) == 0 {
		return
	}
	f := m.started[0]
	m.started, m.value, m.err = m.started[1:], value, err
	f.Err = f.Fetch(&m.store.Rules)
	f.Finish(m.store.Now, m.store.Now, m.store.Now, &m.store.Lifetimes)
	m.Land(f)
}

func (m *machine) leaveAll() {
	for _, r := range m.requests {
		m.leave(r, context.Canceled)
	}
	m.Tidy()
}

// state names the key's state, and that of a load that can no longer be joined.
func (m *machine) state() string {
	e, l := m.store.Find(0, m.hash), m.newest[0]
	state := "live"
	switch {
	case e == nil && m.joinable(0) != nil:
		return "loading"
	case m.joinable(0) != nil:
		return "refreshing"
	case e == nil:
		state = "absent"
	case m.store.RefreshAt(e.Data.Deadline.Get(), e.Data.Metadata) <= m.store.Now:
		state = "due"
	}
	switch {
	case l == nil:
		return state
	case l.lostTo != 0:
		return state + ", lost"
	}
	return state + ", left"
}

// This is the table in docs/loads.md, where a blank is no change.
func TestEachEventMeetsEachState(t *testing.T) {
	states := []string{"absent", "live", "due", "loading", "refreshing"}
	reach := map[string]func(*machine){
		"absent":     func(*machine) {},
		"live":       func(m *machine) { m.put(oldValue) },
		"due":        func(m *machine) { m.put(oldValue); m.pass(refreshAfter) },
		"loading":    (*machine).getOrLoad,
		"refreshing": func(m *machine) { m.put(oldValue); m.pass(refreshAfter); m.getOrLoad() },
	}
	removed := [5]string{"", "absent", "absent", "absent, lost", "absent, lost"}
	for _, row := range []struct {
		name  string
		event func(*machine)
		want  [5]string
	}{
		{"GetOrLoad", (*machine).getOrLoad, [5]string{"loading", "", "refreshing", "", ""}},
		{"PinOrLoad", func(m *machine) { m.pin = true; m.getOrLoad() }, [5]string{"loading", "", "refreshing", "", ""}},
		{"a pin and its release", func(m *machine) {
			if _, ok := m.store.Get(0, m.hash); ok {
				m.store.Release(m.store.Pin(0, m.hash))
			}
		}, [5]string{}},
		{"a new value", func(m *machine) { m.put(newValue) }, [5]string{"live", "", "live", "live, lost", "live, lost"}},
		{"Remove", func(m *machine) { m.store.Remove(0, m.hash) }, removed},
		{"Take", func(m *machine) { m.store.Take(0, m.hash) }, removed},
		{"Clear", func(m *machine) { m.store.Clear() }, removed},
		{"SetTTL to 0", func(m *machine) { m.store.SetTTL(0, m.hash, m.store.Now, 0) }, removed},
		{"RemoveFunc of another key", (*machine).OvertakeAll, [5]string{"", "", "", "absent, lost", "due, lost"}},
		{"SetTTL above 0", func(m *machine) { m.store.SetTTL(0, m.hash, m.store.Now, ttl) }, [5]string{}},
		{"age", func(m *machine) { m.store.Now += refreshAfter }, [5]string{"", "due"}},
		{"expiry", func(m *machine) { m.store.Now += ttl }, [5]string{"", "absent", "absent", "", "loading"}},
		{"a value", func(m *machine) { m.land(loaded, nil) }, [5]string{3: "live", "live"}},
		{"ErrNotFound", func(m *machine) { m.land(0, ErrNotFound) }, [5]string{3: "absent", "absent"}},
		{"too heavy", func(m *machine) { m.land(maxWeight+1, nil) }, [5]string{3: "absent", "absent"}},
		{"a failure", func(m *machine) { m.land(0, errFail) }, [5]string{3: "absent", "due"}},
		{"the last waiter leaves", (*machine).leaveAll, [5]string{3: "absent, left"}},
		{"LoadTimeout", func(m *machine) { m.pass(timeout) }, [5]string{3: "absent, left", "due, left"}},
	} {
		for i, from := range states {
			m := newMachine()
			reach[from](m)
			require.Equal(t, from, m.state())
			row.event(m)
			want := row.want[i]
			if want == "" {
				want = from
			}
			require.Equal(t, want, m.state(), "%s when %s", row.name, from)
		}
	}
}

func isAnswered(r *Request[int, int]) bool { return len(r.answered) > 0 }

func TestLoadThatLosesServesItsWaitersAndIsNotStored(t *testing.T) {
	m := newMachine()
	first, second := m.request(0, 0), m.request(0, 0)
	m.put(newValue)
	require.Len(t, m.started, 1)
	require.False(t, isAnswered(first))
	m.land(loaded, nil)
	held, _ := m.store.Peek(0, m.hash)
	require.Equal(t, []int{loaded, loaded, newValue}, []int{first.Wants[0].Value, second.Wants[0].Value, held})
	require.Empty(t, m.reported)
}

func TestPinnedLoadIsReportedAtItsReleaseWhateverItMeets(t *testing.T) {
	for name, c := range map[string]struct {
		meanwhile func(*machine)
		value     int
		pinned    bool
	}{
		"it is stored":        {func(*machine) {}, loaded, true},
		"it loses":            {func(m *machine) { m.store.Remove(0, m.hash) }, loaded, true},
		"it is too heavy":     {func(*machine) {}, maxWeight + 1, false},
		"its caller has left": {(*machine).leaveAll, loaded, false},
		"its caller has gone": {func(m *machine) { m.requests[0].settled.Store(true) }, loaded, false},
	} {
		m := newMachine()
		m.pin = true
		r := m.request(0, 0)
		c.meanwhile(m)
		m.land(c.value, nil)
		m.store.Clear()
		if require.Equal(t, c.pinned, r.Hold != nil, name); c.pinned {
			require.Empty(t, m.reported, name)
			m.store.Release(r.Hold)
		}
		require.Equal(t, []int{c.value}, m.reported, name)
		require.Zero(t, m.store.Pinned()+m.store.Owed(), name)
	}
}

func TestLoadThatIsLeftIsCancelledAndStillStored(t *testing.T) {
	m := newMachine()
	r := m.request(0, 0)
	m.leaveAll()
	require.ErrorIs(t, r.Err, context.Canceled)
	require.Error(t, m.started[0].Context.Err())
	m.land(loaded, nil)
	require.Equal(t, "live", m.state())
}

func TestValueIsReportedIfItsCallerHasGoneWithoutAWord(t *testing.T) {
	m := newMachine()
	m.request(0, 0).settled.Store(true)
	m.store.Remove(0, m.hash)
	m.land(loaded, nil)
	require.Equal(t, []int{loaded}, m.reported)
}

func TestFlightThatLandsAfterCloseIsReported(t *testing.T) {
	m := newMachine()
	r := m.request(0, 0)
	m.Close(errFail)
	require.ErrorIs(t, r.Err, errFail)
	require.Equal(t, 1, m.InFlight())
	m.land(loaded, nil)
	require.Equal(t, []int{loaded}, m.reported)
	require.Zero(t, m.InFlight()+m.store.Len()+int(m.Counters.Loads))
}

func TestLoadThatBringsAReleasedValueServesOnlyItsStarter(t *testing.T) {
	s, p := store.New(store.NewRules[int, *int](store.Lifetimes{}, nil), store.Config{NewSchedule: store.NewQueue}), new(int)
	s.OnLeave = func(*store.Entry[int, *int], store.Cause) { t.Error("it was reported again") }
	var flights []*Flight[int, *int]
	table := New(s, Config[int, *int]{Start: func(f *Flight[int, *int]) { flights = append(flights, f) }})
	claim := func() *Request[int, *int] {
		r := table.NewRequest()
		r.Loader.One = func(context.Context, int) (*int, error) { return p, nil }
		r.WantOne(0, s.Hash(0))
		table.Claim(r)
		return r
	}
	starter := claim()
	table.Released(0, store.IdentityOf(p))
	later := claim()
	require.NoError(t, flights[0].Fetch(&s.Rules))
	table.Land(flights[0])
	require.Same(t, p, starter.Wants[0].Value)
	require.Empty(t, later.answered)
	require.Len(t, flights, 2)
	require.Zero(t, s.Len())
}

// Requests are pooled, so the one that started a refresh may come back as another call.
func TestRefreshThatBringsAReleasedValueServesNobody(t *testing.T) {
	m := newMachine()
	m.put(oldValue)
	m.pass(refreshAfter)
	r := m.request(0, 0)
	<-r.answered
	m.store.RemoveForLoad(0, m.hash)
	require.True(t, r.Reset())
	r.WantOne(0, m.hash)
	m.Claim(r)
	l := m.newest[0]
	l.found, l.stale = true, true
	require.Same(t, r, l.waiters.request)
	require.True(t, l.failsToServe(r))
}

func TestCallerThatLeavesAfterCloseIsNotKept(t *testing.T) {
	m := newMachine()
	m.request(0, 0)
	m.Close(errFail)
	m.leave(m.requests[0], context.Canceled)
	require.Nil(t, m.leavers.Load())
}

func TestOnlyAMissNeedsItsAsker(t *testing.T) {
	m := newMachine()
	require.True(t, m.request(0, Unknown).NeedsAsker)
	require.Empty(t, m.started)
	m.put(oldValue)
	require.True(t, m.request(0, Unknown).Wants[0].Found)
	require.Equal(t, store.Counters{Hits: 1}, m.store.Counters)
}

func TestCircleIsRefusedAndAChainIsNot(t *testing.T) {
	m := newMachine()
	m.request(0, 0)
	m.request(1, m.started[0].ID)
	m.request(2, m.started[1].ID)
	require.False(t, isAnswered(m.request(2, m.started[0].ID)))
	require.ErrorIs(t, m.request(0, m.started[2].ID).Err, ErrCycle)
}

func TestStallIsSignalledWhetherItBeginsBeforeOrAfter(t *testing.T) {
	isClosed := func(c <-chan struct{}) bool {
		select {
		case <-c:
			return true
		default:
			return false
		}
	}
	var s Stall
	before := s.begun()
	require.False(t, isClosed(before))
	s.Begin()
	require.True(t, isClosed(before) && isClosed(s.begun()))
	s.End()
	require.False(t, isClosed(s.begun()))
}
