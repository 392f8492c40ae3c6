//go:build !unix

package peers

import "time"

// cpuTime is not measured here, so its cells are left blank.
func cpuTime() time.Duration { return 0 }
