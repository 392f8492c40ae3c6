package misuse

import (
	"context"
	"reflect"
	"time"
)

// A loadContext is the parent of a loader's context. Like context.WithoutCancel it
// has the first caller's values and never ends. It also names the load, for the
// goroutines that the loader starts.
type loadContext struct {
	caller  context.Context
	cache   uint64
	load    uint64
	refresh bool // the caller does not wait for it
}

type loadKey struct{}

// LoadContext returns the context that a loader's is made from.
func (g *Guard) LoadContext(caller context.Context, load uint64, refresh bool) context.Context {
	return &loadContext{caller, g.cache, load, refresh}
}

func (*loadContext) Deadline() (time.Time, bool) { return time.Time{}, false }
func (*loadContext) Done() <-chan struct{}       { return nil }
func (*loadContext) Err() error                  { return nil }

func (c *loadContext) Value(key any) any {
	if key == (loadKey{}) {
		return c
	}
	return c.caller.Value(key)
}

// CallingLoad returns the load of this cache that waits for the caller, or 0. That
// is the goroutine's own or, for one that a loader has started, its context's.
func (g *Guard) CallingLoad(ctx context.Context, c Caller) uint64 {
	if !c.known {
		c.job = waitingJob(g.cache)
	}
	if c.job > callbackJob {
		return uint64(c.job - callbackJob)
	}
	return g.loadOf(ctx)
}

// loadOf returns the load of this cache that ctx comes from, or 0. That may be through
// loads of other caches, which it has started.
func (g *Guard) loadOf(ctx context.Context) (load uint64) {
	switch nearest, _ := ctx.Value(loadKey{}).(*loadContext); {
	case nearest == nil:
	case nearest.cache == g.cache:
		load = nearest.load
	case !nearest.refresh:
		load = g.loadOf(nearest.caller)
	}
	if load == 0 || isDetached(ctx) || ctx.Err() != nil {
		return 0
	}
	return load
}

// isDetached reports whether ctx has a loader's values, but will not end with that
// loader's context, as after context.WithoutCancel.
//
// A timeout is often put on top of that, and a context does not tell what it was
// made from. But the standard ones, and most others, embed their parent. One that
// does not is taken to be attached.
func isDetached(ctx context.Context) bool {
	const maxDepth = 1000
	for range maxDepth {
		if _, reached := ctx.(*loadContext); reached {
			return false
		}
		if ctx.Done() == nil {
			return true
		}
		ctx = embeddedContext(ctx)
		if ctx == nil {
			return false
		}
	}
	return false
}

func embeddedContext(ctx context.Context) context.Context {
	v := reflect.Indirect(reflect.ValueOf(ctx))
	if v.Kind() != reflect.Struct {
		return nil
	}
	field, found := v.Type().FieldByName("Context")
	if !found {
		return nil
	}
	v, err := v.FieldByIndexErr(field.Index)
	if err != nil || !v.CanInterface() {
		return nil
	}
	parent, _ := v.Interface().(context.Context)
	return parent
}
