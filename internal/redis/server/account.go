package server

// minShared is the size from which a buffer that several replies point at, as they do
// at a popular value, is counted once.
const minShared = 16 << 10

type sharedBuffer struct {
	first *byte
	size  int
}

// An account is one client's share of the buffers. memory.mu guards it.
type account struct {
	memory *memory
	own    int64
	shared map[sharedBuffer]int
	closed bool // it counts for nothing, though its goroutines may have yet to end
}

func (m *memory) heldBy(a *account) (held int64) {
	m.update(func() {
		held = a.own
		for b := range a.shared {
			held += int64(b.size)
		}
	})
	return held
}

// change applies f unless the account is closed, and drops clients until all fit.
func (a *account) change(f func()) {
	m, open := a.memory, false
	m.update(func() {
		open = !a.closed
		if open {
			f()
		}
	})
	for open && m.buffers.Load() > maxBuffers {
		m.dropLargest()
	}
}

func (a *account) charge(n int) { a.change(func() { a.addOwn(int64(n)) }) }

func (a *account) hold(buffers [][]byte)    { a.addAll(buffers, 1) }
func (a *account) release(buffers [][]byte) { a.addAll(buffers, -1) }

func (a *account) addAll(buffers [][]byte, n int) {
	if len(buffers) == 0 {
		return
	}
	a.change(func() {
		for _, b := range buffers {
			if len(b) < minShared {
				a.addOwn(int64(n * len(b)))
			} else {
				a.addShared(sharedBuffer{&b[0], len(b)}, n)
			}
		}
	})
}

func (a *account) addOwn(n int64) {
	a.own += n
	a.memory.buffers.Add(n)
}

func (a *account) addShared(b sharedBuffer, n int) {
	m := a.memory
	if a.shared == nil {
		a.shared = map[sharedBuffer]int{}
	}
	a.shared[b] += n
	if a.shared[b] == 0 {
		delete(a.shared, b)
	}
	if m.shared[b] == 0 {
		m.buffers.Add(int64(b.size))
	}
	m.shared[b] += n
	if m.shared[b] == 0 {
		m.buffers.Add(-int64(b.size))
		delete(m.shared, b)
	}
}

func (a *account) close() { a.memory.update(a.empty) }

func (a *account) empty() {
	a.closed = true
	a.addOwn(-a.own)
	for b, n := range a.shared {
		a.addShared(b, -n)
	}
}

// revoke closes an account, unless the buffers fit again without that.
func (m *memory) revoke(a *account) (revoked bool) {
	m.update(func() {
		revoked = m.buffers.Load() > maxBuffers
		if revoked {
			a.empty()
		}
	})
	return revoked
}
