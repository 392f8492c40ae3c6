package store

import (
	"cmp"
	"errors"
	"fmt"
	"hash/maphash"
	"time"
)

// Why a value cannot be stored. The cache exports both.
var (
	ErrInvalidKey = errors.New("actorcache: key is not equal to itself")
	ErrTooHeavy   = errors.New("actorcache: entry is heavier than MaxWeight")
)

// Rules are what a store and the goroutines that use it both have to know: how a
// key is hashed, what a value weighs, and how long it lives. They never change, so
// any goroutine may use them.
type Rules[K comparable, V any] struct {
	Lifetimes                                 // with Forever in place of a zero DefaultTTL, MaxAge or RefreshAfter
	RefreshAfterFunc func(K, V) time.Duration // set with RefreshEach, before any use
	weigher          func(K, V) int64
	seed             maphash.Seed
	keepsMetadata    bool // some setting needs an entry's Metadata
}

// NewRules returns rules with a seed of their own. weigher may be nil.
func NewRules[K comparable, V any](l Lifetimes, weigher func(K, V) int64) *Rules[K, V] {
	l.DefaultTTL = cmp.Or(l.DefaultTTL, Forever)
	l.MaxAge = cmp.Or(l.MaxAge, Forever)
	l.RefreshAfter = cmp.Or(l.RefreshAfter, Forever)
	if !l.Refreshes() {
		l.RefreshRetry = 0
	}
	// Every call reads the rules. Beside something that the owner writes, a call would take a fifth longer.
	padded := new(struct {
		_     [64]byte
		rules Rules[K, V]
		_     [64]byte
	})
	padded.rules = Rules[K, V]{l, nil, weigher, maphash.MakeSeed(), l.KeepsAge() || l.Sliding || weigher != nil}
	return &padded.rules
}

// Hash is best called by the key's source. That takes work off the owner, and makes
// an unhashable key panic where it was passed in.
func (r *Rules[K, V]) Hash(key K) uint32 { return uint32(maphash.Comparable(r.seed, key)) }

// CheckKey refuses a key that could be stored, but never found again.
func CheckKey[K comparable](key K) error {
	if same := key; key != same {
		return ErrInvalidKey
	}
	return nil
}

// Weigh returns the weight of an entry, or the reason why no store can hold it.
func (r *Rules[K, V]) Weigh(key K, value V) (int64, error) {
	if err := CheckKey(key); err != nil || r.weigher == nil {
		return 0, err
	}
	weight := r.weigher(key, value)
	if weight < 0 {
		return 0, fmt.Errorf("actorcache: the weight from Weigher must not be negative, got %v", weight)
	}
	return weight, nil
}

// CheckWeight refuses an entry that alone exceeds the bound.
func CheckWeight(weight, maxWeight int64) error {
	if weight > maxWeight {
		return fmt.Errorf("%w: %d > %d", ErrTooHeavy, weight, maxWeight)
	}
	return nil
}
