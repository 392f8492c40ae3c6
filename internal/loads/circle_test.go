package loads

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

// loadsOf returns a machine with a flight for each key below n.
func loadsOf(n int) *machine {
	m := newMachine()
	for key := range n {
		m.request(key, 0)
	}
	return m
}

// ask has the loader of one key ask for others, and returns its request.
func (m *machine) ask(from int, keys ...int) *Request[int, int] {
	r := m.NewRequest()
	for _, key := range keys {
		r.Wants = append(r.Wants, Want[int, int]{Key: key, Hash: m.store.Hash(key)})
	}
	r.Asker = m.started[from].ID
	m.Claim(r)
	return r
}

func TestExactlyTheWaitsThatCloseACircleAreRefused(t *testing.T) {
	for seed := range uint64(300) {
		rng := rand.New(rand.NewPCG(seed, 0))
		n := 2 + rng.IntN(40)
		m, asks := loadsOf(n), make([][]*Request[int, int], n)
		var leadsTo func(from, to int, seen []bool) bool
		leadsTo = func(from, to int, seen []bool) bool {
			if from == to || seen[from] {
				return from == to
			}
			seen[from] = true
			return slices.ContainsFunc(asks[from], func(r *Request[int, int]) bool {
				return !isAnswered(r) && slices.ContainsFunc(r.Wants, func(w Want[int, int]) bool { return leadsTo(w.Key, to, seen) })
			})
		}
		for range 4 * n {
			from, keys := rng.IntN(n), rng.Perm(n)[:1+rng.IntN(2)]
			if len(asks[from]) > 0 && rng.IntN(4) == 0 {
				m.leave(asks[from][0], errFail)
				m.Tidy()
				asks[from] = asks[from][1:]
			}
			want := slices.ContainsFunc(keys, func(key int) bool { return leadsTo(key, from, make([]bool, n)) })
			r := m.ask(from, keys...)
			require.Equal(t, want, r.Err != nil, "seed %d", seed)
			asks[from] = append(asks[from], r)
		}
	}
}

func TestNoShapeOfWaitsMakesTheSearchQuadratic(t *testing.T) {
	const n = 6000
	rng := rand.New(rand.NewPCG(1, 0))
	chain := func(m *machine, from, to int) {
		for key := from; key < to-1; key++ {
			m.ask(key, key+1)
		}
	}
	for name, shape := range map[string]func(m *machine){
		"a chain, from its start": func(m *machine) { chain(m, 0, n) },
		"a chain, from its end": func(m *machine) {
			for key := n - 2; key >= 0; key-- {
				m.ask(key, key+1)
			}
		},
		"a fan between two chains": func(m *machine) {
			chain(m, 0, n/3)
			chain(m, 2*n/3, n)
			for key := n / 3; key < 2*n/3; key++ {
				m.ask(n/3-1, key)
				m.ask(key, 2*n/3)
			}
		},
		"layers, in any order": func(m *machine) {
			for _, key := range rng.Perm(n - 40) {
				m.ask(key, key+1+rng.IntN(20), key+21+rng.IntN(20))
			}
		},
	} {
		m := loadsOf(n)
		shape(m)
		require.Less(t, m.steps, uint64(100*n), name)
	}
}
