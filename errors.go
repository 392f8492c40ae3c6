package actorcache

import "errors"

var (
	// ErrClosed is returned by writes and loads after [Cache.Close].
	ErrClosed = errors.New("actorcache: cache is closed")

	// ErrInvalidKey is returned for a key that is not equal to itself, such as
	// NaN. It could be stored, but never found again.
	ErrInvalidKey = errors.New("actorcache: key is not equal to itself")

	// ErrTooHeavy is returned for an entry that alone weighs more than
	// Options.MaxWeight. The cache is left as it was.
	ErrTooHeavy = errors.New("actorcache: entry is heavier than MaxWeight")
)
