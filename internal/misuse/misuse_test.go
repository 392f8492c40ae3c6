package misuse

import (
	"context"
	"fmt"
	"io"
	"math"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/actorcache/actorcache/internal/store"
)

func newGuard() *Guard { return NewGuard(store.StartClock()) }

func deep(depth int, f func()) {
	if depth == 0 {
		f()
		return
	}
	deep(depth-1, f)
}

func TestGoroutineKnowsItsTagAtAnyDepthAndNoOther(t *testing.T) {
	for _, want := range []tag{{1, txJob}, {8, 64}, {0o76543210, 0o12345670}, {math.MaxUint64, math.MaxUint64}} {
		for _, depth := range []int{0, 500, 5000} {
			run(want, func() {
				deep(depth, func() { assert.Equal(t, want, ownTag()) })
				var wg sync.WaitGroup
				wg.Go(func() { deep(depth, func() { assert.Zero(t, ownTag()) }) })
				wg.Wait()
			})
		}
	}
}

func inLoader(t *testing.T, g *Guard, load uint64, f func()) {
	var err error
	g.RunLoader(t.Context(), load, &err, func() error { f(); return io.EOF })
	require.Equal(t, io.EOF, err)
}

type waker chan struct{}

func (w waker) Wake() { w <- struct{}{} }

// transact plays a caller, and on another goroutine the owner.
func transact(t *testing.T, g *Guard, f func()) (questions int) {
	tx, woken := new(Tx), make(waker, 1)
	go func() {
		defer woken.Wake()
		assert.Nil(t, g.RunTx(tx, woken, f))
	}()
	for <-woken; tx.Answer(); <-woken {
		questions++
	}
	return questions
}

func TestTransactionMayCallNoCacheThatWaitsForIt(t *testing.T) {
	guards, idle := make([]*Guard, 2*len(running)+1), newGuard() // some share a row
	for i := range guards {
		guards[i] = newGuard()
	}
	var nest func(i int)
	nest = func(i int) {
		if i < len(guards) {
			transact(t, guards[i], func() { nest(i + 1) })
			return
		}
		for _, g := range guards {
			assert.PanicsWithValue(t, calledInTx, g.Check)
			assert.PanicsWithValue(t, fmt.Sprintf(closedFromWithin, "Close", "Close()"), func() { g.CheckClose("Close()") })
		}
		assert.NotPanics(t, idle.Check)
		assert.NotPanics(t, func() { idle.CheckClose("Close()") })
	}
	nest(0)
	require.NotPanics(t, guards[0].Check)
}

func TestCallerIsAskedOnlyByACacheThatHasToKnow(t *testing.T) {
	g, other := newGuard(), newGuard()
	require.Zero(t, transact(t, g, other.Check))
	inLoader(t, other, 7, func() {
		assert.False(t, g.Loading())
		assert.Equal(t, 1, transact(t, g, func() { assert.EqualValues(t, 7, other.CallingLoad(t.Context(), other.CheckTask())) }))
	})
}

func TestPanicIsCaughtAndThrownAgain(t *testing.T) {
	p := newGuard().RunCallback(func() { panic(io.EOF) })
	require.ErrorIs(t, p, io.EOF)
	require.PanicsWithValue(t, io.EOF, p.Rethrow)
}

type wrapper struct{ context.Context }

func TestContextNamesItsLoadUntilItIsDetached(t *testing.T) {
	g := newGuard()
	loader, cancel := context.WithCancel(g.LoadContext(t.Context(), 7, false))
	defer cancel()
	timed := func(ctx context.Context) context.Context {
		ctx, cancel := context.WithTimeout(ctx, time.Hour)
		t.Cleanup(cancel)
		return ctx
	}
	detached := context.WithoutCancel(loader)
	for i, ctx := range []context.Context{loader, timed(loader), wrapper{timed(loader)}, timed(newGuard().LoadContext(loader, 1, false))} {
		require.EqualValues(t, 7, g.CallingLoad(ctx, Caller{}), i)
	}
	for i, ctx := range []context.Context{t.Context(), detached, timed(detached), &wrapper{timed(timed(detached))}, timed(newGuard().LoadContext(loader, 1, true))} {
		require.Zero(t, g.CallingLoad(ctx, Caller{}), i)
	}
	inLoader(t, g, 9, func() { assert.EqualValues(t, 9, g.CallingLoad(detached, Caller{})) })
}
