package actorcache

// Runs on the owner. This is the register of loads in flight.

import (
	"container/list"

	"github.com/actorcache/actorcache/internal/store/table"
)

// maxIdle is how many flights are kept to be used again.
const maxIdle = 32

// flights knows the loaders that are running, and which may still store what.
type flights[K comparable, V any] struct {
	byJob    map[uintptr]*flight[K, V]
	launched uintptr
	grown    bool // byJob has been large
	// entitled has the loads whose results may still be stored: for each key the
	// newest, which links to those that were left by their waiters or timed out.
	entitled table.Table[K, *keyLoad[K, V]]
	// timed has the flights that can time out. All get the same time, so the
	// oldest is first.
	timed list.List
	idle  []*flight[K, V]
}

// joinable returns the load of key that a caller may wait for, or nil.
func (fs *flights[K, V]) joinable(key K, hash uint32) *keyLoad[K, V] {
	if newest := fs.entitled.Find(key, hash); newest != nil && newest.Data.joinable {
		return newest.Data
	}
	return nil
}

// add gives *f, which it makes if need be, a load of w's key.
func (fs *flights[K, V]) add(f **flight[K, V], w *want[K, V]) (l *keyLoad[K, V]) {
	if *f == nil {
		*f = fs.newFlight()
		l, (*f).loads = &(*f).first, (*f).only[:0]
	} else {
		l = new(keyLoad[K, V])
	}
	(*f).loads = append((*f).loads, l)
	l.flight, l.node.Data, l.joinable = *f, l, true
	l.node.SetKey(w.key, w.hash)
	if newest := fs.entitled.Find(w.key, w.hash); newest != nil {
		l.older = newest.Data
		fs.entitled.Replace(newest, &l.node)
	} else {
		fs.entitled.Insert(&l.node)
	}
	return l
}

func (fs *flights[K, V]) newFlight() *flight[K, V] {
	last := len(fs.idle) - 1
	if last < 0 {
		return new(flight[K, V])
	}
	f := fs.idle[last]
	fs.idle[last], fs.idle = nil, fs.idle[:last]
	return f
}

// recycle keeps a flight that has landed, unless a bulk caller has yet to read it.
func (fs *flights[K, V]) recycle(f *flight[K, V]) {
	if f.waiters == 0 && len(fs.idle) < maxIdle {
		*f = flight[K, V]{fly: f.fly, land: f.land}
		fs.idle = append(fs.idle, f)
	}
}

// overtake makes a write win over every load of key that began before it.
func (fs *flights[K, V]) overtake(key K, hash uint32, cause Cause) {
	if fs.entitled.Len() == 0 {
		return
	}
	if newest := fs.entitled.Find(key, hash); newest != nil {
		fs.entitled.Delete(newest)
		newest.Data.lose(cause)
	}
}

func (fs *flights[K, V]) overtakeAll() {
	fs.entitled.Range(0, table.End, func(newest *table.Entry[K, *keyLoad[K, V]]) { newest.Data.lose(Removed) })
	fs.entitled.Clear()
}

// lose takes from l, which may be nil, and the loads before it the right to store.
func (l *keyLoad[K, V]) lose(cause Cause) {
	for l != nil {
		older := l.older
		l.lostTo, l.joinable, l.older = cause, false, nil
		l = older
	}
}

// strike takes l, which is entitled, out of its key's list.
func (fs *flights[K, V]) strike(l *keyLoad[K, V]) {
	newer := fs.entitled.Find(l.node.Key, l.node.Hash()).Data
	switch {
	case newer != l:
		for newer.older != l {
			newer = newer.older
		}
		newer.older = l.older
	case l.older != nil:
		fs.entitled.Replace(&l.node, &l.older.node)
	default:
		fs.entitled.Delete(&l.node)
	}
	l.joinable, l.older = false, nil
}

func (fs *flights[K, V]) register(f *flight[K, V]) {
	if fs.byJob == nil {
		fs.byJob = map[uintptr]*flight[K, V]{}
	}
	fs.launched++
	f.job = firstLoadJob + fs.launched
	fs.byJob[f.job], fs.grown = f, fs.grown || len(fs.byJob) > 256
	if f.timeoutAt != never {
		f.timer = fs.timed.PushBack(f)
	}
}

func (fs *flights[K, V]) unregister(f *flight[K, V]) {
	if delete(fs.byJob, f.job); len(fs.byJob) == 0 && fs.grown {
		fs.byJob, fs.grown = nil, false // a Go map never shrinks
	}
	if f.timer != nil {
		fs.timed.Remove(f.timer)
	}
}
