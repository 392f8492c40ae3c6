package actorcache

// Any goroutine may use a Policy. The owner runs the one in internal/store/evict.

import (
	"fmt"
	"slices"
	"strings"

	"github.com/actorcache/actorcache/internal/store/evict"
)

// Policy chooses which entry a full cache evicts. Under any policy, expired
// entries go first, and a Put does not evict its own entry.
type Policy uint8

const (
	// LRU evicts exactly the least recently used entry.
	LRU Policy = iota

	// Adaptive learns from the traffic how to weigh recency against frequency,
	// and resists scans and loops. It usually hits more often than LRU. It takes
	// more memory, because it remembers keys that have left. While the older
	// entries go unused, it keeps at least the newest tenth.
	Adaptive
)

var policyNames = []string{LRU: "lru", Adaptive: "adaptive"}

// String returns "lru" or "adaptive".
func (p Policy) String() string {
	if p > Adaptive {
		return fmt.Sprintf("Policy(%d)", uint8(p))
	}
	return policyNames[p]
}

// MarshalText returns the policy's name, for flags and configuration files.
func (p Policy) MarshalText() ([]byte, error) { return []byte(p.String()), p.check() }

// UnmarshalText accepts "lru" or "adaptive", in any case.
func (p *Policy) UnmarshalText(text []byte) error {
	i := slices.Index(policyNames, strings.ToLower(string(text)))
	if i < 0 {
		return fmt.Errorf("actorcache: unknown policy %q: use lru or adaptive", text)
	}
	*p = Policy(i)
	return nil
}

func (p Policy) check() error {
	if p > Adaptive {
		return fmt.Errorf("actorcache: Policy must be LRU or Adaptive, got %v", p)
	}
	return nil
}

func (p Policy) start(takeUsed func(id uint32) bool) evict.Policy {
	if p == Adaptive {
		return evict.NewAdaptive(takeUsed)
	}
	return evict.NewLRU(takeUsed)
}
