package cachetest

// A Sweep is only a limit. These cleaners keep it in ways that their Design does not tell.

import (
	"maps"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/actorcache/actorcache/internal/long"
)

// timersThatAskAfter frees nothing on a fake clock, where a timer fires at the very deadline.
func timersThatAskAfter() Design {
	return Design{New: func(_ int, ttl time.Duration) Cache {
		var mu sync.Mutex
		values, deadlines := map[string]string{}, map[string]time.Time{}
		get := func(key string) (string, bool) {
			mu.Lock()
			defer mu.Unlock()
			if time.Now().After(deadlines[key]) {
				delete(values, key)
			}
			value, ok := values[key]
			return value, ok
		}
		return Cache{Get: get, Put: func(key, value string) {
			mu.Lock()
			defer mu.Unlock()
			values[key], deadlines[key] = value, time.Now().Add(ttl)
			time.AfterFunc(ttl, func() { get(key) })
		}}
	}}
}

// sweepsOnce has a timer where it needs a ticker.
func sweepsOnce(sweep time.Duration) Design {
	return Design{Sweep: sweep, New: func(_ int, ttl time.Duration) Cache {
		var mu sync.Mutex
		values, deadlines := map[string]string{}, map[string]time.Time{}
		time.AfterFunc(time.Second, func() {
			mu.Lock()
			defer mu.Unlock()
			maps.DeleteFunc(values, func(key, _ string) bool { return time.Now().After(deadlines[key]) })
		})
		return Cache{Get: func(key string) (string, bool) {
			mu.Lock()
			defer mu.Unlock()
			if value, ok := values[key]; ok && time.Now().Before(deadlines[key]) {
				return value, true
			}
			return "", false
		}, Put: func(key, value string) {
			mu.Lock()
			defer mu.Unlock()
			values[key], deadlines[key] = value, time.Now().Add(ttl)
		}}
	}}
}

func TestCleanerThatSweepsOnceNeverPasses(t *testing.T) {
	needsRealClock := sweepsOnce(time.Minute)
	inner, outside := needsRealClock.New, unfakeable(time.Hour)("").New
	needsRealClock.New = func(capacity int, ttl time.Duration) Cache {
		outside(capacity, ttl).Close()
		return inner(capacity, ttl)
	}
	for name, design := range map[string]Design{"a minute": sweepsOnce(time.Minute), "a second": sweepsOnce(time.Second), "on the real clock": needsRealClock} {
		t.Run(name, func(t *testing.T) {
			long.Only(t, "it takes seconds")
			v := newSuite(design).judge(t, ruleNamed("Sweep"))
			switch {
			case isChild():
			case name == "on the real clock":
				require.Equal(t, sweepTooLong, v.Untried)
			default:
				require.NotNil(t, v.Failure, "%+v", v)
			}
		})
	}
}

func TestCleanerThatIsQuickerThanItsSweepIsTried(t *testing.T) {
	odd := sweptEach(func(time.Duration) time.Duration { return time.Minute / 7 })
	for name, test := range map[string]struct {
		design Design
		rule   string
		fails  bool
	}{
		"an odd period":             {odd(""), "Cleaner", false},
		"an odd period, and a race": {odd("sweep does not look again"), "Cleaner", true},
		"on the real clock":         {unfakeable(200 * time.Millisecond)(""), "Sweep", false},
		"timers that ask After":     {timersThatAskAfter(), "Sweep", false},
		"no cleaner at all":         {listed(""), "Sweep", true},
	} {
		t.Run(name, func(t *testing.T) {
			long.Only(t, "it takes seconds, and needs two CPUs")
			test.design.Sweep = time.Minute
			v := newSuite(test.design).judge(t, ruleNamed(test.rule))
			if isChild() {
				return
			}
			for try := 1; test.fails && test.rule == "Cleaner" && v.Failure == nil && try < *attempts; try++ { // a race may need several
				v = newSuite(test.design).judge(t, ruleNamed(test.rule))
			}
			if strings.Contains(v.Untried, "too busy") {
				t.Skip(v.Untried)
			}
			require.Equal(t, test.fails, v.Failure != nil, "%+v", v)
			require.Empty(t, v.Untried)
		})
	}
}
