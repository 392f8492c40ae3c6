//go:build !race

package actorcache_test

const raceDetector = false
