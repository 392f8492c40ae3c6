// Package bench is the last step of the course in ../README.md: your two caches beside ours.
package bench
