package redistest

import (
	"fmt"
	"math/rand/v2"
	"net"
	"strconv"
	"sync/atomic"
)

// These ports are below those that a system gives to new connections and to listeners on port 0.
// One of those could take a port before its server has started, or while that restarts.
const firstPort, portCount = 12000, 20000

var (
	portOffset = rand.Uint32N(portCount) // apart from other processes, most likely
	portsTried atomic.Uint32
)

// FreePort returns a loopback port that was free a moment ago, and another at each call.
func FreePort() (port string, err error) {
	for range 100 {
		port = strconv.Itoa(int(firstPort + (portOffset+portsTried.Add(1))%portCount))
		var listener net.Listener
		if listener, err = net.Listen("tcp", "127.0.0.1:"+port); err == nil {
			return port, listener.Close()
		}
	}
	return "", fmt.Errorf("no free port: %w", err)
}
