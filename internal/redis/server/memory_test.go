package server

import (
	"io"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/actorcache/actorcache"
	"github.com/actorcache/actorcache/internal/lesson/workload"
	"github.com/actorcache/actorcache/internal/long"
	"github.com/actorcache/actorcache/internal/redis/redistest"
)

func TestOverheadOfAKeyIsCloseToWhatItTakes(t *testing.T) {
	long.Only(t, "it fills four servers")
	if strconv.IntSize == 32 {
		t.Skip("the overhead is that of a 64-bit system; here a key takes less")
	}
	const keys = 100_000
	for _, policy := range []actorcache.Policy{actorcache.LRU, actorcache.Adaptive} {
		for _, expireAt := range []int64{0, 1 << 42} {
			before := workload.HeapBytes()
			s := newServer(t, Config{Policy: policy, MaxMemory: keys * 200})
			for batch := range 3 * keys / 1000 { // enough to fill Adaptive's memory of keys too
				require.NoError(t, s.onOwner(func(cache *view) {
					db := database{server: s.Server}
					db.begin(cache)
					for i := range 1000 {
						_ = db.set(db.key(strconv.AppendInt(nil, 1e14+int64(batch*1000+i), 10)), item{make([]byte, 32), expireAt})
					}
				}))
			}
			stats, taken := s.cache.Stats(), workload.HeapBytes()-before
			t.Log(policy, expireAt != 0, (taken-stats.Weight)/int64(stats.Entries))
			require.InEpsilon(t, stats.Weight, taken, 0.12)
			require.NoError(t, s.stop())
		}
	}
}

func TestClientWithTheMostIsDroppedWhenAllBuffersAreFull(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var limit atomic.Int64
		s := newServer(t, Config{MaxMemory: 100 << 20, LimitMemory: limit.Store})
		require.EqualValues(t, 152<<20, limit.Load())
		part := strings.Repeat("x", 33<<20) // its buffer has doubled to the whole 60 MiB
		var clients []*redistest.Conn
		for range 9 {
			c := s.pipe(t)
			_, _ = io.WriteString(c, "*2\r\n$4\r\nECHO\r\n$62914560\r\n")
			_, _ = io.WriteString(c, part) // it may be the one that is dropped
			clients = append(clients, c)
		}
		synctest.Wait()
		require.Regexp(t, `connected_clients:9\r(?s:.*)mem_clients_normal:5033\d{5}\r`, s.pipe(t).Do("INFO"))
		require.EqualValues(t, (152+480)<<20, limit.Load())
		for _, c := range clients {
			c.Close()
		}
		synctest.Wait()
		require.Less(t, s.memory.buffers.Load(), int64(1<<20))
	})
}

func TestValueThatManyRepliesPointAtCountsOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newServer(t, Config{})
		script(t, s.pipe(t), "SETRANGE k 30000000 x => :30000001")
		for range 40 {
			s.pipe(t).Send("GET k\r\n")
		}
		synctest.Wait()
		require.Regexp(t, `connected_clients:42\r(?s:.*)mem_clients_normal:300\d{5}\r`, s.pipe(t).Do("INFO"))
	})
}

func TestClientThatWaitsForFullBuffersGoesOnOnceTheyAreFree(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newServer(t, Config{})
		hog := &account{memory: &s.memory}
		hog.charge(260 << 20)
		time.AfterFunc(2*time.Second, hog.close)
		c, text := s.pipe(t), strings.Repeat("x", 10_000)
		c.Send(strings.Repeat(encode("ECHO", text), 1000)) // it reads nothing until all is sent
		for range 1000 {
			require.Equal(t, bulk(text), c.Reply())
		}
	})
}
