package table

import "sync/atomic"

// An Entry is a key and its data. Readers may hold it for as long as they like,
// so what they read of it must not change once it is in a table.
type Entry[K comparable, T any] struct {
	Data T
	Key  K
	word uint32 // the hash, with the marks in place of its highest bits
	ID   uint32 // the writer's number for it
}

// A Mark is a bit of an entry that any goroutine may set. The marks share a word
// with the hash, which keeps a small entry in a small size class.
type Mark uint32

// The marks. The table itself ignores them.
const (
	UsedMark Mark = 1 << (hashBits + iota) // it has had a hit
	SentMark                               // its Put is in the mailbox
)

const (
	hashBits = 30
	hashMask = uint32(1<<hashBits - 1)
)

// SetKey readies an entry that nobody else can see, and clears its marks.
func (e *Entry[K, T]) SetKey(key K, hash uint32) { e.Key, e.word = key, hash&hashMask }

// Hash returns the part of the key's hash that the table uses.
func (e *Entry[K, T]) Hash() uint32 { return atomic.LoadUint32(&e.word) & hashMask }

// Marked reports whether m is set.
func (e *Entry[K, T]) Marked(m Mark) bool { return Mark(atomic.LoadUint32(&e.word))&m != 0 }

// Mark sets m. It looks before it writes, so that the readers of a hot entry do
// not fight over its cache line.
func (e *Entry[K, T]) Mark(m Mark) {
	if !e.Marked(m) {
		atomic.OrUint32(&e.word, uint32(m))
	}
}

// Unmark clears m, and reports whether it was set.
func (e *Entry[K, T]) Unmark(m Mark) bool {
	was := e.Marked(m)
	if was {
		atomic.AndUint32(&e.word, ^uint32(m))
	}
	return was
}
