package server

import (
	"context"
	"io"
	"log/slog"
	"net"
	"strconv"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/actorcache/actorcache/internal/long"
	"github.com/actorcache/actorcache/internal/redis/redistest"
	"github.com/actorcache/actorcache/internal/redis/resp"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const okReply = "+OK\r\n"

var encode, bulk = redistest.Encode, redistest.Bulk

type testServer struct {
	*Server
	addr string
	stop func() error
}

func newServer(t *testing.T, config Config) testServer {
	config.Logger = slog.New(slog.DiscardHandler)
	if config.MaxClients == 0 {
		config.MaxClients = 100
	}
	s, err := New(config)
	require.NoError(t, err)
	stop := sync.OnceValue(func() error {
		ctx, cancel := context.WithTimeout(context.Background(), 100*time.Millisecond)
		defer cancel()
		return s.Shutdown(ctx)
	})
	t.Cleanup(func() { assert.NoError(t, stop()) })
	return testServer{Server: s, stop: stop}
}

func start(t *testing.T, config Config) testServer {
	listener, err := config.Listen("127.0.0.1:0")
	require.NoError(t, err)
	var serving sync.WaitGroup
	t.Cleanup(serving.Wait)
	s := newServer(t, config)
	s.addr = listener.Addr().String()
	serving.Go(func() { assert.ErrorIs(t, s.Serve(listener), ErrClosed) })
	return s
}

func (s testServer) dial(t *testing.T) *redistest.Conn { return redistest.Dial(t, s.addr) }

// pipe connects in memory, which works under a fake clock.
func (s testServer) pipe(t *testing.T) *redistest.Conn {
	ours, theirs := net.Pipe()
	s.admit(theirs)
	return redistest.Wrap(t, ours)
}

// script sends inline commands, and checks each reply. Line ends in a reply are
// written as spaces.
func script(t *testing.T, c *redistest.Conn, steps ...string) {
	t.Helper()
	for _, step := range steps {
		command, want, _ := strings.Cut(step, " => ")
		c.Send(command + "\r\n")
		require.Equal(t, want+" ", strings.ReplaceAll(c.Reply(), "\r\n", " "), command)
	}
}

func TestUnreadKeysExpire(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newServer(t, Config{})
		c := s.pipe(t)
		for i := range 30 {
			require.Equal(t, okReply, c.Do("SET", strconv.Itoa(i), "v", "EX", "3"))
		}
		require.Contains(t, c.Do("INFO", "keyspace"), "db0:keys=30,expires=30,")
		time.Sleep(4 * time.Second)
		require.Zero(t, s.cache.Stats().Entries)
		script(t, c, "DBSIZE => :0", "GET 7 => $-1", "TTL 7 => :-2")
		require.Regexp(t, `total_commands_processed:3\d\r\n(?s:.*)expired_keys:30\r\n(?s:.*)keyspace_misses:1\r\n`, c.Do("INFO"))
	})
}

func TestRewritesKeepTheExactDeadline(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newServer(t, Config{}).pipe(t)
		script(t, c, "SET a 1 PX 2000 => +OK")
		time.Sleep(500 * time.Millisecond)
		script(t, c, "INCR a => :2", "APPEND a 0 => :2", "SETRANGE a 0 3 => :2", "INCRBYFLOAT a .5 => $4 30.5",
			"SET a x KEEPTTL => +OK", "RENAME a b => +OK", "PTTL b => :1500", "TTL b => :2", "PEXPIRETIME b => :946684802000")
		time.Sleep(1500 * time.Millisecond)
		script(t, c, "EXISTS b => :0")
	})
}

func TestFarOffTimeReadsBackExactly(t *testing.T) {
	script(t, start(t, Config{}).dial(t),
		"SET a 1 PXAT 9223372036854775807 => +OK", "APPEND a 1 => :2",
		"PEXPIRETIME a => :9223372036854775807", "EXPIRETIME a => :9223372036854776",
		"EXPIREAT a 99999999999 LT => :1", "EXPIRETIME a => :99999999999")
}

func TestNoClientSeesHalfAnExec(t *testing.T) {
	s := start(t, Config{})
	writer, reader := s.dial(t), s.dial(t)
	const steps = 2 * maxBatch
	transaction := "MULTI\r\n" + strings.Repeat("INCR a\r\nINCR b\r\n", steps/2) + "EXEC\r\n"
	for range 50 {
		writer.Send(transaction)
		n, _ := strconv.Atoi(strings.Fields(reader.Do("GET", "a") + " 0")[1])
		require.Zero(t, n%(steps/2))
		for range steps + 2 {
			writer.Reply()
		}
	}
	script(t, reader, "MGET a b => *2 $5 12800 $5 12800")
}

func TestCommandsThatCallTheCacheWorkInsideExec(t *testing.T) {
	c := start(t, Config{}).dial(t)
	c.Send("MULTI\r\nSET a 1\r\nKEYS *\r\nDBSIZE\r\nSCAN 0\r\nINFO cluster\r\nCONFIG GET databases\r\nEXEC\r\nQUIT\r\nSET a 2\r\n")
	require.Equal(t, okReply+strings.Repeat("+QUEUED\r\n", 6)+"*6\r\n"+okReply+encode("a")+":1\r\n*2\r\n"+bulk("0")+encode("a")+
		bulk("# Cluster\r\ncluster_enabled:0\r\n")+encode("databases", "16")+okReply, c.Rest())
}

func TestKeptArgumentsOutliveTheReadBuffer(t *testing.T) {
	c := start(t, Config{}).dial(t)
	for _, request := range [][]string{{"CLIENT", "SETNAME", "me"}, {"MSET", "a", "1"}, {"MULTI"}, {"SET", "b", "2"}, {"MGET", "a", "b"}} {
		c.Do(request...)
	}
	c.Do("ECHO", strings.Repeat("#", 100))
	require.Contains(t, c.Do("EXEC"), encode("1", "2"))
	script(t, c, "CLIENT GETNAME => $2 me")
}

func TestLargeRequestsAreOrdinary(t *testing.T) {
	c := start(t, Config{}).dial(t)
	value := strings.Repeat("0123456789abcdef", 4<<20/16)
	require.Equal(t, okReply, c.Do("SET", "big", value))
	require.True(t, bulk(value) == c.Do("GET", "big"))
	args := []string{"MSET"}
	for i := range 20_000 {
		args = append(args, strconv.Itoa(i))
	}
	require.Equal(t, okReply, c.Do(args...))
	script(t, c, "DBSIZE => :10001")

	seen := map[string]bool{}
	for cursor := ""; cursor != "0"; {
		lines := strings.Fields(c.Do("SCAN", cursor, "COUNT", "500", "MATCH", "*0"))
		cursor = lines[2]
		for i := 5; i < len(lines); i += 2 {
			require.False(t, seen[lines[i]])
			seen[lines[i]] = true
		}
	}
	require.Len(t, seen, 2000)
}

func TestClientMaySendAWholePipelineBeforeItReads(t *testing.T) {
	const n = 40_000 // far more, each way, than the sockets hold
	c, word := start(t, Config{}).dial(t), strings.Repeat("x", 1100)
	var requests, replies strings.Builder
	for i := range n {
		echo := word[:1000+i%100] + strconv.Itoa(i)
		requests.WriteString(encode("ECHO", echo))
		replies.WriteString(bulk(echo))
	}
	c.Send(requests.String())
	require.NoError(t, c.Conn.(*net.TCPConn).CloseWrite())
	require.True(t, replies.String() == c.Rest())
}

func TestStuckClientDelaysNobodyAndIsDropped(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newServer(t, Config{})
		stuck, other := s.pipe(t), s.pipe(t)
		script(t, other, "SETRANGE big 4000000 x => :4000001")
		stuck.Send(strings.Repeat("GET big\r\n", 2*resp.MaxReply/4_000_000))
		time.Sleep(time.Second)
		before := time.Now()
		require.Contains(t, other.Do("INFO", "clients"), "connected_clients:2\r\n")
		script(t, other, "STRLEN big => :4000001")
		require.Zero(t, time.Since(before))
		time.Sleep(stuckTimeout)
		require.Contains(t, other.Do("INFO", "clients"), "connected_clients:1\r\n")
	})
}

func TestReplyOverTheLimitEndsTheConnection(t *testing.T) {
	c := start(t, Config{}).dial(t)
	script(t, c, "SETRANGE k 4000000 x => :4000001")
	c.Send("MGET" + strings.Repeat(" k", 100) + "\r\n")
	require.Empty(t, c.Rest())
}

func TestTransactionsAreBounded(t *testing.T) {
	long.Only(t, "it fills half a gigabyte")
	c := start(t, Config{}).dial(t)
	script(t, c, "SETRANGE k 67108864 x => -"+string(errTooLong), "MULTI => +OK")
	for i := range 9 {
		script(t, c, "SETRANGE "+"kabcdefgh"[i:i+1]+" 67108863 x => +QUEUED")
	}
	require.Equal(t, "*9\r\n"+strings.Repeat(":67108864\r\n", 8)+"-OOM transaction builds more than 536870912 bytes\r\n", c.Do("EXEC"))

	script(t, c, "APPEND k x => -"+string(errTooLong), "MULTI => +OK")
	request := encode(append([]string{"DEL"}, make([]string, resp.MaxArgs-1)...)...)
	for _, want := range []string{"QUEUED", "QUEUED", "QUEUED", "over the limit"} {
		c.Send(request)
		require.Contains(t, c.Reply(), want)
	}
	require.Contains(t, c.Do("EXEC"), "EXECABORT")
}

func TestMaxMemoryEvictsAndRefusesWhatCannotFit(t *testing.T) {
	s := start(t, Config{MaxMemory: 10_000})
	c := s.dial(t)
	for i := range 100 {
		c.Do("SET", strconv.Itoa(i), strings.Repeat("x", 800))
	}
	oom, huge := "-"+string(errOutOfMemory)+"\r\n", strings.Repeat("x", 10_000)
	require.Equal(t, oom, c.Do("MSET", "new", "1", "99", huge))
	require.Equal(t, oom, c.Do("APPEND", "99", huge))
	require.Equal(t, oom, c.Do("RENAME", "99", huge))
	script(t, c, "DBSIZE => :10", "EXISTS new 0 => :0", "STRLEN 99 => :800")
	require.Contains(t, c.Do("INFO", "stats"), "evicted_keys:90\r\n")
}

func TestPassword(t *testing.T) {
	s := start(t, Config{Password: "secret"})
	c := s.dial(t)
	script(t, c, "SET a 1 => -NOAUTH Authentication required.", "AUTH secre => -WRONGPASS invalid username-password pair or user is disabled.")
	c.Send(encode("AUTH", "secret") + encode("SET", "a", strings.Repeat("x", 20_000)))
	require.Equal(t, okReply+okReply, c.Reply()+c.Reply())

	guest := s.dial(t)
	guest.Send(encode("SET", "a", strings.Repeat("x", 20_000)))
	require.Equal(t, "-ERR Protocol error: unauthenticated bulk length\r\n", guest.Rest())
}

func TestGuestMustAuthenticateInTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newServer(t, Config{Password: "secret"})
		guest, member, begin := s.pipe(t), s.pipe(t), time.Now()
		script(t, member, "AUTH secret => +OK")
		require.Empty(t, guest.Rest())
		require.Equal(t, guestTimeout, time.Since(begin))
		time.Sleep(time.Minute)
		script(t, member, "PING => +PONG")
	})
}

// The refusal comes before any socket is opened.
func TestOnlyLoopbackWithoutAPassword(t *testing.T) {
	for _, addr := range []string{":0", "0.0.0.0:0", "[::]:0"} {
		_, err := Config{}.Listen(addr)
		require.ErrorIs(t, err, ErrExposed)
	}
}

func TestHTTPIsDropped(t *testing.T) {
	s := start(t, Config{})
	for _, head := range []string{"POST / HTTP/1.1\r\n", "GET / HTTP/1.1\r\nHost: localhost\r\n"} {
		c := s.dial(t)
		c.Send(head + "\r\nSET a 1\r\n")
		require.Empty(t, c.Rest())
	}
	script(t, s.dial(t), "DBSIZE => :0")
}

func TestErrorTextCannotForgeAReply(t *testing.T) {
	c := start(t, Config{}).dial(t)
	const forged = "x\r\n+OK\r\n"
	for _, request := range [][]string{{forged}, {"nope", forged}, {"CLIENT", forged}, {"HELLO", "3", forged}, {"EXPIRE", "k", "1", forged}, {"CLIENT", "SETINFO", forged, "1"}} {
		require.Contains(t, c.Do(request...), "x  +OK")
		script(t, c, "PING => +PONG")
	}
}

func TestPanicInACommandDropsOnlyItsClient(t *testing.T) {
	byName["bug"] = &command{name: "bug", arity: 1, run: func(*client, [][]byte) error { panic("bug") }}
	t.Cleanup(func() { delete(byName, "bug") })
	s := start(t, Config{})
	c := s.dial(t)
	script(t, c, "SET a 1 => +OK")
	c.Send("BUG\r\n")
	require.Empty(t, c.Rest())
	script(t, s.dial(t), "GET a => $1 1")
}

func TestMaxClients(t *testing.T) {
	s := start(t, Config{MaxClients: 1})
	script(t, s.dial(t), "PING => +PONG")
	require.Equal(t, "-ERR max number of clients reached\r\n", s.dial(t).Rest())
}

func TestShutdownWithClientsInEveryState(t *testing.T) {
	s := start(t, Config{})
	idle, midRequest, inMulti, stuck := s.dial(t), s.dial(t), s.dial(t), s.dial(t)
	midRequest.Send("*2\r\n$3\r\nGE")
	script(t, inMulti, "MULTI => +OK")
	script(t, stuck, "SETRANGE k 4000000 x => :4000001")
	stuck.Send(strings.Repeat("GET k\r\n", 100))
	_, err := io.ReadFull(stuck, make([]byte, 1))
	require.NoError(t, err)

	require.NoError(t, s.stop())
	require.Empty(t, idle.Rest()+midRequest.Rest()+inMulti.Rest())
	goleak.VerifyNone(t)
}
