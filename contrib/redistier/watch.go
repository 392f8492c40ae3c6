package redistier

import (
	"context"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/redis/rueidis"
)

const (
	slotCount = 16384
	// grace is how long callers wait for the first probe. A flush looks like a lost
	// connection, and should not send them all to their loaders.
	grace      = 100 * time.Millisecond
	probePause = 100 * time.Millisecond
	probing    = "probe"
)

// watch is the part of a link that knows what is down, so that callers do not each
// have to find out. One goroutine probes, and only while there is trouble.
type watch struct {
	trouble atomic.Pointer[trouble] // nil while all is well
	wake    chan struct{}

	// READONLY means that the address leads to a new master, if it is dialled again.
	// Each try drops the local copies, so they grow rarer until a write goes through.
	readOnly atomic.Bool
	wrote    atomic.Bool
}

// A trouble lasts from a sign of failure until every probe of a round has passed.
type trouble struct {
	settled chan struct{} // closed after the first round, or after grace
	settle  func()
	// up is by hash slot, since a cluster's nodes fail one at a time.
	up    [slotCount]atomic.Bool
	signs atomic.Uint64
}

func (l *link) poke() {
	select {
	case l.wake <- struct{}{}:
	default:
	}
}

// suspect has Redis probed. name is a key whose exchange has failed, or "".
func (l *link) suspect(name string) {
	t := l.trouble.Load()
	if t == nil {
		t = &trouble{settled: make(chan struct{})}
		t.settle = sync.OnceFunc(func() { close(t.settled) })
		if l.trouble.CompareAndSwap(nil, t) {
			time.AfterFunc(grace, t.settle)
			l.poke()
		}
		return
	}
	if t.signs.Add(1); name != "" {
		t.up[slotOf(name)].Store(false)
	}
}

func (l *link) demoted() {
	l.readOnly.Store(true)
	l.poke()
}

// isDown reports whether the node that has name is known not to answer.
func (l *link) isDown(ctx context.Context, name string) bool {
	t := l.trouble.Load()
	if t == nil {
		return false
	}
	select {
	case <-t.settled:
	case <-ctx.Done():
	}
	return !t.up[slotOf(name)].Load()
}

// run is the watcher.
func (l *link) run() {
	var redialled time.Time
	var pause time.Duration
	for l.ctx.Err() == nil {
		if l.wrote.Swap(false) {
			pause = 0
		}
		if l.client.Load() == nil || time.Since(redialled) >= pause && l.readOnly.Swap(false) {
			if err := l.connect(); err != nil {
				l.record("connect", err)
			}
			redialled, pause = time.Now(), min(max(pause+pause/4, probePause), 5*time.Second)
		}
		var again <-chan time.Time
		if t := l.trouble.Load(); t != nil && !l.probe(t) || l.readOnly.Load() {
			again = time.After(probePause)
		}
		select {
		case <-l.wake:
		case <-again:
		case <-l.ctx.Done():
		}
	}
}

// probe asks each master about a key, by the route that callers take, and reports
// whether the trouble is over.
func (l *link) probe(t *trouble) bool {
	defer t.settle()
	client, signs := l.client.Load(), t.signs.Load()
	if client == nil {
		return false
	}
	var failed atomic.Bool
	var wg sync.WaitGroup
	for _, slots := range l.shards(*client) {
		wg.Go(func() {
			name := l.keyIn(slots)
			_, err := exchange(l.ctx, l, probing, name, func(ctx context.Context, c rueidis.Client) (struct{}, error) {
				return struct{}{}, errorOf(c.Do(ctx, c.B().Pttl().Key(name).Build()))
			})
			up := !isDown(err)
			for _, slot := range slots {
				t.up[slot].Store(up)
			}
			if !up {
				failed.Store(true)
			}
		})
	}
	wg.Wait()
	return !failed.Load() && signs == t.signs.Load() && l.trouble.CompareAndSwap(t, nil)
}

// shards groups the slots by their master. Outside a cluster, or if no node
// answers, they are one group.
func (l *link) shards(c rueidis.Client) (groups [][]uint16) {
	var masters [slotCount]string
	if c.Mode() == rueidis.ClientModeCluster {
		for _, span := range l.clusterSlots(c) {
			// It is the first slot, the last, and then the master's host and port.
			if parts, _ := span.ToArray(); len(parts) >= 3 {
				first, _ := parts[0].AsInt64()
				last, _ := parts[1].AsInt64()
				for slot, master := max(first, 0), parts[2].String(); slot <= min(last, slotCount-1); slot++ {
					masters[slot] = master
				}
			}
		}
	}
	group := map[string]int{}
	for slot, master := range masters {
		if _, known := group[master]; !known {
			group[master], groups = len(groups), append(groups, nil)
		}
		groups[group[master]] = append(groups[group[master]], uint16(slot))
	}
	return groups
}

// clusterSlots returns the first answer to CLUSTER SLOTS, which the client needs too.
func (l *link) clusterSlots(c rueidis.Client) (spans []rueidis.RedisMessage) {
	ctx, cancel := context.WithTimeout(l.ctx, l.timeout)
	defer cancel()
	answers := make(chan []rueidis.RedisMessage, 1)
	for _, node := range c.Nodes() {
		l.start(func() {
			if spans, err := node.Do(ctx, node.B().ClusterSlots().Build()).ToArray(); err == nil {
				select {
				case answers <- spans:
				default:
				}
			}
		})
	}
	select {
	case spans = <-answers:
	case <-ctx.Done():
	}
	return spans
}

// keyIn returns a key under the prefix that is in one of some sorted slots. A prefix
// with a hash tag has only one slot, and then that is the one to ask.
func (l *link) keyIn(slots []uint16) (name string) {
	for n := range 8 * slotCount {
		name = l.prefix + sideMark + probing + strconv.Itoa(n)
		if _, found := slices.BinarySearch(slots, slotOf(name)); found || hashTag(name) != name {
			break
		}
	}
	return name
}
