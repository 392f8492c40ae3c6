package model

import (
	"errors"
	"reflect"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/anishathalye/porcupine"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/actorcache/actorcache"
)

// A call is an op and the time on the fake clock, which stands still during it.
type call struct {
	op
	at time.Duration
}

func porcupineModel(o options) porcupine.Model {
	type state struct {
		*reference
		fingerprint string
	}
	model := porcupine.NondeterministicModel{
		Init:  func() []any { return []any{state{reference: newReference(o)}} },
		Equal: func(a, b any) bool { return a.(state).fingerprint == b.(state).fingerprint },
		Step: func(from, input, result any) (states []any) {
			r, c, got := from.(state).reference, input.(call), result.(output)
			before := r.meanwhile()
			if c.at > r.now {
				before = r.at(c.at)
			}
			for _, r := range before {
				want, after := r.step(c.op)
				// Close may cut a load short at any point after it has begun.
				cutShort := strings.HasPrefix(c.Name, "GetOrLoad") && errors.Is(got.Err, actorcache.ErrClosed)
				if cutShort || reflect.DeepEqual(want, got) {
					for _, next := range after {
						next.events, next.stats = nil, actorcache.Stats{}
						states = append(states, state{next, next.fingerprint()})
					}
				}
			}
			return states
		},
	}
	return model.ToModel()
}

// record runs each script on a goroutine of its own, and returns the history.
func record(t *testing.T, o options, scripts [][]op) []porcupine.Operation {
	histories := make([][]porcupine.Operation, len(scripts))
	synctest.Test(t, func(*testing.T) {
		c, start := mustNew(o), time.Now()
		defer c.Close()
		var order atomic.Int64
		var wg sync.WaitGroup
		for client, script := range scripts {
			wg.Go(func() {
				for _, step := range script {
					if step.Name == "Sleep" {
						time.Sleep(tick) // it wakes together with other sleepers, and the timer
						continue
					}
					called := order.Add(1)
					out := perform(c, step)
					histories[client] = append(histories[client], porcupine.Operation{
						ClientId: client, Input: call{step, time.Since(start)}, Call: called, Output: out, Return: order.Add(1),
					})
				}
			})
		}
		wg.Wait()
	})
	return slices.Concat(histories...)
}

func TestConcurrentHistoriesAreLinearizable(t *testing.T) {
	const keys, clients = 4, 4
	// All is not atomic, and does not claim to be. Save stands in for it.
	names := slices.DeleteFunc(append([]string{"Sleep", "Get", "Get"}, cacheOps...), func(name string) bool { return name == "All" })
	genScripts := rapid.SliceOfN(rapid.SliceOfN(genOp(names, keys), 20, 20), clients, clients)
	for seed := range 200 {
		o := rapid.Custom(func(t *rapid.T) options { return genOptions(t, keys) }).Example(seed)
		if seed%2 == 0 {
			o.OnRemove = func(removal) {}
		}
		scripts := genScripts.Example(seed)
		for _, script := range scripts {
			for i := range script {
				if script[i].Name == "GetOrLoadMany" {
					script[i].Key = -1 // a key left out makes GetOrLoad try again, which is two steps
				}
			}
		}
		if seed%5 == 0 {
			scripts[0][15] = op{Name: "Close"}
		}
		history := record(t, o, scripts)
		require.True(t, porcupine.CheckOperations(porcupineModel(o), history), "seed %d, options %+v, history %+v", seed, o, history)
	}
}

func TestCheckerRejectsAStaleRead(t *testing.T) {
	history := []porcupine.Operation{
		{Input: call{op: op{Name: "Put", Key: 1, Value: 1}}, Call: 1, Output: output{}, Return: 3},
		{Input: call{op: op{Name: "Get", Key: 1}}, Call: 2, Output: output{}, Return: 5},
	}
	require.True(t, porcupine.CheckOperations(porcupineModel(options{}), history))
	history[1].Call = 4
	require.False(t, porcupine.CheckOperations(porcupineModel(options{}), history))
}
