package events

import (
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/actorcache/actorcache/internal/store"
)

func TestReferenceIsDeliveredOnceWhenItHasReallyGone(t *testing.T) {
	p, q := new(int), new(int)
	for name, c := range map[string]struct{ written, want []*int }{
		"over itself":    {[]*int{p}, nil},
		"replaced":       {[]*int{q}, []*int{p}},
		"there and back": {[]*int{q, p}, []*int{q}},
		"left twice":     {[]*int{q, p, q}, []*int{p}},
	} {
		s := store.New(store.NewRules[int, *int](store.Lifetimes{}, nil), store.Config{NewSchedule: store.NewQueue})
		var workers sync.WaitGroup
		var delivered, reported []store.Identity
		courier := Start(s, &workers, func(e Event[int, *int]) { delivered = append(delivered, store.IdentityOf(e.Value)) })
		courier.OnReport = func(_ int, id store.Identity) { reported = append(reported, id) }
		for _, value := range append([]*int{p}, c.written...) {
			s.Put(&store.Record[int, *int]{Value: value, Deadline: store.Never})
		}
		courier.Close()
		workers.Wait()
		require.Len(t, delivered, len(c.want), name)
		for i, value := range c.want {
			require.True(t, store.IdentityOf(value) == delivered[i] && reported[i] == delivered[i], name)
		}
		require.Zero(t, courier.Pending())
	}
}
