package server

// These commands are about a whole database.

import (
	"math"
	"math/rand/v2"
	"slices"
	"strconv"

	"github.com/actorcache/actorcache/internal/redis/glob"
	"github.com/actorcache/actorcache/internal/redis/resp"
)

// maxScanCount bounds the owner's work for one SCAN, whatever COUNT asks for.
const maxScanCount = 10_000

// keyHeader is the size of a key in a list, which shares the key's bytes.
const keyHeader = 16

// keys goes through the cache in batches, so that other clients are served
// meanwhile. Only within EXEC does it hold the owner.
func keys(c *client, args [][]byte) error {
	if c.db.view == nil {
		var found []string
		pattern := string(args[1])
		for k := range c.server.cache.All() {
			if k.db() == c.db.index && glob.Match(pattern, k.name()) {
				found = append(found, k.name())
			}
		}
		c.reply.Strings(found...)
		return nil
	}
	if err := c.db.charge(keyHeader * int(c.db.size())); err != nil {
		return err
	}
	all, _ := c.db.page(0, math.MaxInt)
	c.matching(all, args[1])
	return nil
}

// page returns the database's own among about n keys of the cache.
func (db *database) page(cursor uint64, n int) (own []key, next uint64) {
	next = db.Scan(cursor, n, func(k key, _ item) {
		if k.db() == db.index {
			own = append(own, k)
		}
	})
	return own, next
}

// stride returns how many of the cache's keys hold about n of the database's.
func (db *database) stride(n int64) int {
	var all int64
	for _, count := range db.server.keyspace.counts {
		all += count.keys
	}
	return int(min(min(n, maxScanCount)*max(1, all/max(1, db.size())), maxScanCount))
}

// randomKey scans, which starts at a random place, until it meets a key of the database.
// Beside large ones that takes long. So outside EXEC, each page is a turn of its own.
func randomKey(c *client, _ [][]byte) error {
	const most = 1000 // keys of all databases in a page
	var page []key
	var cursor uint64
	more := true
	turn := func() {
		page, cursor = c.db.page(cursor, min(c.db.stride(16), most))
		more = len(page) == 0 && c.db.size() > 0
	}
	for more {
		if c.db.view != nil {
			turn()
			more = more && cursor != 0 // what is counted may all have expired
		} else if err := c.server.onOwner(func(v *view) {
			c.db.begin(v)
			defer c.db.end()
			turn()
		}); err != nil {
			return err
		}
	}
	if len(page) == 0 {
		c.reply.Null()
	} else {
		c.reply.String(page[rand.IntN(len(page))].name())
	}
	return nil
}

// matching writes the keys that match a pattern. It matches later, off the
// owner, so that a costly pattern delays only the client that sent it.
func (c *client) matching(keys []key, pattern []byte) {
	c.reply.Later(func(w *resp.Writer) {
		pattern := string(pattern)
		keys = slices.DeleteFunc(keys, func(k key) bool { return !glob.Match(pattern, k.name()) })
		w.Array(len(keys))
		for _, k := range keys {
			w.String(k.name())
		}
	})
}

func scan(c *client, args [][]byte) error {
	cursor, err := parseCursor(args[1])
	if err != nil {
		return err
	}
	count, pattern, anyStrings := int64(10), []byte("*"), true
	for option := range slices.Chunk(args[2:], 2) {
		switch {
		case len(option) < 2:
			return errSyntax
		case is(option[0], "match"):
			pattern = option[1]
		case is(option[0], "type"):
			anyStrings = is(option[1], "string")
		case is(option[0], "count"):
			if count, err = parseInt(option[1]); err != nil {
				return err
			} else if count < 1 {
				return errSyntax
			}
		default:
			return errSyntax
		}
	}
	var page []key
	var next uint64
	if anyStrings && c.db.size() > 0 {
		page, next = c.db.page(cursor, c.db.stride(count))
	}
	if err := c.db.charge(keyHeader * len(page)); err != nil {
		return err
	}
	c.reply.Array(2)
	c.reply.String(strconv.FormatUint(next, 10))
	c.matching(page, pattern)
	return nil
}

// parseCursor accepts what C's strtoul does: a sign, or nothing at all.
func parseCursor(arg []byte) (uint64, error) {
	if len(arg) == 0 {
		return 0, nil
	}
	negative := arg[0] == '-'
	if negative || arg[0] == '+' {
		arg = arg[1:]
	}
	cursor, err := strconv.ParseUint(string(arg), 10, 64)
	if err != nil {
		return 0, replyError("ERR invalid cursor")
	}
	if negative {
		cursor = -cursor
	}
	return cursor, nil
}

func dbSize(c *client, _ [][]byte) error {
	count := func(s *view) {
		s.Len() // so that nothing that has expired is counted
		c.reply.Int(c.db.size())
	}
	if c.db.view != nil {
		count(c.db.view)
		return nil
	}
	c.server.cache.RemoveExpired() // a mass expiry goes in slices
	return c.server.onOwner(count)
}

func flushAll(c *client, args [][]byte) error {
	if len(args) > 2 || len(args) == 2 && !isFlushMode(args[1]) {
		return errSyntax
	}
	c.server.clear(c.db.view)
	return c.ok()
}

// flushDB takes O(1) if no other database has keys, and otherwise visits them all.
func flushDB(c *client, args [][]byte) error {
	if len(args) > 2 || len(args) == 2 && !isFlushMode(args[1]) || int64(c.db.Len()) == c.db.size() {
		return flushAll(c, args)
	}
	for cursor := uint64(0); c.db.size() > 0; {
		var page []key
		page, cursor = c.db.page(cursor, maxScanCount)
		for _, k := range page {
			c.db.Remove(k)
		}
	}
	return c.ok()
}

func isFlushMode(arg []byte) bool { return is(arg, "sync") || is(arg, "async") }
