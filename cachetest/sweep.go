package cachetest

import (
	"cmp"
	"time"
)

// maxRealSweep is the longest Sweep that there is time for on the real clock.
const maxRealSweep = 10 * time.Second

var sweepMix = mix{rule: "Sweep", calls: "Put Put PutTTL PutTTL PutTTL PutTTL Remove Get Update GetOrLoad", timed: true, audits: true}

// checkSweep is a search of its own, because it may need the real clock where the other rules do not.
func checkSweep(tr *trial) {
	tr.mustHaveTime()
	if !tr.keepsValues() {
		giveUp(cannotSeeValues)
	}
	// There is no time to wait for a long Sweep, but a cache that keeps a shorter one keeps that too.
	shortened := !tr.Fake && tr.Sweep > maxRealSweep
	if shortened {
		tr.Sweep = 100 * time.Millisecond
		if !tr.cleans(tr.shortTTL(), 2) { // an audit is patient, so a single sweep would do for it
			giveUp(sweepTooLong)
		}
	}
	tr.search(400*time.Millisecond, sweepMix)
	f := tr.notes.Findings["Sweep"]
	tr.note(func(n *notes) { clear(n.Findings) }) // the other rules have had their search
	switch {
	case f != nil && shortened:
		giveUp(sweepTooLong)
	case f == nil && !tr.notes.Tried["Sweep"]:
		giveUp(notFarEnough)
	}
	panic(verdict{Failure: f, NeedsRealClock: f != nil && tr.mayCleanOnRealClock()})
}

var sweepTooLong = "The cache does not follow a fake clock, and on the real one there is no time for a Sweep above " + maxRealSweep.String() + "."

// mayCleanOnRealClock reports whether the fake clock may be why nothing is freed. The cleaner may be one for the whole
// process, outside the bubble. Or a timer may ask whether time.Now is after the deadline, which on a fake clock it equals.
// It asks with a TTL as short as any on the real clock, or that could see an early sweep which the fake one had missed.
func (tr *trial) mayCleanOnRealClock() bool {
	return tr.Fake && tr.Sweep > 0 && tr.tooSlowForRealClock() == "" && !tr.cleans(cmp.Or(tr.TTL, max(shortestTTL, 2*tr.Grain)), 1)
}

// audit looks for values that should have been freed by now.
func (p *player) audit() {
	var overdue batch
	for _, records := range p.model.records {
		for _, r := range records {
			if p.first.now()-p.Sweep > r.latest {
				overdue = append(overdue, r.memory...)
			}
		}
	}
	history := p.calls()
	if p.busy {
		history = append(history, p.first.remark("Gets of another key have gone on all the while"))
	}
	p.first.mustHaveFreed(overdue, history)
	p.model.tried["Sweep"] = p.model.tried["Sweep"] || len(overdue) > fewValues
}
