package server

import (
	"bytes"
	"errors"
	"net"
	"os"
	"sync"
	"time"

	"github.com/actorcache/actorcache/internal/redis/resp"
)

const (
	// writePatience is how long a client's own goroutine waits on a full socket.
	writePatience = 20 * time.Millisecond
	// maxUncharged is the most that is written without being charged to the client.
	maxUncharged = 256 << 10
	// stuckTimeout is how long a client may take nothing while we wait for it.
	stuckTimeout = 10 * time.Second
)

var errStuck = errors.New("it does not read its replies")

// An outbox writes one client's replies. Usually the client's goroutine writes
// them itself. When the socket is full, a second goroutine takes over, because
// many clients send a whole pipeline before they read: if we stopped reading
// then, both sides would wait for good.
type outbox struct {
	socket  net.Conn
	account *account
	scratch [][]byte
	drainer sync.WaitGroup

	mu      sync.Mutex
	drained sync.Cond
	backlog net.Buffers
	size    int      // of backlog and the write in progress; above 0, a drainer runs
	charged [][]byte // the buffers that size is made of, whole
	written int      // of the first of those
	awaited bool     // send is waiting for size to fall
	err     error
}

func newOutbox(socket net.Conn, account *account) *outbox {
	o := &outbox{socket: socket, account: account}
	o.drained.L = &o.mu
	_ = socket.SetWriteDeadline(time.Now()) // there is always a deadline; see writeBriefly
	return o
}

// send takes what w holds, and returns once no more is unwritten than limit allows.
// That is asked again as it waits, since it depends on the other clients.
func (o *outbox) send(w *resp.Writer, limit func() int) error {
	buffers, ok := w.Take(o.scratch[:0])
	defer clear(buffers)
	if !ok {
		return errTooLarge
	}
	if len(buffers) < 16 {
		o.scratch = buffers
	}
	size := 0
	for _, b := range buffers {
		size += len(b)
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	idle := o.size == 0
	if idle && o.err == nil && size <= maxUncharged {
		buffers, o.err = o.writeBriefly(buffers)
	}
	if o.err != nil {
		return o.err
	}
	if last := len(buffers) - 1; last >= 0 {
		buffers[last] = bytes.Clone(buffers[last]) // w will reuse it
	}
	for _, b := range buffers {
		o.backlog, o.charged, o.size = append(o.backlog, b), append(o.charged, b), o.size+len(b)
	}
	o.account.hold(buffers)
	if idle && o.size > 0 {
		o.drainer.Go(o.drain)
	}
	o.awaited = true
	for o.size > 0 && o.size > limit() && o.err == nil {
		o.drained.Wait()
	}
	o.awaited = false
	return o.err
}

// writeBriefly returns what the socket would not take. It tries first under the
// old deadline, because setting one for every write would cost a timer each time.
func (o *outbox) writeBriefly(buffers [][]byte) (rest [][]byte, err error) {
	if rest, err = o.write(buffers); errors.Is(err, os.ErrDeadlineExceeded) {
		if err = o.socket.SetWriteDeadline(time.Now().Add(writePatience)); err == nil {
			rest, err = o.write(rest)
		}
	}
	if errors.Is(err, os.ErrDeadlineExceeded) {
		err = nil
	}
	return rest, err
}

func (o *outbox) write(buffers [][]byte) (rest [][]byte, err error) {
	switch len(buffers) {
	case 0:
		return nil, nil
	case 1:
		n, err := o.socket.Write(buffers[0])
		buffers[0] = buffers[0][n:]
		if len(buffers[0]) == 0 {
			return nil, err
		}
		return buffers, err
	}
	several := net.Buffers(buffers)
	_, err = several.WriteTo(o.socket)
	return several, err
}

func (o *outbox) drain() {
	o.mu.Lock()
	defer o.mu.Unlock()
	const step = 500 * time.Millisecond // between reports of progress
	for progressed := time.Now(); o.size > 0 && o.err == nil; o.drained.Broadcast() {
		batch := o.backlog
		o.backlog = nil
		o.mu.Unlock()
		_ = o.socket.SetWriteDeadline(time.Now().Add(step)) // if it fails, so will the write
		n, err := batch.WriteTo(o.socket)
		o.mu.Lock()
		o.backlog, o.size = append(batch, o.backlog...), o.size-int(n)
		o.discharge(int(n))
		switch {
		case err != nil && !errors.Is(err, os.ErrDeadlineExceeded):
			o.err = err
		case n > 0 || !o.awaited:
			progressed = time.Now()
		case time.Since(progressed) >= stuckTimeout:
			o.err = errStuck
		}
	}
}

// discharge releases the buffers that n more bytes have finished.
func (o *outbox) discharge(n int) {
	done := 0
	o.written += n
	for ; done < len(o.charged) && len(o.charged[done]) <= o.written; done++ {
		o.written -= len(o.charged[done])
	}
	o.account.release(o.charged[:done])
	clear(o.charged[:done])
	o.charged = o.charged[done:]
}

// close closes the socket, and drops any backlog.
func (o *outbox) close() {
	o.socket.Close()
	o.drainer.Wait()
}
