package redistier_test

import (
	"io"
	"net"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"
)

// A proxy stands between a tier and Redis. While it is silent it drops every
// byte and closes nothing, as a failed network does.
type proxy struct {
	addr   string
	silent atomic.Bool
}

type lossyWriter struct {
	io.Writer
	proxy *proxy
}

func (w lossyWriter) Write(b []byte) (int, error) {
	if w.proxy.silent.Load() {
		return len(b), nil
	}
	return w.Writer.Write(b)
}

func startProxy(t *testing.T, target string) *proxy {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	p := &proxy{addr: listener.Addr().String()}
	var wg sync.WaitGroup
	t.Cleanup(func() {
		listener.Close()
		wg.Wait()
	})
	pump := func(to, from net.Conn) {
		_, _ = io.Copy(lossyWriter{to, p}, from)
		to.Close()
		from.Close()
	}
	wg.Go(func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			server, err := net.Dial("tcp", target)
			if err != nil {
				client.Close()
				continue
			}
			wg.Go(func() { pump(server, client) })
			wg.Go(func() { pump(client, server) })
		}
	})
	return p
}
