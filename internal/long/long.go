// Package long is the switch between the quick tests and all of them.
//
// A test is long if it takes seconds, or if it can pass only when the machine gives it
// enough CPU. Such tests run when the environment has ACTORCACHE_LONG=1, as it has in CI.
// It is no flag, because "go test ./..." would pass that to packages that lack it.
package long

import (
	"os"
	"testing"
)

const variable = "ACTORCACHE_LONG"

func on() bool {
	value := os.Getenv(variable)
	return value != "" && value != "0"
}

// Only skips the test unless the switch is on. why says what makes it long.
func Only(t testing.TB, why string) {
	t.Helper()
	if !on() {
		t.Skipf("%s; set %s=1 to run it", why, variable)
	}
}

// Size returns how far a test goes: quick, or full if the switch is on.
func Size(quick, full int) int {
	if on() {
		return full
	}
	return quick
}
