package paged

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestArrayMatchesASlice(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	var a Array[int]
	var want []int
	for _, size := range []int{5, 0, pageSize, 10*pageSize + 1, pageSize - 1, 3 * pageSize, 1} {
		for len(want) < size {
			v := rng.Int()
			a.Push(v)
			want = append(want, v)
		}
		for len(want) > size {
			i, last := rng.IntN(len(want)), len(want)-1
			a.SwapRemove(uint32(i))
			want[i] = want[last]
			want = want[:last]
		}
		require.Equal(t, want, a.AppendTo([]int{}))
		require.LessOrEqual(t, len(a.pages), size/pageSize+2)
	}
}

func TestPopForgetsTheElement(t *testing.T) {
	var a Array[*int]
	a.Push(new(int))
	a.Pop()
	require.Nil(t, a.pages[0][0])
}
