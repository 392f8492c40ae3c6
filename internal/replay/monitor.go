package replay

import (
	"slices"
	"strconv"
	"strings"
)

// cutMonitor takes the time, the database and the client, up to the command's quote.
func cutMonitor(text string) (time, db, rest string, ok bool) {
	time, rest, _ = strings.Cut(strings.TrimPrefix(text, "+"), " [")
	seconds, fraction, _ := strings.Cut(time, ".")
	db, rest, _ = strings.Cut(rest, " ")
	_, rest, ok = strings.Cut(rest, `] "`)
	return time, db, rest, ok && isNumber(seconds) && isNumber(fraction) && isNumber(db)
}

func isMonitorLine(text string) bool { _, _, _, ok := cutMonitor(text); return ok }

func parseMonitor(l line, rec *record) error {
	time, db, rest, ok := cutMonitor(trim(l.text))
	if !ok {
		return nil
	}
	command, rest, _ := cutQuoted(rest)
	keysOf := readCommands[strings.ToUpper(command)]
	if keysOf == nil {
		return nil // however long it is: it may set a large value
	}
	var args []string
	for strings.HasPrefix(rest, ` "`) {
		arg, after, closed := cutQuoted(rest[2:])
		rest = after
		if closed {
			args = append(args, arg)
		}
	}
	for _, key := range keysOf(args) {
		if db != "0" {
			key = db + `"` + key // no key has a bare quote
		}
		rec.keys = append(rec.keys, key)
	}
	rec.time = time
	return l.longerThan(MaxRecord)
}

// readCommands gives the keys that a command reads. It has the commands that Redis
// 7.0 flags as readonly, and those that return a string as they change it.
var readCommands = func() map[string]func(args []string) []string {
	commands := map[string]func([]string) []string{}
	add := func(names string, keysOf func([]string) []string) {
		for name := range strings.FieldsSeq(names) {
			commands[name] = keysOf
		}
	}
	first := func(n int, args []string) []string { return args[:max(0, min(n, len(args)))] }
	add(`GET GETEX GETDEL GETSET GETRANGE SUBSTR STRLEN GETBIT BITCOUNT BITPOS BITFIELD_RO
		TTL PTTL EXPIRETIME PEXPIRETIME TYPE DUMP SORT_RO
		HGET HMGET HGETALL HKEYS HVALS HLEN HEXISTS HSTRLEN HRANDFIELD HSCAN
		LINDEX LRANGE LLEN LPOS SMEMBERS SISMEMBER SMISMEMBER SCARD SRANDMEMBER SSCAN
		ZRANGE ZREVRANGE ZRANGEBYSCORE ZREVRANGEBYSCORE ZRANGEBYLEX ZREVRANGEBYLEX
		ZSCORE ZMSCORE ZRANK ZREVRANK ZCARD ZCOUNT ZLEXCOUNT ZRANDMEMBER ZSCAN
		GEOPOS GEODIST GEOHASH GEOSEARCH GEORADIUS_RO GEORADIUSBYMEMBER_RO
		XRANGE XREVRANGE XLEN XPENDING`, func(args []string) []string { return first(1, args) })
	add("LCS", func(args []string) []string { return first(2, args) })
	add("MGET EXISTS TOUCH SUNION SINTER SDIFF PFCOUNT", func(args []string) []string { return args })
	add("ZUNION ZINTER ZDIFF ZINTERCARD SINTERCARD", func(args []string) []string {
		if len(args) == 0 {
			return nil
		}
		n, _ := strconv.Atoi(args[0])
		return first(n, args[1:])
	})
	add("XREAD", func(args []string) []string {
		streams := args[1+slices.IndexFunc(args, func(arg string) bool { return strings.EqualFold(arg, "STREAMS") }):]
		return first(len(streams)/2, streams)
	})
	return commands
}()
