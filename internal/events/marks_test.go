package events

import (
	"runtime"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/actorcache/actorcache/internal/store"
)

func TestCallersThatWaitForOnePlaceShareAMark(t *testing.T) {
	var q marks
	q.init()
	first, again, later := q.add(1), q.add(1), q.add(3)
	require.Equal(t, first, again)
	q.pass(2)
	select {
	case <-later:
		t.Fatal("a mark was passed too soon")
	default:
	}
	q.pass(3)
	<-first
	<-later
}

func TestMarkThatRacesWithTheLastDeliveryIsReached(t *testing.T) {
	s := store.New(store.NewRules[int, int](store.Lifetimes{}, nil), store.Config{NewSchedule: store.NewQueue})
	var workers sync.WaitGroup
	courier := Start(s, &workers, func(Event[int, int]) {})
	defer workers.Wait()
	defer courier.Close()
	timeout := time.After(time.Minute)
	for round := range 20_000 {
		for range 1 + round%64 {
			s.Discard(0, 0, store.Removed)
		}
		for courier.Flush(); courier.Pending() > round%4; {
			runtime.Gosched()
		}
		if reached := courier.Mark(); reached != nil {
			select {
			case <-reached:
			case <-timeout:
				t.Fatal("a mark was never passed")
			}
		}
		require.Zero(t, courier.Pending())
	}
}
