package redistier

import "sync"

// loading knows this replica's loads, so that an invalidation can stop them from storing.
// That is how a load loses to writers that know of no claim, such as redis-cli.
type loading struct {
	mu sync.Mutex
	// intact has, for each key, the loads that no invalidation has met.
	intact map[string]map[*turn]struct{}
}

func (l *loading) add(key string, t *turn) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.intact == nil {
		l.intact = map[string]map[*turn]struct{}{}
	}
	if l.intact[key] == nil {
		l.intact[key] = map[*turn]struct{}{}
	}
	l.intact[key][t] = struct{}{}
}

func (l *loading) isIntact(key string, t *turn) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	_, ok := l.intact[key][t]
	return ok
}

func (l *loading) remove(key string, t *turn) {
	l.mu.Lock()
	defer l.mu.Unlock()
	delete(l.intact[key], t)
	if len(l.intact[key]) == 0 {
		delete(l.intact, key)
	}
}

func (l *loading) invalidate(key string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	delete(l.intact, key)
}

func (l *loading) invalidateAll() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.intact = nil
}
