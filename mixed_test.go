package actorcache_test

// This is every call at once, Close and Shutdown included. Loaders and OnRemove use the cache too, and
// wait for each other. Nothing that the test does waits in a cycle, so a hang is the cache's.

import (
	"bytes"
	"context"
	"fmt"
	"maps"
	"math/rand/v2"
	"runtime"
	"runtime/debug"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
	"weak"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/actorcache/actorcache/internal/long"
)

// A handle is a value in the cache. The test keeps only its fate, so it can be collected.
type handle struct{ *fate }

type fate struct {
	key      int
	weight   int64
	self     weak.Pointer[handle]
	reported chan struct{} // closed at the first report
	reports  atomic.Int64
	taken    atomic.Int64
	excused  atomic.Bool // it may be a caller's own, and so need no report
	pinned   atomic.Bool // and then it needs one all the same
}

type (
	handleCache  = Cache[int, *handle]
	handleTx     = Tx[int, *handle]
	handleLoader = func(context.Context, int) (*handle, error)
)

const mixedKeys = 4

// A mix is one run.
type mix struct {
	t    *testing.T
	c    *handleCache
	seed uint64

	mu       sync.Mutex
	fates    []*fate
	releases []func() // one that has been called must keep nothing alive
	players  atomic.Uint64
}

// A player is one goroutine's part in a mix.
type player struct {
	*mix
	rng        *rand.Rand
	inOnRemove bool
}

func (m *mix) newPlayer() *player {
	return &player{mix: m, rng: rand.New(rand.NewPCG(m.seed, m.players.Add(1)))}
}

func (m *mix) newHandle(key int, weight int64) *handle {
	h := &handle{&fate{key: key, weight: weight, reported: make(chan struct{})}}
	h.self = weak.Make(h)
	m.mu.Lock()
	defer m.mu.Unlock()
	m.fates = append(m.fates, h.fate)
	return h
}

// Encode and Decode make a mix the cache's Codec.
func (m *mix) Encode(h *handle) ([]byte, error) { return []byte{byte(h.key)}, nil }

func (m *mix) Decode(data []byte) (*handle, error) {
	h := m.newHandle(int(data[0]), 1)
	excuse(h) // Restore may leave it out
	return h, nil
}

func excuse(h *handle) {
	if h != nil {
		h.excused.Store(true)
	}
}

func excuseIf(failed bool, h *handle) {
	if failed {
		excuse(h)
	}
}

func (m *mix) onRemove(r Removal[int, *handle]) {
	if r.Value.reports.Add(1) == 1 {
		defer close(r.Value.reported)
	}
	if p := m.newPlayer(); p.rng.IntN(6) == 0 {
		p.inOnRemove = true
		p.callAny()
	}
}

func (p *player) pause() time.Duration { return time.Duration(p.rng.IntN(4)) * time.Second }

// load is one key's part in a loader.
func (p *player) load(ctx context.Context, key int) (*handle, error) {
	c := p.c
	switch p.rng.IntN(10) {
	case 0: // it wants the old value closed before it opens a new one
		var old *handle
		if c.Do(func(tx *handleTx) error { old, _ = tx.Peek(key); tx.Remove(key); return nil }) == nil && old != nil {
			<-old.reported
		}
	case 1, 2: // it finds that the old value is still good
		old, _ := c.Peek(key)
		if time.Sleep(p.pause()); old != nil {
			return old, nil
		}
	case 3: // it stores its value itself, and then others
		own := p.newHandle(key, 1)
		_ = c.Put(key, own)
		for other := range mixedKeys {
			if other != key {
				p.put(other, time.Minute)
			}
		}
		return own, nil
	case 4:
		h, _ := c.GetOrLoad(ctx, (key+1)%mixedKeys, p.loader())
		excuse(h)
	case 5:
		p.callAny()
	case 6: // it wants all that has left closed first
		p.waitRemovals(ctx)
	}
	time.Sleep(p.pause())
	if err := []error{nil, nil, nil, nil, errTest, ErrNotFound, ctx.Err()}[p.rng.IntN(7)]; err != nil {
		return nil, err
	}
	return p.newHandle(key, p.rng.Int64N(9)), nil
}

// loader returns the loader of one call. Each time that it runs for a key, it does the same.
func (p *player) loader() handleLoader {
	seed, calls := p.rng.Uint64(), new([mixedKeys]atomic.Int64)
	return func(ctx context.Context, key int) (*handle, error) {
		if !assert.Less(p.t, calls[key].Add(1), int64(10), "a call loads without end") {
			return nil, errTest
		}
		return (&player{mix: p.mix, rng: rand.New(rand.NewPCG(seed, uint64(key)))}).load(ctx, key)
	}
}

func (p *player) put(key int, ttl time.Duration) {
	h := p.newHandle(key, 1)
	excuseIf(p.c.PutTTL(key, h, ttl) != nil, h)
}

// use keeps a pin for a while, and ends it in one of the ways that are allowed.
func (p *player) use(h *handle, release func()) {
	p.mu.Lock()
	p.releases = append(p.releases, release)
	p.mu.Unlock()
	defer release()
	if h == nil {
		return
	}
	h.pinned.Store(true)
	time.Sleep(p.pause())
	assert.Zero(p.t, h.reports.Load(), "a value was reported while it was pinned")
	if takes := p.pause(); p.rng.IntN(4) == 0 {
		time.AfterFunc(takes/2, release)
		_ = p.c.Do(func(*handleTx) error { time.Sleep(takes); release(); return nil })
	}
}

// waitRemovals checks that a value which it has removed itself, and which nobody has pinned, has been reported.
func (p *player) waitRemovals(ctx context.Context) {
	if p.inOnRemove {
		assert.NotNil(p.t, panicOf(func() { _ = p.c.WaitRemovals(ctx) }))
		return
	}
	h := p.newHandle(0, 1)
	err := p.c.PutTTL(0, h, 0)
	if excuseIf(err != nil, h); p.c.WaitRemovals(ctx) == nil && err == nil {
		assert.EqualValues(p.t, 1, h.reports.Load(), "WaitRemovals has returned too soon")
	}
}

// calls returns a call of each method but Close and Shutdown.
func (p *player) calls(ctx context.Context) map[string]func() {
	c, key, takes := p.c, p.rng.IntN(mixedKeys), p.pause()
	getOrPut := func(call func(*handle) (*handle, bool, error)) {
		h := p.newHandle(key, 1)
		_, found, err := call(h)
		excuseIf(found || err != nil, h)
	}
	return map[string]func(){
		"Put":            func() { h := p.newHandle(key, p.rng.Int64N(9)); excuseIf(c.Put(key, h) != nil, h) },
		"PutTTL":         func() { p.put(key, takes) },
		"Get":            func() { c.Get(key) },
		"GetMany":        func() { c.GetMany([]int{key, 0}) },
		"Peek":           func() { c.Peek(key) },
		"Remove":         func() { c.Remove(key) },
		"TTL":            func() { c.TTL(key) },
		"SetTTL":         func() { c.SetTTL(key, takes) },
		"Len":            func() { c.Len() },
		"All":            func() { contents(c) },
		"Oldest":         func() { _ = maps.Collect(c.Oldest(key - 1)) },
		"WaitRemovals":   func() { p.waitRemovals(ctx) },
		"Clear":          c.Clear,
		"RemoveExpired":  func() { c.RemoveExpired() },
		"Resize":         func() { _ = c.Resize(1 + p.rng.IntN(3)) },
		"ResizeWeight":   func() { _ = c.ResizeWeight(4 + p.rng.Int64N(4)) },
		"RemoveFunc":     func() { c.RemoveFunc(func(k int, _ *handle) bool { time.Sleep(takes); return k == key }) },
		"RemoveKeysFunc": func() { c.RemoveKeysFunc(func(k int) bool { return k == key }) },
		"Stats":          func() { c.Stats() },
		"Save":           func() { _ = c.Save(writerFunc(func(b []byte) (int, error) { time.Sleep(takes); return len(b), nil })) },
		"GetOrPut":       func() { getOrPut(func(h *handle) (*handle, bool, error) { return c.GetOrPut(key, h) }) },
		"GetOrPutTTL":    func() { getOrPut(func(h *handle) (*handle, bool, error) { return c.GetOrPutTTL(key, h, takes) }) },
		"Pin":            func() { h, release, _ := c.Pin(key); p.use(h, release) },
		"PinOrLoad":      func() { h, release, _ := c.PinOrLoad(ctx, key, p.loader()); p.use(h, release) },
		"GetOrLoad":      func() { h, _ := c.GetOrLoad(ctx, key, p.loader()); excuse(h) },
		"GetOrLoadTTL": func() {
			load := p.loader()
			h, _ := c.GetOrLoadTTL(ctx, key, func(ctx context.Context, key int) (*handle, time.Duration, error) {
				h, err := load(ctx, key)
				return h, takes, err
			})
			excuse(h)
		},
		"GetOrLoadMany": func() {
			load := p.loader()
			values, _ := c.GetOrLoadMany(ctx, []int{key, (key + 1) % mixedKeys}, func(ctx context.Context, keys []int) (values map[int]*handle, err error) {
				values = map[int]*handle{}
				for _, key := range keys {
					var h *handle
					if h, err = load(ctx, key); err == nil {
						values[key] = h
					}
				}
				return values, err
			})
			for _, h := range values {
				excuse(h)
			}
		},
		"Take": func() {
			if h, ok := c.Take(key); ok {
				h.taken.Add(1)
			}
		},
		"Update": func() {
			_, _ = c.Update(key, func(old *handle, found bool) (*handle, error) {
				if time.Sleep(takes); found {
					return old, nil
				}
				return p.newHandle(key, 1), nil
			})
		},
		"Do": func() {
			h, end := p.newHandle(key, 1), []func(){func() {}, func() {}, runtime.Goexit}[p.rng.IntN(3)]
			excuseIf(c.Do(func(tx *handleTx) error { time.Sleep(takes); defer end(); return tx.Put(key, h) }) != nil, h)
		},
		"Restore": func() {
			var file bytes.Buffer
			_ = c.Save(&file)
			_ = c.Restore(&file)
		},
	}
}

// mixedOdds has the calls that come most often, beside one of each.
var mixedOdds = append(slices.Repeat([]string{"PinOrLoad", "Pin", "GetOrLoad", "GetOrLoadMany", "Put"}, 5), methodNames()...)

// callAny gives its call a limit, so that OnRemove can wait for a loader that waits for OnRemove.
func (p *player) callAny() {
	ctx, cancel := context.WithTimeout(context.Background(), 2*p.pause())
	defer cancel()
	p.calls(ctx)[mixedOdds[p.rng.IntN(len(mixedOdds))]]()
}

// play has some callers make calls, and returns once all that they have begun is over.
func (m *mix) play(meanwhile func()) {
	var wg sync.WaitGroup
	for range 4 {
		p := m.newPlayer()
		wg.Go(func() {
			for range 10 {
				p.callAny()
			}
		})
	}
	meanwhile()
	wg.Wait()
	pass(time.Hour)
}

// audit checks each value of a cache at rest. Of each key, up to unknown may have been in it at Close.
func (m *mix) audit(unknown int) {
	held := map[*fate]bool{}
	for _, h := range m.c.All() {
		held[h.fate] = true
	}
	require.Zero(m.t, m.c.Stats().Pinned)
	runtime.GC()
	m.mu.Lock()
	defer m.mu.Unlock()
	var lost [mixedKeys]int
	for i, f := range m.fates {
		ends := f.reports.Load() + f.taken.Load()
		if held[f] {
			require.Zero(m.t, ends, "value %d was reported, and is still served", i)
			continue
		}
		require.LessOrEqual(m.t, ends, int64(1), "value %d was reported twice", i)
		require.True(m.t, f.self.Value() == nil, "value %d has left, and is still reachable", i)
		if ends == 0 && (f.pinned.Load() || !f.excused.Load()) {
			lost[f.key]++
			require.LessOrEqual(m.t, lost[f.key], unknown, "value %d was never reported", i)
		}
	}
}

// closeAtRest closes the cache between the seconds at which all else happens, so what it drops is known.
func (m *mix) closeAtRest() {
	for busy := true; busy; {
		pass(time.Second + time.Second/4 - time.Duration(time.Now().Nanosecond()))
		busy = waited(func() { m.c.Len() })
	}
	for _, h := range m.c.All() {
		h.pinned.Store(false)
		excuse(h)
	}
	assert.NoError(m.t, m.c.Close())
}

func TestEveryCallAtOnceEndsAndAccountsForEveryValue(t *testing.T) {
	captureLogs(t)
	require.ElementsMatch(t, methodNames(), slices.Collect(maps.Keys(new(mix).newPlayer().calls(t.Context()))))
	for seed := range uint64(long.Size(140, 1200)) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			// A bubble reports a deadlock by itself, unless a goroutine waits for a lock or spins.
			defer time.AfterFunc(time.Minute, func() { debug.SetTraceback("all"); panic(t.Name() + " hangs") }).Stop()
			synctest.Test(t, func(t *testing.T) { playMix(t, seed) })
		})
	}
}

func playMix(t *testing.T, seed uint64) {
	m := &mix{t: t, seed: seed}
	p := m.newPlayer()
	var now func() time.Time
	if seed%5 == 0 {
		now = func() time.Time { return time.Now().AddDate(-500, 0, 0) }
	}
	m.c = open(t, Options[int, *handle]{
		Now:      now,
		Capacity: 2, MaxWeight: 7, Weigher: func(_ int, h *handle) int64 { return h.weight }, OnRemove: m.onRemove, Codec: m,
		DirectReads: seed%3 > 0, AsyncEviction: seed%3 > 1, Policy: Policy(p.rng.IntN(2)), Sliding: p.rng.IntN(4) == 0,
		DefaultTTL: 2 * p.pause(), RefreshAfter: p.pause(), RefreshRetry: p.pause(), LoadTimeout: p.pause(),
	})
	for range 2 {
		m.play(func() {})
		m.audit(0)
	}
	m.play(func() {
		switch time.Sleep(4 * p.pause()); seed % 4 {
		case 0:
			m.closeAtRest()
		case 1:
			assert.NoError(t, m.c.Close())
		case 2:
			assert.NoError(t, m.c.Shutdown(t.Context()))
		default:
			ctx, cancel := context.WithTimeout(t.Context(), p.pause())
			defer cancel()
			_ = m.c.Shutdown(ctx) // the reports go on
		}
	})
	if seed%4 == 1 {
		m.audit(1)
	} else {
		m.audit(0)
	}
}
