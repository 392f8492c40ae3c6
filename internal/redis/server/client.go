package server

import (
	"errors"
	"io"
	"net"
	"runtime"
	"runtime/debug"
	"time"

	"github.com/actorcache/actorcache/internal/redis/resp"
)

const (
	// A batch takes no more of a pipeline once it has run this many commands
	// or made this many bytes, so that other clients get their turn.
	maxBatch      = 256
	maxBatchBytes = 1 << 20

	guestTimeout    = 30 * time.Second // to authenticate
	maxGuestBacklog = 64 << 10
)

// A client is one connection. Its goroutine lends it to the cache's owner for the
// length of a batch, so nothing in it needs a lock.
type client struct {
	server  *Server
	socket  net.Conn
	id      int64
	name    []byte
	in      *resp.Reader
	reply   resp.Writer
	outbox  *outbox
	account *account
	held    int // what account has been charged, the outbox aside

	pending []request    // read, but not yet run
	rest    []request    // what runPending has yet to do of those
	batch   func(*view)  // runBatch, bound once
	multi   *transaction // between MULTI and EXEC
	watch   watch
	db      database // usable only on the owner
	ran     int64    // commands that the server's counters have yet to hear of
	wrote   int64
	quit    bool
}

func newClient(s *Server, socket net.Conn, id int64) *client {
	c := &client{server: s, socket: socket, id: id, account: &account{memory: &s.memory}, db: database{server: s}}
	c.outbox, c.batch = newOutbox(socket, c.account), c.runBatch
	c.in = resp.NewReader(c)
	c.in.Guest = s.config.Password != ""
	if c.in.Guest {
		_ = socket.SetReadDeadline(time.Now().Add(guestTimeout)) // if it fails, so will the read
	}
	return c
}

func (c *client) serve() {
	c.server.memory.connect(1)
	defer func() {
		c.outbox.close()
		if len(c.watch.keys) > 0 {
			_ = c.server.onOwner(func(*view) { c.unwatch() }) // a closed cache has no watchers
		}
		c.account.close()
		c.server.memory.connect(-1)
	}()
	defer func() {
		// A bug that one client meets must not cost the others their data.
		if p := recover(); p != nil {
			c.server.config.Logger.Error("client dropped after a panic", "panic", p, "stack", string(debug.Stack()))
		}
	}()
	var err error
	for err == nil && !c.quit {
		var args [][]byte
		if args, err = c.in.Read(); err != nil {
			break
		}
		r := resolve(args)
		if r.command == nil && (is(args[0], "post") || is(args[0], "host:")) {
			// A web page can make a browser send commands in the body of a request.
			err = errHTTP
			break
		}
		// AUTH changes the limits for the next request, and nothing follows QUIT.
		c.pending = append(c.pending, r)
		if c.in.Guest || r.command != nil && r.command.name == "quit" {
			err = c.runPending()
		}
	}
	c.hangUp(err)
}

var (
	errHTTP     = errors.New("it speaks HTTP")
	errTooLarge = errors.New("a reply is over the limit")
)

// Read feeds the parser. The parser asks only when it has used up what has
// arrived, so this is the moment to run the pipeline so far and to reply. It is
// also the last moment: the requests point into p.
func (c *client) Read(p []byte) (int, error) {
	if err := c.runPending(); err != nil {
		return 0, err
	}
	if err := c.flush(); err != nil {
		return 0, err
	}
	if c.server.closing() {
		return 0, ErrClosed
	}
	c.settleAccount()
	// The client has only just had its reply, so a read now would find nothing. By
	// the time that the other clients have had a turn, it usually has.
	runtime.Gosched()
	return c.socket.Read(p)
}

// settleAccount charges what the client holds while it waits for more bytes.
func (c *client) settleAccount() {
	held := c.in.Held() + c.reply.Held() + c.watch.size + cap(c.name)
	if c.multi != nil && !c.multi.doomed {
		held += c.multi.size
	}
	if held != c.held {
		c.account.charge(held - c.held)
		c.held = held
	}
}

func (c *client) runPending() error {
	defer func() {
		clear(c.pending)
		c.pending = c.pending[:0]
	}()
	for c.rest = c.pending; len(c.rest) > 0; {
		if !c.needsOwner(c.rest[0]) {
			c.dispatch(c.rest[0])
			c.rest = c.rest[1:]
		} else {
			c.server.memory.awaitSave(c.rest)
			if err := c.server.onOwner(c.batch); err != nil {
				return err
			}
		}
		c.count()
		if c.reply.Len() > maxBatchBytes || c.reply.Deferred() {
			if err := c.flush(); err != nil {
				return err
			}
		}
	}
	return nil
}

func (c *client) needsOwner(r request) bool {
	return r.command != nil && r.command.where == onOwner && !c.in.Guest
}

// runBatch runs on the owner, and takes some requests off c.rest.
func (c *client) runBatch(s *view) {
	c.db.begin(s)
	defer c.db.end()
	for n := 0; len(c.rest) > 0; n, c.rest = n+1, c.rest[1:] {
		r := c.rest[0]
		if n > 0 && (n == maxBatch || c.reply.Len()+c.db.built > maxBatchBytes || r.command != nil && r.command.where == offOwner) {
			return
		}
		c.dispatch(r)
	}
}

func (c *client) count() {
	c.server.commands.Add(c.ran)
	if c.wrote > 0 && c.server.file != nil {
		c.server.file.unsaved.Add(c.wrote)
	}
	c.ran, c.wrote = 0, 0
}

func (c *client) flush() error { return c.outbox.send(&c.reply, c.backlogLimit) }

// backlogLimit returns how many bytes of replies may be unread while requests are taken.
func (c *client) backlogLimit() int {
	switch {
	case c.in.Guest:
		return maxGuestBacklog
	case c.server.memory.isTight():
		return 0 // better to wait for this client than to drop another
	}
	return resp.MaxReply
}

// hangUp sends what the client is still owed, unless it has forfeited that.
func (c *client) hangUp(cause error) {
	if errors.Is(cause, errHTTP) || errors.Is(cause, errTooLarge) || errors.Is(cause, errStuck) {
		c.server.config.Logger.Warn("client dropped", "client", c.socket.RemoteAddr().String(), "reason", cause)
		return
	}
	var malformed resp.ProtocolError
	if errors.As(cause, &malformed) && c.runPending() == nil {
		c.reply.Error("ERR " + malformed.Error())
	}
	if c.outbox.send(&c.reply, func() int { return 0 }) != nil {
		return
	}
	// Closing with input unread resets the connection, and can lose the last reply.
	if tcp, ok := c.socket.(interface{ CloseWrite() error }); ok && (c.quit || malformed != "") && tcp.CloseWrite() == nil {
		_ = c.socket.SetReadDeadline(time.Now().Add(time.Second))
		_, _ = io.Copy(io.Discard, c.socket)
	}
}
