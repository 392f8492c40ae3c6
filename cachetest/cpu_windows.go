package cachetest

import (
	"syscall"
	"time"
)

// cpuTime returns the CPU time that this process has used.
func cpuTime() (used time.Duration) {
	var created, exited, kernel, user syscall.Filetime
	if process, err := syscall.GetCurrentProcess(); err == nil && syscall.GetProcessTimes(process, &created, &exited, &kernel, &user) == nil {
		for _, t := range []syscall.Filetime{kernel, user} {
			used += 100 * (time.Duration(t.HighDateTime)<<32 | time.Duration(t.LowDateTime))
		}
	}
	return used
}
