package model

import (
	"slices"

	"github.com/actorcache/actorcache"
)

func (r *reference) heldBy(id int) int {
	return slices.IndexFunc(r.held, func(h held) bool { return h.id == id })
}

// report sends an event, or leaves it to the last release of a held value.
func (r *reference) report(id int, event removal) {
	if id == 0 {
		r.events = append(r.events, event)
	} else {
		r.held[r.heldBy(id)].owed = event
	}
}

// pin adds a pin to the held value that id names, or to a new one, whose id it stores.
func (r *reference) pin(id *int, name int) {
	if *id == 0 {
		for *id = 1; r.heldBy(*id) >= 0; {
			*id++
		}
		r.held = append(r.held, held{id: *id})
	}
	h := &r.held[r.heldBy(*id)]
	h.pins = append(slices.Clone(h.pins), name)
}

func (r *reference) applyPin(o op) (out output) {
	switch o.Name {
	case "Pin":
		if out.Value, out.OK = r.get(o.Key); out.OK {
			r.pin(&r.items[r.find(o.Key)].pinned, o.Pin)
		}
	case "PinOrLoad":
		values, err := r.load(o, []int{o.Key})
		switch i := r.find(o.Key); {
		case err != nil:
			if err == actorcache.ErrTooHeavy { //nolint:errorlint // the reference wraps nothing
				r.flights[r.flightOf(o.Key)].refresh = true // its value reaches nobody
			}
			return output{Err: err}
		case i >= 0:
			r.pin(&r.items[i].pinned, o.Pin)
		default:
			f := &r.flights[r.flightOf(o.Key)]
			f.pinnedKey = o.Key
			r.pin(&f.pinned, o.Pin)
		}
		out.Value = values[o.Key]
	case "Release":
		r.release(o.Pin)
	}
	return out
}

func (r *reference) release(name int) {
	i := slices.IndexFunc(r.held, func(h held) bool { return slices.Contains(h.pins, name) })
	if i < 0 {
		return
	}
	h := &r.held[i]
	if h.pins = slices.DeleteFunc(slices.Clone(h.pins), is(name)); len(h.pins) > 0 {
		return
	}
	for j := range r.items {
		if r.items[j].pinned == h.id {
			r.items[j].pinned = 0
		}
	}
	for j := range r.flights {
		if r.flights[j].pinned == h.id {
			r.flights[j].pinned = 0
		}
	}
	if h.owed.Cause != 0 {
		r.events = append(r.events, h.owed)
	}
	r.held, r.trims = slices.Delete(r.held, i, i+1), true
}
