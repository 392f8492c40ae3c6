package redistest

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

// A Redis is a redis-server process on loopback, which saves nothing.
type Redis struct {
	Addr string
	args []string
	cmd  *exec.Cmd
}

// Need skips the test if a program is not installed. In CI it fails instead.
func Need(t testing.TB, program string) {
	t.Helper()
	if _, err := exec.LookPath(program); err != nil && os.Getenv("CI") != "" {
		t.Fatal(err)
	} else if err != nil {
		t.Skip(err)
	}
}

// Start runs a Redis until the test ends.
func Start(t testing.TB, args ...string) *Redis {
	t.Helper()
	Need(t, "redis-server")
	r, err := Launch(t.TempDir(), args...)
	check(t, err)
	t.Cleanup(r.Kill)
	return r
}

// StartSentinel runs a Sentinel until the test ends. It watches master under the
// name "main", and is a quorum by itself.
func StartSentinel(t testing.TB, master *Redis) *Redis {
	t.Helper()
	port, err := FreePort()
	check(t, err)
	dir := t.TempDir()
	config := filepath.Join(dir, "sentinel.conf")
	check(t, os.WriteFile(config, []byte("sentinel monitor main "+strings.Replace(master.Addr, ":", " ", 1)+" 1\n"+
		"sentinel down-after-milliseconds main 1000\nsentinel failover-timeout main 2000\n"), 0o600))
	r := &Redis{Addr: "127.0.0.1:" + port, args: []string{config, "--sentinel", "--bind", "127.0.0.1", "--port", port, "--dir", dir}}
	check(t, r.Restart())
	t.Cleanup(r.Kill)
	return r
}

// Signal sends a signal to the process. SIGSTOP freezes it.
func (r *Redis) Signal(t testing.TB, signal os.Signal) {
	t.Helper()
	check(t, r.cmd.Process.Signal(signal))
}

// Launch runs a Redis in dir until Kill.
func Launch(dir string, args ...string) (*Redis, error) {
	port, err := FreePort()
	if err != nil {
		return nil, err
	}
	r := &Redis{Addr: "127.0.0.1:" + port, args: append([]string{"--bind", "127.0.0.1", "--port", port, "--dir", dir, "--save", ""}, args...)}
	return r, r.Restart()
}

// Restart kills the process if it runs, and starts an empty one at the same address.
func (r *Redis) Restart() error {
	r.Kill()
	cmd := exec.Command("redis-server", r.args...)
	if err := cmd.Start(); err != nil {
		return err
	}
	r.cmd = cmd
	for range 1000 {
		if socket, err := net.Dial("tcp", r.Addr); err == nil {
			return socket.Close()
		}
		time.Sleep(10 * time.Millisecond)
	}
	r.Kill()
	return fmt.Errorf("redis-server %q did not start", r.args)
}

// Kill ends the process, as kill -9 does.
func (r *Redis) Kill() {
	if r.cmd != nil {
		_ = r.cmd.Process.Kill() // it may have ended by itself
		_ = r.cmd.Wait()
		r.cmd = nil
	}
}
