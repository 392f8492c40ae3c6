package server

import (
	"fmt"
	"math/rand/v2"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/actorcache/actorcache/internal/long"
	"github.com/actorcache/actorcache/internal/redis/resp"
)

func TestEachDatabasesSizeFollowsWritesExpiryAndEviction(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, rng := newServer(t, Config{MaxMemory: 3000}).pipe(t), rand.New(rand.NewPCG(1, 0))
		commands := []string{"SET %d v", "SET %d v", "SET %d v PX 50", "INCR %d", "DEL %d", "PEXPIRE %d 9", "PERSIST %d", "RENAME %d 0", "COPY %d 1 DB 2 REPLACE", "MOVE %d 1"}
		for step := range 3000 {
			db := strconv.Itoa(rng.IntN(3))
			c.Do("SELECT", db)
			if c.Do(strings.Fields(fmt.Sprintf(commands[rng.IntN(len(commands))], rng.IntN(20)))...); step%200 == 0 {
				c.Do([]string{"FLUSHDB", "FLUSHDB", "FLUSHALL"}[step/200%3])
			}
			time.Sleep(time.Millisecond)
			keys := strings.Fields(c.Do("KEYS", "*"))
			require.Equal(t, ":"+keys[0][1:]+"\r\n", c.Do("DBSIZE"), "step %d", step)
			require.Contains(t, append(keys, "$-1"), strings.Fields(c.Do("RANDOMKEY"))[min(len(keys)-1, 1)])
		}
		require.NotContains(t, c.Do("INFO", "stats"), "evicted_keys:0\r")
	})
}

func TestSmallDatabaseIsFoundBesideALargeOne(t *testing.T) {
	c := start(t, Config{}).dial(t)
	args := []string{"MSET"}
	for i := range 100_000 {
		args = append(args, strconv.Itoa(i))
	}
	c.Do(args...)
	script(t, c, "SELECT 9 => +OK", "SCAN 0 => *2 $1 0 *0", "SET only 1 => +OK", "RANDOMKEY => $4 only", "FLUSHDB => +OK", "SELECT 0 => +OK", "DBSIZE => :50000")
}

func TestExpiryAndEvictionAbortAnExec(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newServer(t, Config{MaxMemory: 300})
		c, other := s.pipe(t), s.pipe(t)
		for want, meanwhile := range map[string][]func(){
			"*-1": {func() { time.Sleep(time.Second) }, func() { other.Do("MSET", "a", "1", "b", "1") }},
			"*0":  {func() {}, func() { script(t, other, "SELECT 1 => +OK", "SET k 1 => +OK", "FLUSHDB => +OK", "SELECT 0 => +OK") }},
		} {
			for _, f := range meanwhile {
				script(t, c, "FLUSHALL => +OK", "SET k 1 EX 1 => +OK", "WATCH k => +OK", "MULTI => +OK")
				f()
				script(t, c, "EXEC => "+want)
			}
		}
		script(t, c, "WATCH k => +OK")
		c.Close()
		synctest.Wait()
		require.Nil(t, s.keyspace.watchers)
	})
}

func TestSetRangeCostsWhatItWrites(t *testing.T) {
	const writes, size = 10_000, 100
	c, patch := start(t, Config{}).dial(t), strings.Repeat("x", size)
	var requests strings.Builder
	for i := range writes { // it grows, and is changed and read in the middle
		requests.WriteString(encode("SETRANGE", "k", strconv.Itoa(i*size), patch) + encode("SETRANGE", "k", strconv.Itoa(i/2*size), patch))
		requests.WriteString(encode("GETRANGE", "k", "0", strconv.Itoa(resp.MaxCopied*(i%50/49))))
	}
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	c.Send(requests.String())
	for range 3 * writes {
		c.Reply()
	}
	runtime.ReadMemStats(&after)
	require.Less(t, after.TotalAlloc-before.TotalAlloc, uint64(100*writes*size)) // a copy each time would be 10,000
}

func TestSetRangeChangesNoEarlierReplyOrCopy(t *testing.T) {
	c, zeros := start(t, Config{}).dial(t), strings.Repeat("\x00", 4999)
	c.Send("MULTI\r\nSETRANGE k 4999 a\r\nGET k\r\nSETRANGE k 4999 b\r\nGETRANGE k 3000 -1\r\nSETRANGE k 4999 c\r\n" +
		"APPEND k d\r\nCOPY k copy\r\nSETRANGE k 5000 e\r\nAPPEND copy f\r\nGETRANGE copy 4999 -1\r\nGETRANGE k 4999 -1\r\nEXEC\r\n")
	for range 12 {
		c.Reply()
	}
	require.True(t, c.Reply() == "*11\r\n:5000\r\n"+bulk(zeros+"a")+":5000\r\n"+bulk(zeros[3000:]+"b")+":5000\r\n:5001\r\n:1\r\n:5001\r\n:5002\r\n"+bulk("cdf")+bulk("ce"))
}

func TestRandomKeyLetsOthersInWhileItSearches(t *testing.T) {
	long.Only(t, "the other goroutine gets its turns only if it gets a CPU")
	if runtime.GOMAXPROCS(0) == 1 {
		t.Skip("it needs two CPUs")
	}
	s := start(t, Config{})
	c, args := s.dial(t), []string{"MSET"}
	for i := range 200_000 {
		args = append(args, strconv.Itoa(i))
	}
	c.Do(args...)
	script(t, c, "SELECT 1 => +OK", "SET only 1 => +OK", "MULTI => +OK", "RANDOMKEY => +QUEUED", "EXEC => *1 $4 only")
	const searches = 20
	var turns atomic.Int64
	var done atomic.Bool
	var other sync.WaitGroup
	other.Go(func() {
		for !done.Load() && s.onOwner(func(*view) {
			if n := s.commands.Load() - 6; 0 < n && n < searches { // the searches have begun
				turns.Add(1)
			}
		}) == nil {
			runtime.Gosched()
		}
	})
	c.Send(strings.Repeat("RANDOMKEY\r\n", searches))
	for range searches {
		require.Equal(t, bulk("only"), c.Reply())
	}
	done.Store(true)
	other.Wait()
	require.Greater(t, turns.Load(), int64(searches))
}
