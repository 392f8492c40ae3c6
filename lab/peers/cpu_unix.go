//go:build unix

package peers

import (
	"syscall"
	"time"
)

// cpuTime returns the time that the process has had on all CPUs.
func cpuTime() time.Duration {
	var usage syscall.Rusage
	must(0, syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}
