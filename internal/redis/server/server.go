// Package server serves a cache over the Redis protocol.
//
// Each client has a goroutine that parses its requests, and sends those that have
// arrived to the cache's owner as one message. The cache holds all the data
// and does all the expiry. The locks here guard only sockets, their buffers and the
// snapshot file.
package server

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/actorcache/actorcache"
)

// ErrClosed is returned by Serve after Shutdown.
var ErrClosed = errors.New("server closed")

// ErrExposed is returned by Listen.
var ErrExposed = errors.New("it is not a loopback address, and without a password anyone who reaches it could read and change the data")

// Config describes a server.
type Config struct {
	MaxMemory    int64 // bytes of keys, values and bookkeeping; 0 is unbounded
	Policy       actorcache.Policy
	MaxClients   int
	Password     string        // empty for none
	Snapshot     string        // the file's path; empty for none
	SaveInterval time.Duration // 0 for never
	Logger       *slog.Logger
	// LimitMemory, if set, is told what the whole process should stay within, when
	// that changes. It is for debug.SetMemoryLimit.
	LimitMemory func(bytes int64)
}

// A Server is a cache and its clients.
type Server struct {
	config   Config
	cache    *actorcache.Cache[key, item]
	view     view     // the owner's
	keyspace keyspace // the owner's
	memory   memory
	file     *snapshotFile // nil without Config.Snapshot
	started  time.Time

	accepted, rejected, commands atomic.Int64

	done    chan struct{} // closed when Shutdown begins
	workers sync.WaitGroup

	mu       sync.Mutex
	listener net.Listener
	clients  map[*client]struct{}
}

// New returns a server with the snapshot, if there is one, restored.
func New(config Config) (*Server, error) {
	s := &Server{config: config, started: time.Now(), done: make(chan struct{}), clients: map[*client]struct{}{}}
	if most := maxConnections(); config.MaxClients > most {
		config.Logger.Warn("too few files may be open for -maxclients, so it is lowered", "maxclients", most)
		s.config.MaxClients = most
	}
	s.memory.start(&s.config, s.dropLargest)
	var err error
	s.cache, err = actorcache.New(actorcache.Options[key, item]{
		MaxWeight: config.MaxMemory, Weigher: s.weigh, Policy: config.Policy, Codec: itemCodec{s},
	})
	if err != nil {
		return nil, err
	}
	if config.Snapshot != "" {
		if s.file, err = openSnapshot(config.Snapshot, contents{s}, config.Logger); err != nil {
			return nil, errors.Join(err, s.cache.Close())
		}
	}
	if err := s.onOwner(func(cache *view) {
		cache.observe(s.left)
		s.recount(cache)
	}); err != nil {
		return nil, err
	}
	if s.file != nil && config.SaveInterval > 0 {
		s.workers.Go(func() { s.file.saveEvery(config.SaveInterval, s.done) })
	}
	return s, nil
}

// Listen listens on a TCP address. Without a password it must be loopback.
func (c Config) Listen(address string) (net.Listener, error) {
	addr, err := net.ResolveTCPAddr("tcp", address)
	if err != nil {
		return nil, err
	}
	if c.Password == "" && !addr.IP.IsLoopback() {
		return nil, fmt.Errorf("refusing to listen on %q: %w", address, ErrExposed)
	}
	return net.Listen("tcp", addr.String())
}

// Serve accepts clients until Shutdown, and then returns ErrClosed. Call it once.
func (s *Server) Serve(listener net.Listener) error {
	defer listener.Close()
	s.mu.Lock()
	s.listener = listener
	s.mu.Unlock()
	for pause := time.Duration(0); !s.closing(); {
		socket, err := listener.Accept()
		switch {
		case err == nil:
			pause = 0
			s.admit(quicken(socket))
		case s.closing():
		case errors.Is(err, net.ErrClosed):
			return err
		default: // such as too many open files, which passes
			pause = min(max(2*pause, 5*time.Millisecond), time.Second)
			s.config.Logger.Warn("cannot accept a client", "error", err, "retry", pause)
			time.Sleep(pause)
		}
	}
	return ErrClosed
}

func (s *Server) closing() bool {
	select {
	case <-s.done:
		return true
	default:
		return false
	}
}

func (s *Server) admit(socket net.Conn) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closing() {
		socket.Close()
		return
	}
	if len(s.clients) >= s.config.MaxClients {
		s.rejected.Add(1)
		// A new socket has room for this. If not, the client has only gone sooner.
		_ = socket.SetWriteDeadline(time.Now().Add(writePatience))
		_, _ = socket.Write([]byte("-ERR max number of clients reached\r\n"))
		socket.Close()
		return
	}
	c := newClient(s, socket, s.accepted.Add(1))
	s.clients[c] = struct{}{}
	s.workers.Go(func() {
		c.serve()
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.clients, c)
	})
}

// Shutdown stops accepting and reading, and gives clients until ctx ends to take
// their replies. It then saves the snapshot and closes the cache. Call it once.
func (s *Server) Shutdown(ctx context.Context) error {
	s.mu.Lock()
	close(s.done)
	if s.listener != nil {
		s.listener.Close()
	}
	s.mu.Unlock()
	s.eachSocket(func(socket net.Conn) error { return socket.SetReadDeadline(time.Now()) })
	gone := make(chan struct{})
	go func() {
		s.workers.Wait()
		close(gone)
	}()
	select {
	case <-gone:
	case <-ctx.Done():
		// No write can be acknowledged after this, so the save need wait for nobody.
		s.eachSocket(net.Conn.Close)
	}
	var err error
	if s.file != nil {
		err = s.file.close()
	}
	err = errors.Join(err, s.cache.Close())
	<-gone
	return err
}

// dropLargest closes the client whose buffers take the most.
func (s *Server) dropLargest() {
	s.mu.Lock()
	defer s.mu.Unlock()
	var largest *client
	for c := range s.clients {
		if largest == nil || s.memory.heldBy(c.account) > s.memory.heldBy(largest.account) {
			largest = c
		}
	}
	if largest != nil && s.memory.revoke(largest.account) {
		s.config.Logger.Warn("client dropped", "client", largest.socket.RemoteAddr().String(), "reason", "the clients' buffers are full, and it has the most")
		largest.socket.Close()
	}
}

func (s *Server) eachSocket(end func(net.Conn) error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for c := range s.clients {
		_ = end(c.socket) // it fails only on a socket that has already ended
	}
}
