//go:build !unix && !windows

package cachetest

import "time"

// cpuTime is zero where the system does not tell it.
func cpuTime() time.Duration { return 0 }
