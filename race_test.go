//go:build race

package actorcache

const raceDetector = true
