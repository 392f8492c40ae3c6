package cachetest

// A cache may fail only because its Design describes another. This measures the cache, and names
// the fields with which it passes.

import (
	"fmt"
	"slices"
	"sort"
	"strings"
	"time"

	"github.com/actorcache/actorcache"
)

// advise adds that advice to the search's findings under rules. It tries each of shapes on so many scripts of mixes.
func (tr *trial) advise(shapes func() []Design, mixes []mix, scripts int, rules ...string) {
	rules = slices.DeleteFunc(rules, func(rule string) bool { return tr.notes.Findings[rule] == nil })
	if len(rules) == 0 {
		return
	}
	tr.note(func(n *notes) { n.Rule = rules[0] })
	var advice string
	for _, d := range shapes() {
		if change := tr.changeTo(d); change != "" && d.check() == nil && tr.passesAs(d, mixes, scripts) {
			advice = "If the cache is meant to work so, say that in its Design. It passes with " + change + "."
			break
		}
	}
	if !tr.Fake && rules[0] == "Expiry" {
		advice = "If nothing is meant to expire, set Design.TTL to actorcache.Forever. For a TTL that is fixed, rounded, late or restarted by a hit, " +
			"set TTL, Grain, Late or Sliding."
	}
	for _, rule := range rules {
		tr.note(func(n *notes) { n.Findings[rule].Advice = advice })
	}
}

func (tr *trial) passesAs(d Design, mixes []mix, seeds int) bool {
	defer func(own Design) { tr.Design = own }(tr.Design)
	tr.Design = d
	for seed := range seeds {
		if m := mixes[seed%len(mixes)]; !m.timed || tr.Fake {
			if f, _ := tr.play(tr.generate(m, seed/len(mixes)), false); f != nil {
				return false
			}
		}
	}
	return true
}

// changeTo lists the fields in which d differs, as Go.
func (tr *trial) changeTo(d Design) string {
	var fields []string
	for _, f := range [][3]string{
		{"TTL", asGo(tr.TTL), asGo(d.TTL)}, {"Late", asGo(tr.Late), asGo(d.Late)}, {"Grain", asGo(tr.Grain), asGo(d.Grain)},
		{"Sliding", fmt.Sprint(tr.Sliding), fmt.Sprint(d.Sliding)}, {"Capacity", fmt.Sprint(tr.Capacity), fmt.Sprint(d.Capacity)},
	} {
		if f[1] != f[2] {
			fields = append(fields, f[0]+": "+f[2])
		}
	}
	return strings.Join(fields, ", ")
}

func asGo(d time.Duration) string {
	switch d {
	case 0:
		return "0"
	case actorcache.Forever:
		return "actorcache.Forever"
	}
	names := []string{"Hour", "Minute", "Second", "Millisecond", "Nanosecond"}
	units := []time.Duration{time.Hour, time.Minute, time.Second, time.Millisecond, 1}
	i := slices.IndexFunc(units, func(unit time.Duration) bool { return d%unit == 0 })
	return strings.TrimPrefix(fmt.Sprintf("%d*time.%s", d/units[i], names[i]), "1*")
}

// lifetimeShapes returns designs that fit how long the cache keeps a value, with and without Sliding.
func (tr *trial) lifetimeShapes() []Design {
	if !tr.Fake {
		return nil
	}
	d, own := tr.Design, tr.Design
	defer func() { tr.Design = own }()
	ttl, _ := tr.scale()
	tr.TTL = 0
	least, most := tr.lifetime(ttl)
	otherLeast, otherMost := tr.lifetime(7 * ttl)
	d.Grain, d.Late = 0, 0
	switch {
	case least == otherLeast:
		d.TTL, d.Late = least, most-least
	case least < ttl:
		d.Grain = max(ttl-least, most-ttl)
	case most-ttl != otherMost-7*ttl: // its cleaner's period follows the TTL
		d.TTL, d.Late = ttl, most-ttl
	default:
		d.Late = most - ttl
	}
	turned := func(d Design) Design { d.Sliding = !d.Sliding; return d }
	if d.Late > 10*d.TTL && d.TTL > 0 || least == 0 {
		return []Design{turned(own)}
	}
	return []Design{turned(own), d, turned(d)}
}

// lifetime returns the least and the most time for which a cache with that TTL keeps a value. It finds
// when a first value goes, and the last Put that would go with it. One just after that lasts longest.
func (tr *trial) lifetime(ttl time.Duration) (least, most time.Duration) {
	const ms = time.Millisecond
	more := tr.budget(time.Second)
	isGone := func(put, get time.Duration) bool {
		gone := true
		tr.withCache(roomy, ttl, func(c *client) {
			c.sleepUntil(put, more)
			yield()
			c.put("a", "v1")
			inTime := c.sleepUntil(get, more)
			yield()
			gone = !inTime || !c.get("a").ok
		})
		return gone || !more()
	}
	goes := func(put time.Duration) time.Duration {
		limit := ttl
		for limit < maxTTL && !isGone(put, put+limit) {
			limit *= 2
		}
		return put + ms*time.Duration(sort.Search(int(min(limit/ms, 1<<31-1)), func(i int) bool { return isGone(put, put+ms*time.Duration(i)) }))
	}
	first := goes(0)
	late := ms * time.Duration(sort.Search(int(first/ms), func(i int) bool { return !isGone(ms*time.Duration(i), first) }))
	return (first - late).Round(10 * ms), (goes(late) - late).Round(10 * ms)
}

// capacityShapes returns designs for a cache that has a least capacity, or a fixed one.
func (tr *trial) capacityShapes() (shapes []Design) {
	held := 0
	tr.withCache(1, tr.lasting(), func(c *client) {
		keys := makeKeys("k", roomy, false)
		c.putAll(keys)
		yield()
		slices.Reverse(keys)
		held = c.count(keys, roomy)
	})
	for _, capacity := range []int{held, 16, 128, 1024} {
		if d := tr.Design; capacity > max(1, d.Capacity) && capacity < roomy {
			d.Capacity = capacity
			shapes = append(shapes, d)
		}
	}
	return shapes
}
