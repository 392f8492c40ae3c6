//go:build !race

package actorcache

const raceDetector = false
