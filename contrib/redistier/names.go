package redistier

import "strings"

// Beside a key's value, the tier keeps up to four short-lived keys. They are not
// in the value itself, which other programs and older replicas read.
const (
	claimSide  = "claim"  // a load is in progress; see claim.go
	leaseSide  = "lease"  // and one replica has the sole right to it
	lineSide   = "line"   // and these wait for that; see lease.go
	absentSide = "absent" // a loader has said ErrNotFound

	// sideMark follows the prefix in their names.
	sideMark = "\x00actorcache:"
)

func (t *Tier[V]) name(key string) string { return t.options.Prefix + key }

// sideName gives a side key the hash slot of its value, so that the two fail
// together. A few odd keys with braces get another slot; see plain.go.
func (t *Tier[V]) sideName(side, key string) string {
	tag := hashTag(t.name(key))
	if strings.Contains(tag, "}") {
		tag = ""
	}
	return t.options.Prefix + sideMark + side + "{" + tag + "}" + key
}

// keyOf returns the key whose local copy depends on a name in Redis, if any does.
func (t *Tier[V]) keyOf(name string) (key string, ok bool) {
	key = strings.TrimPrefix(name, t.options.Prefix)
	if side, isSide := strings.CutPrefix(key, sideMark); isSide {
		if _, key, ok := strings.Cut(side, "}"); ok {
			return key, strings.HasPrefix(side, absentSide)
		}
	}
	return key, true
}

// hashTag returns the part of a name that decides its slot in a cluster.
func hashTag(name string) string {
	_, rest, _ := strings.Cut(name, "{")
	if tag, _, closed := strings.Cut(rest, "}"); closed && tag != "" {
		return tag
	}
	return name
}

// slotOf is the CRC16 of the Redis Cluster specification. The client has it too,
// but not before it has connected.
func slotOf(name string) uint16 {
	var crc uint16
	for _, b := range []byte(hashTag(name)) {
		crc ^= uint16(b) << 8
		for range 8 {
			crc = crc<<1 ^ 0x1021*(crc>>15)
		}
	}
	return crc % slotCount
}
