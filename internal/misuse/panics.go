package misuse

import (
	"errors"
	"fmt"
	"runtime/debug"
)

// ErrGoexit is what a function that ended its goroutine is said to have returned.
var ErrGoexit = errors.New("actorcache: the function called runtime.Goexit")

// A Panic is a panic in a user's function, caught on one of the cache's goroutines.
type Panic struct {
	Value any
	Stack []byte
}

func (p *Panic) Error() string {
	return fmt.Sprintf("actorcache: panic: %v\n\n%s", p.Value, p.Stack)
}

// Unwrap lets errors.Is see an error that was the panic's value.
func (p *Panic) Unwrap() error {
	err, _ := p.Value.(error)
	return err
}

// Rethrow continues the panic on this goroutine. It panics twice: recover gets
// the second, which has the original value, and a crash prints the first as
// well, which has the original stack.
func (p *Panic) Rethrow() {
	defer func() { panic(p.Value) }()
	panic(p)
}

// catch runs f under a tag, and returns its panic or nil. It cannot catch
// runtime.Goexit, which ends the goroutine whatever is done.
func catch(t tag, f func()) (caught *Panic) {
	returned := false
	defer func() {
		if !returned {
			caught = &Panic{recover(), debug.Stack()}
		}
	}()
	run(t, f)
	returned = true
	return nil
}
