package server

import (
	"cmp"
	"slices"

	"github.com/actorcache/actorcache/internal/redis/resp"
)

func strlen(c *client, args [][]byte) error {
	it, _ := c.db.Get(c.db.key(args[1]))
	c.reply.Int(int64(len(it.Data)))
	return nil
}

func getRange(c *client, args [][]byte) error {
	start, err1 := parseInt(args[2])
	end, err2 := parseInt(args[3])
	if err := cmp.Or(err1, err2); err != nil {
		return err
	}
	it, _ := c.db.Get(c.db.key(args[1]))
	size, backwards := int64(len(it.Data)), start < 0 && end < start
	if start < 0 {
		start = max(size+start, 0)
	}
	if end < 0 {
		end = max(size+end, 0)
	}
	end = min(end, size-1)
	if backwards || start > end {
		c.reply.Bulk(nil)
		return nil
	}
	part := it.Data[start : end+1]
	switch {
	case len(part) <= resp.MaxCopied:
	case 2*len(part) < len(it.Data) && c.server.keyspace.isPrivate(it.Data) && c.db.charge(len(part)) == nil:
		part = slices.Clone(part) // or the next SETRANGE would have to copy the whole
	default:
		c.server.keyspace.lend(it.Data)
	}
	c.reply.Bulk(part)
	return nil
}

func appendTo(c *client, args [][]byte) error {
	key := c.db.key(args[1])
	old, _ := c.db.Touch(key)
	return c.patch(key, old, int64(len(old.Data)), args[2])
}

func setRange(c *client, args [][]byte) error {
	offset, err := parseInt(args[2])
	if err != nil {
		return err
	}
	if offset < 0 {
		return replyError("ERR offset is out of range")
	}
	key := c.db.key(args[1])
	old, _ := c.db.Touch(key)
	if len(args[3]) == 0 {
		c.reply.Int(int64(len(old.Data)))
		return nil
	}
	return c.patch(key, old, offset, args[3])
}

// patch writes into a value, at a cost that follows what it writes, amortized. Bytes
// past the value's end are nobody's to read, and it grows with room to spare. Bytes
// within it are changed in place once it is private, and copied until then.
func (c *client) patch(k key, old item, offset int64, patch []byte) error {
	if offset > int64(resp.MaxBulk-len(patch)) {
		return errTooLong
	}
	space, data := &c.server.keyspace, old.Data
	at, size := int(offset), max(len(data), int(offset)+len(patch))
	private := space.isPrivate(data)
	if size > cap(data) || at < len(data) && !private {
		room := max(size, cap(data))
		if size > cap(data) && len(data) > 0 {
			room = min(size+size/4, resp.MaxBulk)
		}
		room = min(room, c.db.largestValue(k))
		if room < size {
			return errOutOfMemory
		}
		if err := c.db.charge(room); err != nil {
			return err
		}
		data, private = append(make([]byte, 0, room), data...), true
	}
	data = data[:size]
	clear(data[min(len(old.Data), at):at])
	copy(data[at:], patch)
	if err := c.db.rewrite(k, old, data); err != nil {
		return err
	}
	if private {
		space.makePrivate(data)
	}
	c.reply.Int(int64(size))
	return nil
}
