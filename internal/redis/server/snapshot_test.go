package server

import (
	"bytes"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/actorcache/actorcache"
)

func copyOfVersion1(t *testing.T) (path string, content []byte) {
	content, err := os.ReadFile("testdata/v1.snapshot")
	require.NoError(t, err)
	path = filepath.Join(t.TempDir(), "data")
	require.NoError(t, os.WriteFile(path, content, 0o600))
	return path, content
}

func requireOnlyFile(t *testing.T, path string, want []byte) {
	entries, err := os.ReadDir(filepath.Dir(path))
	require.NoError(t, err)
	require.Len(t, entries, 1)
	got, err := os.ReadFile(path)
	require.NoError(t, err)
	require.Equal(t, want, got)
}

// testdata/v1.snapshot must never change. It was saved at the start of a bubble.
func TestVersion1FileOpensWhole(t *testing.T) {
	path, _ := copyOfVersion1(t)
	synctest.Test(t, func(t *testing.T) {
		time.Sleep(10 * time.Second)
		script(t, newServer(t, Config{Snapshot: path}).pipe(t),
			"DBSIZE => :4", "MGET plain empty hour far => *4 $1 a $0  $1 b $1 c",
			"TTL plain => :-1", "TTL hour => :3590", "PEXPIRETIME far => :9223372036854775807")
	})
}

// testdata/v2.snapshot must never change. It was saved at the start of a bubble.
func TestVersion2FileOpensWhole(t *testing.T) {
	content, err := os.ReadFile("testdata/v2.snapshot")
	require.NoError(t, err)
	path := filepath.Join(t.TempDir(), "data")
	require.NoError(t, os.WriteFile(path, content, 0o600))
	synctest.Test(t, func(t *testing.T) {
		time.Sleep(10 * time.Second)
		c := newServer(t, Config{Snapshot: path}).pipe(t)
		script(t, c, "MGET plain empty hour => *3 $1 a $0  $-1", "SELECT 15 => +OK", "MGET plain hour => *2 $1 c $1 b", "TTL hour => :3590")
		require.Contains(t, c.Do("INFO", "keyspace"), "db0:keys=2,expires=0,avg_ttl=0\r\ndb15:keys=2,expires=1,")
	})
}

// Each key weighed its bytes and 140 more in release 3f223fc too.
func TestVersion1FileOfAFullServerFitsUnderTheSameFlags(t *testing.T) {
	old, err := actorcache.New(actorcache.Options[string, item]{})
	require.NoError(t, err)
	defer old.Close()
	for i := range 1000 {
		require.NoError(t, old.Put(fmt.Sprintf("\x01%04d", i), item{Data: make([]byte, 855)}))
	}
	var file bytes.Buffer
	require.NoError(t, old.Save(&file))
	path := filepath.Join(t.TempDir(), "data")
	require.NoError(t, os.WriteFile(path, file.Bytes()[:file.Len()-1], 0o600))
	_, err = New(Config{Snapshot: path})
	require.ErrorContains(t, err, "cut short")

	require.NoError(t, os.WriteFile(path, file.Bytes(), 0o600))
	script(t, newServer(t, Config{Snapshot: path, MaxMemory: 1000 * 1000}).pipe(t), "DBSIZE => :1000", `STRLEN "\x010000" => :855`)
}

func TestCleanRestartBringsBackEveryKeyAtAnySize(t *testing.T) {
	for _, size := range []int{1, 33_000, 11 << 20} {
		config := Config{Snapshot: filepath.Join(t.TempDir(), "data"), MaxMemory: int64(3 * (size + 141))}
		s := newServer(t, config)
		c := s.pipe(t)
		for i := range 4 {
			c.Do("SETRANGE", strconv.Itoa(i), strconv.Itoa(size-1), "x")
		}
		require.NoError(t, s.stop())
		script(t, newServer(t, config).pipe(t), "EXISTS 1 2 3 => :3")
	}
}

func TestTwoServersCannotShareAFileByAnyName(t *testing.T) {
	dir := t.TempDir()
	path, link := filepath.Join(dir, "data"), filepath.Join(dir, "link")
	require.NoError(t, os.Symlink("data", link)) // its target does not exist yet
	s := newServer(t, Config{Snapshot: link})
	c := s.pipe(t)
	script(t, c, "SET a 1 => +OK", "SAVE => +OK")
	for _, name := range []string{path, link} {
		_, err := New(Config{Snapshot: name})
		require.ErrorContains(t, err, "in use by another server")
	}

	require.NoError(t, os.Chmod(path, 0o640))
	require.NoError(t, s.stop())
	info, err := os.Lstat(path)
	require.NoError(t, err)
	require.Equal(t, os.FileMode(0o640), info.Mode())
	script(t, newServer(t, Config{Snapshot: path}).pipe(t), "GET a => $1 1")
}

// duringSave calls f once the save has listed the values, and before it writes the last.
type duringSave struct {
	bytes.Buffer
	f func()
}

func (w *duringSave) Write(p []byte) (int, error) {
	w.f()
	return w.Buffer.Write(p)
}

func TestSetRangeDuringASaveLeavesTheSnapshotAtOneInstant(t *testing.T) {
	s := newServer(t, Config{})
	c := s.pipe(t)
	script(t, c, "SETRANGE first 200000 x => :200001", "SETRANGE k 2000 a => :2001")
	file := &duringSave{f: sync.OnceFunc(func() { script(t, c, "SETRANGE k 2000 b => :2001", "SETRANGE k 2000 c => :2001") })}
	require.NoError(t, contents{s.Server}.Save(file))
	script(t, c, "GETRANGE k -1 -1 => $1 c")
	require.NoError(t, s.cache.Restore(file))
	script(t, c, "GETRANGE k -1 -1 => $1 a")
}

func TestWritesWaitWhileASaveHoldsTooMuchThatHasLeft(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newServer(t, Config{MaxMemory: 20 << 20})
		c, other := s.pipe(t), s.pipe(t)
		fill := func() {
			for i := range 10 {
				c.Do("SET", strconv.Itoa(i), strings.Repeat("x", 1<<20))
			}
		}
		fill()
		start, slowDisk := time.Now(), &duringSave{f: sync.OnceFunc(func() { time.Sleep(time.Second) })}
		go func() { assert.NoError(t, contents{s.Server}.Save(slowDisk)) }()
		time.Sleep(time.Millisecond)
		for range 10 { // only the first of these leaves what the save holds
			other.Do("SET", "9", strings.Repeat("x", 1<<20))
		}
		require.Equal(t, time.Millisecond, time.Since(start))
		fill()
		require.GreaterOrEqual(t, time.Since(start), time.Second)
		time.Sleep(time.Second)
	})
}

func TestSavesOnCommandOnScheduleAndOnShutdown(t *testing.T) {
	path := filepath.Join(t.TempDir(), "data")
	synctest.Test(t, func(t *testing.T) {
		onDisk := func() int {
			other := newServer(t, Config{})
			require.NoError(t, (&snapshotFile{path: path, cache: contents{other.Server}, logger: other.config.Logger}).restore())
			return other.cache.Len()
		}
		s := newServer(t, Config{Snapshot: path, SaveInterval: time.Minute})
		c := s.pipe(t)
		script(t, c, "SET a 1 => +OK", "SAVE => +OK", "SET b 1 => +OK")
		require.Equal(t, 1, onDisk())
		time.Sleep(time.Minute + time.Second)
		script(t, c, "SET c 1 => +OK")
		require.Equal(t, 2, onDisk())
		require.NoError(t, s.stop())
		require.Equal(t, 3, onDisk())
	})
}

func TestBadSnapshotPathStopsTheStart(t *testing.T) {
	path, content := copyOfVersion1(t)
	content[len(content)/2] ^= 1
	require.NoError(t, os.WriteFile(path, content, 0o600))
	_, err := New(Config{Snapshot: path})
	require.ErrorContains(t, err, "damaged")
	requireOnlyFile(t, path, content)

	_, err = New(Config{Snapshot: filepath.Join(t.TempDir(), "no-folder", "data")})
	require.ErrorContains(t, err, "cannot save to")
}

type fullDisk struct{ snapshotter }

func (fullDisk) Save(w io.Writer) error {
	_, _ = io.WriteString(w, "the first half")
	return syscall.ENOSPC
}

func TestFailedSaveLeavesThePreviousFile(t *testing.T) {
	path, content := copyOfVersion1(t)
	file, err := openSnapshot(path, fullDisk{contents{newServer(t, Config{}).Server}}, slog.New(slog.DiscardHandler))
	require.NoError(t, err)
	require.ErrorIs(t, file.close(), syscall.ENOSPC)
	requireOnlyFile(t, path, content)
}
