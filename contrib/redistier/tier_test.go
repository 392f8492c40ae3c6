package redistier_test

import (
	"context"
	"crypto/rand"
	"errors"
	"flag"
	"fmt"
	"math"
	"net"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/redis/rueidis"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/actorcache/actorcache"
	"github.com/actorcache/actorcache/contrib/redistier"
	"github.com/actorcache/actorcache/internal/redis/redistest"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(withGrace{m}) }

// withGrace gives the Redis client the second that Close's comment allows it. No
// goroutine is ignored.
type withGrace struct{ m *testing.M }

func (w withGrace) Run() int {
	defer time.Sleep(time.Second)
	return w.m.Run()
}

type (
	tier    = redistier.Tier[int]
	options = redistier.Options[int]
)

const absent = -1

var broadcast = flag.Bool("broadcast", false, "run every test in broadcast mode, which most lack the Prefix for")

func newTier[V any](o redistier.Options[V]) (*redistier.Tier[V], error) {
	if *broadcast && !o.TrackEachKey {
		return redistier.NewBroadcasting(o)
	}
	return redistier.New(o)
}

func replica[V any](t testing.TB, addr string, o redistier.Options[V]) *redistier.Tier[V] {
	o.Redis.InitAddress = []string{addr}
	r, err := newTier(o)
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, r.Close()) })
	return r
}

func read(t testing.TB, r *tier, key string) (int, error) {
	value, found, err := r.Get(t.Context(), key)
	if !found {
		value = absent
	}
	return value, err
}

func eventually(t testing.TB, condition func() bool, why string) {
	t.Helper()
	require.Eventually(t, condition, 30*time.Second, time.Millisecond, why)
}

// settles waits until a replica gives a value, and from a local copy if it has one.
func settles(t testing.TB, r *tier, key string, want int) {
	t.Helper()
	eventually(t, func() bool {
		hits := r.Stats().Hits
		got, err := read(t, r, key)
		return err == nil && got == want && (want == absent || r.Stats().Hits > hits)
	}, fmt.Sprint(key, " never became ", want))
}

func constant(value int) func(context.Context, string) (int, error) {
	return func(context.Context, string) (int, error) { return value, nil }
}

func TestEveryKindOfWriteReachesTheOtherReplica(t *testing.T) {
	addr, ctx := redistest.Start(t).Addr, t.Context()
	a, b, cli := replica(t, addr, options{Prefix: "p:"}), replica(t, addr, options{Prefix: "p:"}), redistest.Dial(t, addr)
	for name, c := range map[string]struct {
		write func()
		want  int
	}{
		"Put":      {func() { require.NoError(t, a.Put(ctx, "k", 2)) }, 2},
		"Remove":   {func() { require.NoError(t, a.Remove(ctx, "k")) }, absent},
		"zero TTL": {func() { require.NoError(t, a.PutTTL(ctx, "k", 2, 0)) }, absent},
		"SET":      {func() { cli.Do("SET", "p:k", "3") }, 3},
		"PEXPIRE":  {func() { cli.Do("PEXPIRE", "p:k", "20") }, absent},
		"FLUSHDB":  {func() { cli.Do("FLUSHDB") }, absent},
	} {
		t.Log(name)
		require.NoError(t, a.Put(ctx, "k", 1))
		settles(t, b, "k", 1)
		c.write()
		settles(t, b, "k", c.want)
	}
}

func TestReplicaSeesItsOwnWritesAtOnce(t *testing.T) {
	r := replica(t, redistest.Start(t).Addr, options{})
	var wg sync.WaitGroup
	for key := range 4 {
		wg.Go(func() {
			for i := range 300 {
				assert.NoError(t, r.Put(t.Context(), strconv.Itoa(key), i))
				got, _ := read(t, r, strconv.Itoa(key))
				assert.Equal(t, i, got)
				_, _ = read(t, r, strconv.Itoa((key+1)%4)) // a fetch that races with another's Put
			}
		})
	}
	wg.Wait()
}

func TestLocalHitAllocatesNothing(t *testing.T) {
	addr, ctx, load := redistest.Start(t).Addr, t.Context(), constant(2)
	redistest.Dial(t, addr).Do("SET", "k", "1", "EX", "3600")
	r := replica(t, addr, options{})
	settles(t, r, "k", 1)
	require.Zero(t, testing.AllocsPerRun(1000, func() { _, _ = r.GetOrLoad(ctx, "k", load) }))
}

// The connection is silent, so only the copy's own deadline can end it.
func TestLocalCopyEndsWithTheTTLInRedis(t *testing.T) {
	addr := redistest.Start(t).Addr
	p := startProxy(t, addr)
	r := replica(t, p.addr, options{Redis: rueidis.ClientOption{Dialer: net.Dialer{KeepAlive: time.Hour}}})
	cli := redistest.Dial(t, addr)
	cli.Do("SET", "k", "1", "PX", "1500")
	cli.Do("SET", "far", "2", "PXAT", strconv.Itoa(math.MaxInt64))
	settles(t, r, "k", 1)
	settles(t, r, "far", 2)
	p.silent.Store(true)
	eventually(t, func() bool { return cli.Do("EXISTS", "k") == ":0\r\n" }, "Redis kept the key")
	got, _ := read(t, r, "k")
	require.Equal(t, absent, got)
	p.silent.Store(false)
}

// pausingCodec holds up a fetch after Redis has answered it.
type pausingCodec struct{ pause func() }

func (pausingCodec) Encode(v int) ([]byte, error) { return []byte(strconv.Itoa(v)), nil }
func (c pausingCodec) Decode(b []byte) (int, error) {
	c.pause()
	return strconv.Atoi(string(b))
}

// overtake makes a write, and returns once r has been
// told of it: Redis sends the invalidation before its reply to a later read.
func overtake(t *testing.T, r *tier, write func()) {
	write()
	_, err := read(t, r, rand.Text()) // no local copy can answer it
	assert.NoError(t, err)
}

func TestInvalidationThatOvertakesAFetchWins(t *testing.T) {
	addr := redistest.Start(t).Addr
	writer := replica(t, addr, options{})
	require.NoError(t, writer.Put(t.Context(), "k", 1))
	var r *tier
	r = replica(t, addr, options{Codec: pausingCodec{sync.OnceFunc(func() {
		overtake(t, r, func() { assert.NoError(t, writer.Put(t.Context(), "k", 2)) })
	})}})
	for _, want := range []int{1, 2} {
		got, err := read(t, r, "k")
		require.NoError(t, err)
		require.Equal(t, want, got)
	}
}

func TestOneLoadServesEveryCallerAndReplica(t *testing.T) {
	addr := redistest.Start(t).Addr
	var loads atomic.Int64
	for range 2 {
		r := replica(t, addr, options{DefaultTTL: time.Hour, Timeout: time.Minute})
		var wg sync.WaitGroup
		for range 200 {
			wg.Go(func() {
				got, err := r.GetOrLoad(t.Context(), "k", func(context.Context, string) (int, error) {
					return int(loads.Add(1)), nil
				})
				assert.NoError(t, err)
				assert.Equal(t, 1, got)
			})
		}
		wg.Wait()
	}
	require.Regexp(t, `^:3[56]\d\d\r`, redistest.Dial(t, addr).Do("TTL", "k"))
}

// requireOutage checks a replica that has lost Redis, and had a copy of "k".
func requireOutage(t *testing.T, r *tier) {
	eventually(t, func() bool { return r.Stats().Entries == 0 }, "the copies were kept")
	_, err := read(t, r, "k")
	require.ErrorContains(t, err, `"k"`)
	require.Error(t, r.Put(t.Context(), "k", 9))
	require.Error(t, r.Remove(t.Context(), "k"))
	for want := 7; want <= 8; want++ {
		got, err := r.GetOrLoad(t.Context(), "k", constant(want))
		require.NoError(t, err)
		require.Equal(t, want, got)
	}
	require.Zero(t, r.Stats().Entries)
	require.Positive(t, r.TierStats().RedisErrors)
}

// requireTracking checks that a replica keeps copies, and hears of changes.
func requireTracking(t *testing.T, r *tier, addr string) {
	for _, value := range []int{10, 11} {
		redistest.Dial(t, addr).Do("SET", "k", strconv.Itoa(value))
		settles(t, r, "k", value)
	}
}

func TestKillAndRestart(t *testing.T) {
	redis := redistest.Start(t)
	r := replica(t, redis.Addr, options{})
	requireTracking(t, r, redis.Addr)
	redis.Kill()
	requireOutage(t, r)
	require.NoError(t, redis.Restart())
	requireTracking(t, r, redis.Addr)
}

func TestConnectionThatGoesSilent(t *testing.T) {
	addr := redistest.Start(t).Addr
	p := startProxy(t, addr)
	r := replica(t, p.addr, options{Timeout: 300 * time.Millisecond})
	requireTracking(t, r, addr)
	p.silent.Store(true)
	requireOutage(t, r)
	p.silent.Store(false)
	requireTracking(t, r, addr)
}

func TestBadValueGetsAnErrorThatNamesTheKey(t *testing.T) {
	addr := redistest.Start(t).Addr
	r, cli := replica(t, addr, redistier.Options[float64]{}), redistest.Dial(t, addr)
	cli.Do("SET", "text", "not json")
	cli.Do("LPUSH", "list", "1")
	nan := func(context.Context, string) (float64, error) { return math.NaN(), nil }
	for _, key := range []string{"text", "list"} {
		_, found, err := r.Get(t.Context(), key)
		require.False(t, found)
		require.ErrorContains(t, err, `decode key "`+key+`"`)
		_, err = r.GetOrLoad(t.Context(), key, nan)
		require.ErrorContains(t, err, `decode key "`+key+`"`)
	}
	require.ErrorContains(t, r.Put(t.Context(), "nan", math.NaN()), `encode key "nan"`)
	_, err := r.GetOrLoad(t.Context(), "nan", nan)
	require.ErrorContains(t, err, `encode key "nan"`)
}

func TestLoaderErrorAndCloseReachTheCaller(t *testing.T) {
	r, failure := replica(t, redistest.Start(t).Addr, options{}), errors.New("failure")
	_, err := r.GetOrLoad(t.Context(), "k", func(context.Context, string) (int, error) { return 0, failure })
	require.ErrorIs(t, err, failure)
	require.NoError(t, r.Close())
	_, err = r.GetOrLoad(t.Context(), "k", constant(1))
	require.ErrorIs(t, err, actorcache.ErrClosed)
	require.ErrorIs(t, r.Put(t.Context(), "k", 1), actorcache.ErrClosed)
}

func TestNewNamesWhatIsWrong(t *testing.T) {
	redis := redistest.Start(t)
	redis.Kill()
	for want, o := range map[string]options{
		"DefaultTTL":       {DefaultTTL: -1},
		"MaxLocalAge":      {MaxLocalAge: -1},
		"Lease":            {Lease: -1},
		"AbsentTTL":        {AbsentTTL: -1},
		"no alive address": {StartOffline: true},
		"Capacity":         {Capacity: -1},
		"Timeout":          {Timeout: -1},
		"DisableCache":     {Redis: rueidis.ClientOption{DisableCache: true}},
		"AlwaysRESP2":      {Redis: rueidis.ClientOption{AlwaysRESP2: true}},
		"KeepAlive":        {Redis: rueidis.ClientOption{Dialer: net.Dialer{KeepAlive: -1}}},
		"connect":          {Redis: rueidis.ClientOption{InitAddress: []string{redis.Addr}}},
		"connect: ":        {Redis: rueidis.ClientOption{InitAddress: []string{redis.Addr}, ForceSingleClient: true}},
	} {
		_, err := redistier.New(o)
		require.ErrorContains(t, err, want)
	}
}
