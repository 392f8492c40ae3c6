//go:build exercise

package solutions

import (
	"testing"

	"github.com/actorcache/actorcache/internal/long"
)

var nowAfter = []string{"!now.Before(e.deadline)", "now.After(e.deadline)"}

// entryTimers gives each entry a timer, and has no cleaner.
var entryTimers = []string{
	"go c.clean()", "", lockPut, lockPut + `
	time.AfterFunc(c.ttl, func() { c.mu.Lock(); defer c.mu.Unlock(); if e, ok := c.entries[key]; ok && e.expired(time.Now()) { delete(c.entries, key) } })`,
}

// Each of these is built in another way than its step's solution, and is sound.
var soundDesigns = []struct {
	step
	name   string
	change []string
}{
	{lock(3), "a timer for each entry", entryTimers},
	{lock(3), "timers and now.After", append(nowAfter, entryTimers...)},
	{lock(3), "a ticker of a millisecond", []string{"time.Minute", "time.Millisecond"}},
	{lock(3), "a sleep of 47 seconds", []string{"ticker := time.NewTicker(time.Minute)", "", "for range ticker.C {", "for { time.Sleep(47 * time.Second)"}},
	{lock(3), "a clock that counts from the program's start", []string{
		"type Cache struct {", "var epoch = time.Now()\ntype Cache struct {", "!now.Before(e.deadline)", "e.deadline.Sub(epoch) > 0 && !now.Before(e.deadline)",
	}},
	{lock(4), "sync.Map and a context", []string{
		`"sync"`, `"context"; "sync"`, "closing sync.Once", "cancel func(); ctx context.Context", "case <-c.done:", "case <-c.ctx.Done():", closeOnce, "c.cancel()",
		"go c.clean()", "c.ctx, c.cancel = context.WithCancel(context.Background()); go c.clean()", "entries map[string]entry", "entries sync.Map", ", entries: map[string]entry{}", "",
		lockSweep, "sweep() {\n", "for key, e := range c.entries {", "for key, stored := range c.entries.Range { e := stored.(entry)", "\t\t\tdelete(c.entries, key)", "c.entries.CompareAndDelete(key, e)",
		lockGet + "\te, ok := c.entries[key]", "(string, bool) {\nstored, ok := c.entries.Load(key); e, _ := stored.(entry)",
		"c.mu.Lock()\n\tdefer c.mu.Unlock()\n\t" + lockPut, "c.entries.Store(key, entry{value, time.Now().Add(c.ttl)})",
		"c.mu.Lock()\n\tdefer c.mu.Unlock()\n\tdelete(c.entries, key)", "c.entries.Delete(key)",
	}},
	{owner(4), "a ticker of a millisecond", []string{"time.Second", "time.Millisecond"}},
	{owner(5), "now.After, and a millisecond more", append(nowAfter, setTimer, "timer.Reset(time.Until(s.heap[0].deadline) + time.Millisecond)")},
	{owner(6), "now.After", nowAfter},
	{owner(6), "lazy deletion from the heap, and no buffer", []string{
		"if e, ok := s.entries[key]; ok {\n\t\te.value", "if e, ok := s.entries[key]; ok && false {\n\t\te.value", "heap.Remove(&s.heap, e.index)", "_ = e",
		"s.remove(s.heap[0].key)", "if e := heap.Pop(&s.heap).(*entry); s.entries[e.key] == e { delete(s.entries, e.key) }", "make(chan request, 16)", "make(chan request)",
	}},
}

func TestSoundDesignsPass(t *testing.T) {
	for _, d := range soundDesigns {
		t.Run(d.String()+"/"+d.name, func(t *testing.T) {
			source := d.solution(t, d.change...)
			long.Only(t, "it searches for races")
			mustPass(t, d.command(), d.with(source))
		})
	}
}
