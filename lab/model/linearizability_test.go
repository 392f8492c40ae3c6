package model

import (
	"cmp"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/actorcache/actorcache"
)

// A call is an op, and the times on the fake clock at its start and its return.
type call struct {
	op
	at, until    time.Duration
	began, ended int64 // in the order of all calls and returns
}

func modelOf(start *reference, step func(*reference, call, output) []*reference) porcupine.Model {
	type state struct {
		*reference
		fingerprint string
	}
	model := porcupine.NondeterministicModel{
		Init:  func() []any { return []any{state{reference: start}} },
		Equal: func(a, b any) bool { return a.(state).fingerprint == b.(state).fingerprint },
		Step: func(from, input, result any) (states []any) {
			for _, next := range step(from.(state).reference, input.(call), result.(output)) {
				states = append(states, state{next, next.fingerprint()})
			}
			return states
		},
	}
	return model.ToModel()
}

// porcupineModel is for histories in which the clock stands still during each call.
func porcupineModel(o options) porcupine.Model {
	return modelOf(newReference(o), func(r *reference, c call, got output) (states []*reference) {
		before := r.meanwhile()
		if c.at > r.now {
			before = r.at(c.at)
		}
		for _, r := range before {
			for _, next := range r.explain(c.op, c.began, got) {
				next.waitedFor(c)
				next.events, next.stats = nil, actorcache.Stats{}
				next.flights = slices.DeleteFunc(slices.Clone(next.flights), func(f flight) bool { return len(f.keys) == 0 })
				states = append(states, next)
			}
		}
		return states
	})
}

// mayFindVictim lists the only calls that can tell that an eviction is a step of its own.
var mayFindVictim = []string{"Get", "GetOrLoad", "GetOrLoadTTL"}

// explain returns the states that o may leave, if it can give got.
func (r *reference) explain(o op, began int64, got output) (states []*reference) {
	want, after := r.step(o)
	isLoad := strings.HasPrefix(o.Name, "GetOrLoad")
	switch {
	case isLoad && errors.Is(got.Err, actorcache.ErrClosed):
		want = got // Close may cut a load short at any point after it has begun
	case isLoad && r.Weigher != nil && (errors.Is(got.Err, actorcache.ErrTooHeavy) && want.Err == nil || errors.Is(want.Err, actorcache.ErrTooHeavy) && got.Err == nil):
		want.Err = got.Err // the bound that counts is the one at the landing
	case o.Name == "RemoveKeys" && want.Value == 0:
		after = append(after, r.clone()) // it may not have met the key at all
	case o.Name == "RemoveMatching" && want.Value == 0:
		// What it matched may have left meanwhile. It still wins over a load of that key.
		_, won := r.step(op{Name: "Remove", Key: o.Keys[0]})
		if r.find(o.Keys[0]) < 0 {
			after = append(after, won...)
		}
	}
	if reflect.DeepEqual(want, got) {
		states = after
	}
	for i, victim := range r.victims {
		hit := output{Value: victim.value, OK: !isLoad}
		if victim.key == o.Key && r.now < victim.deadline && (victim.goneBy == 0 || began < victim.goneBy) && slices.Contains(mayFindVictim, o.Name) && reflect.DeepEqual(hit, got) {
			next := r.clone()
			next.slide(&next.victims[i].item)
			states = append(states, next)
		}
	}
	return states
}

// waitedFor notes that a write which waits for the owner returns after its own evictions,
// and those before it. Until then a Put may return ahead of it.
func (r *reference) waitedFor(c call) {
	if slices.Contains([]string{"Remove", "Take", "SetTTL", "Update", "Release"}, c.Name) && (c.Name != "Release" || r.trims) {
		for i := range r.victims {
			r.victims[i].goneBy = min(cmp.Or(r.victims[i].goneBy, c.ended), c.ended)
		}
	}
}

// churn makes the table grow and shrink, with keys that no script uses.
func churn(c *cache) {
	for key := range 400 {
		if key < 200 {
			_ = c.Put(100+key, 0)
		} else {
			c.Remove(key - 100)
		}
	}
}

const keyCount, clientCount = 4, 4

// checkHistories checks scripts of the named ops under many seeds. adjust may
// change the options and scripts.
func checkHistories(t *testing.T, seeds int, names []string, beside func(*cache), adjust func(seed int, o *options, scripts [][]op)) {
	genScripts := rapid.SliceOfN(rapid.SliceOfN(genOp(names, keyCount), 20, 20), clientCount, clientCount)
	for seed := range seeds {
		o := rapid.Custom(func(t *rapid.T) options { return genOptions(t, keyCount) }).Example(seed)
		if seed%2 == 0 {
			o.OnRemove = func(removal) {}
		}
		scripts := genScripts.Example(seed)
		for _, script := range scripts {
			for i := range script {
				switch step := &script[i]; step.Name {
				case "GetOrLoadMany":
					step.Key = -1 // a key left out makes GetOrLoad try again, which is two steps
				case "RemoveFunc", "RemoveKeysFunc":
					step.Keys = step.Keys[:1] // it is atomic only for each key
				}
			}
		}
		adjust(seed, &o, scripts)
		history, _ := record(t, o, scripts, beside, false)
		requireLinearizable(t, porcupineModel(o), history, fmt.Sprintf("seed %d, options %+v", seed, o))
	}
}

func TestConcurrentHistoriesAreLinearizable(t *testing.T) {
	// All is not atomic, and does not claim to be. Save stands in for it.
	names := slices.DeleteFunc(append([]string{"Sleep", "Get", "Get"}, cacheOps...), func(name string) bool { return name == "All" })
	checkHistories(t, 300, names, func(*cache) {}, func(seed int, _ *options, scripts [][]op) {
		if seed%5 == 0 {
			scripts[0][15] = op{Name: []string{"Close", "Shutdown"}[seed/10%2]}
		}
	})
}

// Puts and Gets that run ahead of the owner meet one other kind of call at a time.
func TestQueuedPutsAreLinearizable(t *testing.T) {
	for _, rival := range []string{"Do", "Update", "Remove", "SetTTL", "Clear", "Restore", "GetOrLoad", "ResizeWeight", "RemoveFunc", "GetMany", "Sleep", "Close",
		"Take", "GetOrPut", "RemoveKeysFunc", "Peek", "Oldest", "Shutdown"} {
		t.Run(rival, func(t *testing.T) {
			names := []string{"Get", "Put", "Get", "Put", "Get", "PutTTL", "Len", "TTL", rival}
			checkHistories(t, 60, names, func(*cache) {}, func(seed int, o *options, scripts [][]op) {
				o.DirectReads, o.AsyncEviction = true, seed%3 > 0
				for i := range scripts[0] {
					if step := &scripts[0][i]; rival == "Do" {
						// It copies what it sees into its output, and writes.
						*step = op{Name: "Do", Steps: []op{{Name: "All"}, {Name: "Put", Key: step.Key, Value: step.Value}}}
					}
				}
			})
		})
	}
}

func TestPinsAreLinearizable(t *testing.T) {
	for _, rival := range []string{"Remove", "Take", "SetTTL", "Update", "Do", "Clear", "Resize", "Sleep", "PinOrLoad", "Oldest"} {
		t.Run(rival, func(t *testing.T) {
			names := []string{"Pin", "Put", "Release", "Get", "Pin", "Put", "Peek", "Len", rival}
			checkHistories(t, 60, names, func(*cache) {}, func(seed int, o *options, _ [][]op) {
				o.Capacity = 1 + seed%3
				if rival == "PinOrLoad" { // the reference has it fail at once if it is too heavy, and not at the landing
					o.MaxWeight, o.Weigher = 0, nil
				}
			})
		})
	}
}

// Peek, TTL and GetOrPut follow Puts that evict, or that only overwrite.
func TestLooksAtAFullCacheAreLinearizable(t *testing.T) {
	names := []string{"Put", "Peek", "Put", "TTL", "Put", "GetOrPut", "Get", "Len", "Update", "Remove", "Resize"}
	checkHistories(t, 300, names, func(*cache) {}, func(seed int, o *options, _ [][]op) {
		o.DirectReads, o.AsyncEviction, o.Capacity = true, seed%3 > 0, 1+seed%4
	})
}

// Under AsyncEviction a Put returns ahead of these, and a transaction or Len can tell.
func TestWritesToOneKeyAreLinearizable(t *testing.T) {
	for _, write := range []string{"Remove", "Take", "SetTTL", "Update", "GetOrPut", "GetOrLoad"} {
		t.Run(write, func(t *testing.T) {
			names := []string{write, "Put", "Get", write, "Put", "Get", "Peek", "TTL", "Len", "Do"}
			checkHistories(t, 100, names, func(*cache) {}, func(seed int, o *options, scripts [][]op) {
				o.DirectReads, o.AsyncEviction = true, true
				if seed%2 == 0 {
					o.Capacity, o.MaxWeight = 0, 0 // so that no victim explains a wrong hit
				}
				for i := range scripts[1] { // it reads what a write that it has overtaken leaves
					key := scripts[0][i].Key
					scripts[0][i].Name = []string{write, "Put"}[i%2]
					scripts[1][i] = []op{{Name: "Put", Key: (key + 1) % keyCount, Value: 8 * i}, {Name: "Get", Key: key}}[i%2]
				}
			})
		})
	}
}

func TestHistoriesAreLinearizableWhileTheTableResizes(t *testing.T) {
	checkHistories(t, 100, append([]string{"Do", "Update", "GetOrLoad"}, keyedOps...), churn, func(_ int, o *options, _ [][]op) {
		o.Capacity, o.MaxWeight = 0, 0
	})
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
