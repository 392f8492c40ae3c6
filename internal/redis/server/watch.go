package server

// A watch is the keys that one client has given to WATCH. Only the owner uses it.
type watch struct {
	keys    []key
	size    int
	changed bool
}

// watchOverhead is about what a watched key takes beyond its name.
const watchOverhead = 300

func watchKeys(c *client, args [][]byte) error {
	if c.multi != nil {
		return replyError("ERR WATCH inside MULTI is not allowed")
	}
	space := &c.server.keyspace
	for _, name := range args[1:] {
		k := newKey(c.db.index, name)
		c.db.Peek(k) // if it has expired, it leaves now and not while it is watched
		if _, already := space.watchers[k][&c.watch]; already {
			continue
		}
		if space.watchers == nil {
			space.watchers = map[key]map[*watch]struct{}{}
		}
		if space.watchers[k] == nil {
			space.watchers[k] = map[*watch]struct{}{}
		}
		space.watchers[k][&c.watch] = struct{}{}
		c.watch.keys, c.watch.size = append(c.watch.keys, k), c.watch.size+len(k)+watchOverhead
	}
	return c.ok()
}

func (c *client) watchedHasChanged() bool {
	for _, k := range c.watch.keys {
		c.db.Peek(k) // the timer may not have come to it yet
	}
	return c.watch.changed
}

func unwatch(c *client, _ [][]byte) error {
	c.unwatch()
	return c.ok()
}

func (c *client) unwatch() {
	if len(c.watch.keys) == 0 {
		return
	}
	space := &c.server.keyspace
	for _, k := range c.watch.keys {
		delete(space.watchers[k], &c.watch)
		if len(space.watchers[k]) == 0 {
			delete(space.watchers, k)
		}
	}
	c.watch = watch{}
	if len(space.watchers) == 0 {
		space.watchers = nil
	}
}
