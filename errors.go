package actorcache

// Any goroutine may use these.

import (
	"errors"

	"github.com/actorcache/actorcache/internal/loads"
	"github.com/actorcache/actorcache/internal/store"
)

var (
	// ErrClosed is returned by writes and loads after [Cache.Close].
	ErrClosed = errors.New("actorcache: cache is closed")

	// ErrInvalidKey is returned for a key that is not equal to itself, such as
	// NaN. It could be stored, but never found again.
	ErrInvalidKey = store.ErrInvalidKey

	// ErrTooHeavy is returned for an entry that alone weighs more than
	// Options.MaxWeight. The cache is left as it was.
	ErrTooHeavy = store.ErrTooHeavy

	// ErrNotFound is for a loader to return, wrapped or not, when the source has
	// no such key. It reaches the caller, is not cached, and is no load failure.
	// From a refresh, it removes the old value.
	ErrNotFound = loads.ErrNotFound

	// ErrLoadCycle is returned to a loader that asks for a key whose load is
	// waiting, directly or through others, for that loader.
	ErrLoadCycle = loads.ErrCycle
)
