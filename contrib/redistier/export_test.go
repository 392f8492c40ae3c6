package redistier

// NewBroadcasting is New in broadcast mode, even without a Prefix. The tests name their keys plainly.
func NewBroadcasting[V any](options Options[V]) (*Tier[V], error) { return newTier(options, true) }
