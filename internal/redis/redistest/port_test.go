package redistest

import (
	"net"
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestFreePortIsGivenToNobodyElse(t *testing.T) {
	const firstEphemeral = 32768 // on Linux; other systems start higher
	given := map[string]bool{}
	for range 500 {
		port, err := FreePort()
		require.NoError(t, err)
		require.False(t, given[port], "port %s came twice", port)
		given[port] = true
		number, err := strconv.Atoi(port)
		require.NoError(t, err)
		require.Less(t, number, firstEphemeral)
	}
}

func TestFreePortPassesOverOneInUse(t *testing.T) {
	taken, err := FreePort()
	require.NoError(t, err)
	listener, err := net.Listen("tcp", "127.0.0.1:"+taken)
	require.NoError(t, err)
	defer listener.Close()
	portsTried.Store(portsTried.Load() - 1)
	port, err := FreePort()
	require.NoError(t, err)
	require.NotEqual(t, taken, port)
}
