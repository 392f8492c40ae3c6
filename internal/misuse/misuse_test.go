package misuse

import (
	"context"
	"io"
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

func TestGoroutineKnowsItsTagsAtAnyDepthAndNoOther(t *testing.T) {
	outer, inner := tag{1, txJob}, tag{0xabc, 7}
	for _, depth := range []int{0, 500} {
		run(outer, func() {
			run(inner, func() {
				deep(depth, func() { assert.Equal(t, []tag{inner, outer}, tags()) })
				var wg sync.WaitGroup
				wg.Go(func() { deep(depth, func() { assert.Empty(t, tags()) }) })
				wg.Wait()
			})
		})
	}
	require.False(t, AnyRunning())
}

func TestTransactionMayCallNoCacheThatWaitsForIt(t *testing.T) {
	first, second, third := newGuard(), newGuard(), newGuard()
	require.Nil(t, first.RunTx(Caller{}, func() {
		caller := second.CheckTx()
		var owner sync.WaitGroup
		defer owner.Wait()
		owner.Go(func() {
			assert.Nil(t, second.RunTx(caller, func() {
				assert.PanicsWithValue(t, calledInTx, first.Check)
				assert.PanicsWithValue(t, calledInTx, second.Check)
				assert.PanicsWithValue(t, closedFromWithin, first.CheckClose)
				assert.NotPanics(t, third.Check)
				assert.NotPanics(t, third.CheckClose)
			}))
		})
	}))
	require.NotPanics(t, first.Check)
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
		require.Equal(t, Job(7), g.CallingLoad(ctx), i)
	}
	for i, ctx := range []context.Context{t.Context(), detached, timed(detached), &wrapper{timed(timed(detached))}, timed(newGuard().LoadContext(loader, 1, true))} {
		require.Zero(t, g.CallingLoad(ctx), i)
	}
	require.Nil(t, g.RunLoader(9, func() { assert.Equal(t, Job(9), g.CallingLoad(detached)) }))
}
