package evict

import (
	"slices"

	"github.com/actorcache/actorcache/internal/store/paged"
)

// Adaptive's three lists. Each has its newest first, and edge continues core.
const (
	window ring = iota // new entries, on trial
	core               // entries that have earned a place
	edge               // the oldest of those
)

// Adaptive's clock counts new entries. A turnover is as many as the cache holds.
const (
	// The edge is a tenth of the entries. That is also how far ahead the policy
	// looks when it asks whether a larger window would pay, and the window that
	// new entries are sure of while the core is idle.
	edgeShare = 10
	// halfLife is the turnovers after which a use counts half. An entry that has
	// had none for so long is idle.
	halfLife = 8
	// unreadAfter is the turnovers without a read of any old entry, after which the
	// core counts as unread. The gaps in a loop are usually shorter.
	unreadAfter = 2
	// forfeitAfter is the turnovers after which an unused entry loses to anything.
	// Any less would give up the hits on a long loop.
	forfeitAfter = 4 * halfLife
)

// Adaptive balances recency against frequency.
//
// Each key has a score: the sum of its uses, each fading with time, as in LRFU
// (Lee and others, 2001). It is remembered for a while after the key has left.
//
// A new entry waits in a window. At the window's end it takes the place of the
// oldest core entry only if its score before this stay beats that entry's now.
// Leaving out the latest use is the idea of LIRS (Jiang and Zhang, 2002): a scan or
// a loop fails the test, and so displaces nothing.
//
// The window sizes itself, as in ARC (Megiddo and Modha, 2003). A miss on a key
// that it has just turned away would have hit in a larger window, and grows it.
// A hit on the edge would have missed with a larger window, and shrinks it. So it
// settles where the two are equally common: near LRU where recency is all that
// counts, and at one entry on a loop.
//
// Keys that are written once give neither sign, and nor does a read that misses. So
// while the oldest core entry is idle, the window keeps a tenth of the cache. While no
// old entry is read at all, it is also a plain queue, which every write joins.
//
// A hit only marks its entry, and counts when the entry reaches the end of a list.
// So a burst of hits is one use, and direct reads are as good as any others.
type Adaptive struct {
	lists    rings
	sizes    [maxRings]int
	states   paged.Array[state] // by id
	ghosts   ghosts
	takeUsed func(id uint32) bool
	fullLen  func() int

	now       int64  // entries added so far
	stamps    uint64 // adds and touches so far
	refused   uint32 // entries that have left from the window's end
	settled   int    // entries before the last Add, or after a later Remove
	target    int    // the size that the window should have, unless the core is idle
	tenth     int    // of what a full cache holds
	idleUntil int64
	readUntil int64 // until then, old entries count as being read
}

type state struct {
	score   score
	prior   score  // before this stay
	stamp   uint64 // orders the entries for Record
	counted uint32 // the clock, which may have wrapped, when a use last counted
	list    ring
	used    bool // since a use last counted
	read    bool // and that was no write
	old     bool // it is past the newest tenth, and was so when read was last cleared
}

// A score is kept as the time at which it will have faded to one fresh use. So
// scores compare without being brought up to date. Zero is no use on record.
type score int64

// NewAdaptive returns an empty policy. See [NewSecondChance] for takeUsed. fullLen tells
// about how many entries the cache will hold when it is full.
func NewAdaptive(takeUsed func(id uint32) bool, fullLen func() int) *Adaptive {
	return &Adaptive{takeUsed: takeUsed, fullLen: fullLen, lists: newRings(), target: 1}
}

func (p *Adaptive) turnover() int64 { return int64(p.states.Len()) + 1 }

// edgeSize does not count the entry that a full cache holds between an Add and its
// eviction. If it did, the window's size could differ between the two, and every
// entry would pass without a trial.
func (p *Adaptive) edgeSize() int { return p.settled/edgeShare + 1 }

// unread reports whether no old entry has been read of late.
func (p *Adaptive) unread() bool { return p.now >= p.readUntil }

func (p *Adaptive) windowSize() int {
	switch {
	case p.unread():
		return max(p.target, p.edgeSize(), p.tenth)
	case p.now < p.idleUntil:
		return max(p.target, p.edgeSize())
	}
	return p.target
}

// plusUse returns s with one more use, now. Two equal scores add up to one that
// lasts a half-life longer. The parabola is close to the true log2(1 + 2^-gap).
func (p *Adaptive) plusUse(s score) score {
	now, half := score(p.now), float64(halfLife*p.turnover())
	if s == 0 {
		return now
	}
	nearness := max(0, 1-float64(max(s, now)-min(s, now))/half/4)
	return max(s, now) + score(half*nearness*nearness)
}

// Add implements [Policy].
func (p *Adaptive) Add(hash uint32) {
	p.settled = int(p.states.Len())
	if p.unread() {
		p.tenth = p.fullLen()/edgeShare + 1
	}
	// What is left beyond the window's size has won its trial, or needed none
	// because the cache had room. Two moves for one add let a list catch up.
	for n := 0; n < 2 && p.sizes[window] > p.windowSize(); n++ {
		id := p.lists.oldest(window, None)
		if p.unread() {
			p.countUse(id) // or a read in the window would pass for one of an old entry
			p.states.At(id).old = true
		}
		p.move(id, core)
	}
	g := p.ghosts.take(hash)
	if g.refusal != 0 && p.refused-g.refusal < uint32(p.edgeSize()) {
		p.target++
	}
	p.target = max(1, min(p.target, p.settled-p.edgeSize()))
	p.now++
	p.stamps++
	p.states.Push(state{score: p.plusUse(g.score), prior: g.score, stamp: p.stamps, counted: uint32(p.now), list: window})
	p.lists.add(window)
	p.sizes[window]++
	p.fillEdge()
}

// Touch implements [Policy].
func (p *Adaptive) Touch(id uint32) {
	p.stamps++
	s := p.states.At(id)
	s.used, s.read, s.stamp = true, true, p.stamps
}

// Rewrite implements [Policy].
func (p *Adaptive) Rewrite(id uint32) {
	p.stamps++
	s := p.states.At(id)
	s.used, s.old, s.stamp = true, false, p.stamps
	if p.unread() {
		p.move(id, window)
	}
}

// countUse reports whether an entry is marked. If so it counts the use, and moves
// the entry to the front.
func (p *Adaptive) countUse(id uint32) bool {
	if p.takeUsed(id) {
		p.Touch(id)
	}
	s := p.states.At(id)
	if s.read && s.old {
		p.readUntil = p.now + unreadAfter*p.turnover()
	}
	s.old = s.list != window
	if !s.used {
		return false
	}
	s.used, s.read, s.score, s.counted = false, false, p.plusUse(s.score), uint32(p.now)
	if s.list == edge {
		p.target = max(1, p.target-1)
	}
	if s.list == window && !p.unread() {
		p.move(id, window)
	} else {
		p.move(id, core)
	}
	return true
}

// Remove implements [Policy].
func (p *Adaptive) Remove(id, hash uint32) {
	s := p.states.At(id)
	g := ghost{hash: hash, score: s.score}
	if p.sizes[window] > p.windowSize() && id == p.lists.oldest(window, None) {
		p.refused++
		g.refusal = p.refused
	}
	p.sizes[s.list]--
	p.lists.remove(id)
	p.states.SwapRemove(id)
	p.settled = int(p.states.Len())
	p.ghosts.add(g, p.states.Len())
}

// Park implements [Policy].
func (p *Adaptive) Park(id uint32) { p.move(id, parked) }

// Unpark implements [Policy].
func (p *Adaptive) Unpark(id uint32) { p.move(id, core) }

// Resize implements [Policy]. The window must shrink with the cache, or it would push out the core.
func (p *Adaptive) Resize(full int, _ func(uint32) float64) {
	n := int(p.states.Len())
	p.tenth = full/edgeShare + 1
	if full < n {
		p.target = max(1, int(int64(p.target)*int64(full)/int64(n)))
	}
	if isLargeCut(n, full) {
		for _, id := range slices.Concat(p.lists.ids(edge), p.lists.ids(core), p.lists.ids(window)) {
			p.countUse(id)
		}
	}
}

// Victim implements [Policy].
func (p *Adaptive) Victim(spare uint32) uint32 {
	id := p.loser(spare)
	for n := 0; n < maxReprieves && p.countUse(id); n++ {
		p.fillEdge()
		id = p.loser(spare)
	}
	return id
}

// loser holds the trial of the window's oldest entry, if one is due.
func (p *Adaptive) loser(spare uint32) uint32 {
	candidate, incumbent := p.lists.oldest(window, spare), p.lists.oldest(edge, spare)
	if incumbent == None {
		incumbent = p.lists.oldest(core, spare)
	}
	switch {
	case incumbent == None:
		return candidate
	case candidate == None, p.sizes[window] <= p.windowSize():
		return incumbent
	}
	claim, s := p.states.At(candidate).prior, p.states.At(incumbent)
	unusedFor := int64(uint32(p.now) - s.counted)
	switch {
	case claim > s.score:
		return incumbent
	case p.countUse(incumbent):
	case unusedFor > forfeitAfter*p.turnover():
		return incumbent
	case claim > score(p.now):
		// It has beaten a key that is used often. If it stayed, it would shield weaker ones.
		p.move(incumbent, core)
	case unusedFor > halfLife*p.turnover():
		p.idleUntil = p.now + (halfLife+2)*p.turnover() // until new entries could be idle too
	}
	p.fillEdge()
	return candidate
}

// Record implements [Policy].
func (p *Adaptive) Record(r *Recency) {
	r.chained, r.Marks = false, r.Marks[:0]
	for id := range p.states.Len() {
		r.Marks = append(r.Marks, p.states.At(id).stamp)
	}
}

// Walk implements [Policy]. It merges the window with the edge and the core.
func (p *Adaptive) Walk(visit func(id uint32, touched bool) bool) {
	each := func(id uint32) bool { return visit(id, p.states.At(id).used) }
	onTrial := p.lists.oldest(window, None)
	eachAfterOlder := func(id uint32) bool {
		// A touched entry has a new stamp in its old place, and must not hold up those behind it.
		for ; onTrial != None && !p.states.At(id).used; onTrial = p.lists.newer(onTrial) {
			if s := p.states.At(onTrial); !s.used && s.stamp > p.states.At(id).stamp {
				break
			}
			if !each(onTrial) {
				return false
			}
		}
		return each(id)
	}
	more := p.lists.walk(parked, each) && p.lists.walk(edge, eachAfterOlder) && p.lists.walk(core, eachAfterOlder)
	for ; more && onTrial != None; onTrial = p.lists.newer(onTrial) {
		more = each(onTrial)
	}
}

// fillEdge takes a few steps to keep the edge at its size. It counts a use on the
// way in, or that use would later pass for a hit on the edge.
func (p *Adaptive) fillEdge() {
	for n := 0; n < 8 && p.sizes[edge] < p.edgeSize() && p.sizes[core] > 0; n++ {
		if id := p.lists.oldest(core, None); !p.countUse(id) {
			p.move(id, edge)
		}
	}
}

func (p *Adaptive) move(id uint32, to ring) {
	s := p.states.At(id)
	p.sizes[s.list]--
	p.sizes[to]++
	s.list = to
	p.lists.moveToFront(to, id)
}
