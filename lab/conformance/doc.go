// Package conformance runs cachetest on other Go caches. "go run ./cmd/conformance" prints the table.
package conformance
