//go:build unix

package redistier_test

import (
	"context"
	"io"
	"net"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/redis/rueidis"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/actorcache/actorcache/contrib/redistier"
	"github.com/actorcache/actorcache/internal/redis/redistest"
)

// says waits for a reply. It dials each time, because a failover drops clients.
func says(t *testing.T, r *redistest.Redis, want string, command ...string) {
	t.Helper()
	eventually(t, func() bool {
		socket, err := net.Dial("tcp", r.Addr)
		if err != nil {
			return false
		}
		defer socket.Close()
		_, _ = io.WriteString(socket, redistest.Encode(command...))
		_ = socket.(*net.TCPConn).CloseWrite()
		replies, _ := io.ReadAll(socket)
		return strings.Contains(string(replies), want)
	}, "Redis never said "+want)
}

// startPair returns a master and its replica, which may replicate through a proxy.
func startPair(t *testing.T, viaProxy bool) (master, follower *redistest.Redis, link *proxy) {
	master = redistest.Start(t, "--repl-diskless-sync-delay", "0")
	addr := master.Addr
	if viaProxy {
		link = startProxy(t, addr)
		addr = link.addr
	}
	host, port, _ := net.SplitHostPort(addr)
	follower = redistest.Start(t, "--replicaof", host, port, "--repl-diskless-sync-delay", "0")
	says(t, follower, "master_link_status:up", "INFO", "replication")
	return master, follower, link
}

func puts(t *testing.T, r *tier, key string, value int) {
	t.Helper()
	eventually(t, func() bool { return r.Put(t.Context(), key, value) == nil }, "Put kept failing")
}

func freeze(t *testing.T, r *redistest.Redis) (thaw func()) {
	r.Signal(t, syscall.SIGSTOP)
	return func() { r.Signal(t, syscall.SIGCONT) }
}

// loadsWithin reports whether GetOrLoad gives the loader's value before a deadline.
func loadsWithin(d time.Duration, r *tier, key string) bool {
	ctx, cancel := context.WithTimeout(context.Background(), d)
	defer cancel()
	got, err := r.GetOrLoad(ctx, key, constant(7))
	return err == nil && got == 7
}

func TestCopyThatRedisNeverInvalidatesEndsAtMaxLocalAge(t *testing.T) {
	addr := redistest.Start(t).Addr
	r, cli := replica(t, addr, options{MaxLocalAge: 500 * time.Millisecond}), redistest.Dial(t, addr)
	cli.Do("SET", "k", "1")
	settles(t, r, "k", 1)
	cli.Do("SELECT", "1")
	cli.Do("SWAPDB", "0", "1") // it reports no key
	time.Sleep(500 * time.Millisecond)
	got, err := read(t, r, "k")
	require.NoError(t, err)
	require.Equal(t, absent, got)
}

func TestOwnWriteIsSeenWhateverSendToReplicasSays(t *testing.T) {
	master, follower, link := startPair(t, true)
	link.silent.Store(true)
	r := replica(t, master.Addr, options{Redis: rueidis.ClientOption{
		Standalone:     rueidis.StandaloneOption{ReplicaAddress: []string{follower.Addr}},
		SendToReplicas: func(c rueidis.Completed) bool { return c.IsReadOnly() },
	}})
	require.NoError(t, r.Put(t.Context(), "k", 1))
	got, _ := read(t, r, "k")
	require.Equal(t, 1, got)
}

func TestFailoverBehindOneAddress(t *testing.T) {
	master, follower, _ := startPair(t, false)
	name := startProxy(t, master.Addr)
	r := replica(t, name.addr, options{})
	puts(t, r, "k", 1)
	require.Equal(t, "+OK\r\n", redistest.Dial(t, master.Addr).Do("FAILOVER"))
	says(t, follower, "role:master", "INFO", "replication")
	says(t, master, "no-failover", "INFO", "replication")
	require.ErrorContains(t, r.Put(t.Context(), "k", 2), "READONLY")
	name.target.Store(&follower.Addr) // as with DNS, it changes late
	puts(t, r, "k", 2)
	requireTracking(t, r, follower.Addr)
}

func TestSentinelFailover(t *testing.T) {
	master, follower, _ := startPair(t, false)
	sentinel := redistest.StartSentinel(t, master)
	says(t, sentinel, "master-link-status\r\n$2\r\nok", "SENTINEL", "REPLICAS", "main")
	r := replica(t, sentinel.Addr, options{Redis: rueidis.ClientOption{
		Sentinel: rueidis.SentinelOption{MasterSet: "main", TopologyRefreshInterval: 50 * time.Millisecond},
	}})
	requireTracking(t, r, master.Addr)
	time.Sleep(200 * time.Millisecond)
	require.Equal(t, 1, r.Stats().Entries, "a look at the Sentinel has dropped the copy")
	master.Kill()
	says(t, follower, "role:master", "INFO", "replication")
	puts(t, r, "k", 2)
	requireTracking(t, r, follower.Addr)
}

// Redis stays frozen until every call has returned, and the client's own limits are
// an hour. So a call that ignored Timeout would hang.
func TestEveryCallEndsWhileRedisIsFrozen(t *testing.T) {
	redis := redistest.Start(t)
	r := replica(t, redis.Addr, options{Timeout: 100 * time.Millisecond, Redis: rueidis.ClientOption{
		ConnWriteTimeout: time.Hour, Dialer: net.Dialer{Timeout: time.Hour},
	}})
	thaw := freeze(t, redis)
	var wg sync.WaitGroup
	for i := range 6000 {
		wg.Go(func() { assert.ErrorIs(t, r.Put(t.Context(), strconv.Itoa(i), i), context.DeadlineExceeded) })
	}
	wg.Wait()
	thaw()
	requireTracking(t, r, redis.Addr)
}

func TestLoadsGoStraightToTheLoaderOnceAFreezeIsKnown(t *testing.T) {
	for name, learn := range map[string]func(*tier){
		"from a caller that gave up early": func(r *tier) {
			require.False(t, loadsWithin(time.Millisecond, r, "first"))
			eventually(t, func() bool { return r.TierStats().RedisErrors > 0 }, "no exchange failed")
		},
		"while idle": func(r *tier) {
			eventually(t, func() bool { return r.TierStats().Invalidations > 0 }, "the connection was kept")
		},
	} {
		redis := redistest.Start(t)
		r := replica(t, redis.Addr, options{})
		thaw := freeze(t, redis)
		learn(r)
		for i := range 10 {
			require.True(t, loadsWithin(900*time.Millisecond, r, strconv.Itoa(i)), name) // under Timeout
		}
		thaw()
		cli := redistest.Dial(t, redis.Addr)
		eventually(t, func() bool { return loadsWithin(time.Minute, r, "k") && cli.Do("GET", "k") != null }, "it did not recover")
	}
}

func TestFlushIsNotTakenForAnOutage(t *testing.T) {
	addr := redistest.Start(t).Addr
	r, cli := replica(t, addr, options{}), redistest.Dial(t, addr)
	overtake(t, r, func() { cli.Do("FLUSHALL") })
	eventually(t, func() bool { return loadsWithin(time.Minute, r, "k") && cli.Do("GET", "k") != null }, "nothing was stored")
	require.Zero(t, r.TierStats().RedisErrors)
}

func TestStartOffline(t *testing.T) {
	redis := redistest.Start(t)
	redis.Kill()
	r := replica(t, redis.Addr, options{StartOffline: true})
	requireOutage(t, r)
	require.NoError(t, redis.Restart())
	requireTracking(t, r, redis.Addr)
}

func TestFrozenSentinelDelaysNeitherAFailoverNorClose(t *testing.T) {
	master, follower, _ := startPair(t, false)
	sentinels, addrs := []*redistest.Redis{}, []string{}
	for range 3 {
		s := redistest.StartSentinel(t, master)
		says(t, s, "master-link-status\r\n$2\r\nok", "SENTINEL", "REPLICAS", "main")
		sentinels, addrs = append(sentinels, s), append(addrs, s.Addr)
	}
	for _, s := range sentinels {
		says(t, s, "3 usable", "SENTINEL", "CKQUORUM", "main")
	}
	start := func(limit time.Duration) *tier {
		r, err := newTier(options{Redis: rueidis.ClientOption{
			InitAddress: addrs, ConnWriteTimeout: limit, // the first is the one in use
			Sentinel: rueidis.SentinelOption{MasterSet: "main", TopologyRefreshInterval: 50 * time.Millisecond},
		}})
		require.NoError(t, err)
		return r
	}
	r, patient := start(0), start(time.Hour)
	defer r.Close()
	puts(t, r, "k", 1)
	defer freeze(t, sentinels[0])()
	defer freeze(t, master)()
	says(t, follower, "role:master", "INFO", "replication")
	puts(t, r, "k", 2)
	require.NoError(t, patient.Close()) // it would hang
}

func TestStartOfflineWhileRedisIsBusyOrFull(t *testing.T) {
	for _, c := range []struct{ begin, end []string }{
		{[]string{"EVAL", "while true do end", "0"}, []string{"SCRIPT", "KILL"}},
		{[]string{"CONFIG", "SET", "maxclients", "2"}, []string{"CONFIG", "SET", "maxclients", "100"}},
	} {
		addr := redistest.Start(t, "--lua-time-limit", "10").Addr
		culprit, admin := redistest.Dial(t, addr), redistest.Dial(t, addr)
		admin.Do("PING")
		culprit.Send(redistest.Encode(c.begin...))
		eventually(t, func() bool {
			return strings.HasPrefix(admin.Do("GET", "k"), "-BUSY") || strings.HasSuffix(admin.Do("CONFIG", "GET", "maxclients"), "\n2\r\n")
		}, "Redis kept serving")
		r := replica(t, addr, options{StartOffline: true})
		require.True(t, loadsWithin(time.Minute, r, "x"))
		admin.Do(c.end...)
		puts(t, r, "k", 1)
	}
}

func TestStartOfflineRefusesWhatCanNeverWork(t *testing.T) {
	redis := redistest.Start(t)
	sentinel := redistest.StartSentinel(t, redis)
	at := func(addr string) rueidis.ClientOption { return rueidis.ClientOption{InitAddress: []string{addr}} }
	for _, c := range []struct {
		want string
		rueidis.ClientOption
	}{
		{"host:port", at("127.0.0.1")},
		{"host:port", at("redis://" + redis.Addr)},
		{"host:port", at("127.0.0.1:99999")},
		{"out of range", rueidis.ClientOption{InitAddress: []string{redis.Addr}, SelectDB: 99}},
		{"WRONGPASS", rueidis.ClientOption{InitAddress: []string{redis.Addr}, Username: "app", Password: "pw"}},
		{"No such master", rueidis.ClientOption{InitAddress: []string{sentinel.Addr}, Sentinel: rueidis.SentinelOption{MasterSet: "other"}}},
	} {
		_, err := redistier.New(options{Redis: c.ClientOption, StartOffline: true})
		require.ErrorContains(t, err, c.want)
	}
}

func TestStartOfflineWhileTheSentinelNamesAReplica(t *testing.T) {
	master, follower, _ := startPair(t, false)
	sentinel := redistest.StartSentinel(t, follower)
	r := replica(t, sentinel.Addr, options{StartOffline: true, Redis: rueidis.ClientOption{Sentinel: rueidis.SentinelOption{MasterSet: "main"}}})
	require.Error(t, r.Put(t.Context(), "k", 1))
	master.Kill()
	says(t, follower, "+OK", "REPLICAOF", "NO", "ONE")
	puts(t, r, "k", 1)
}
