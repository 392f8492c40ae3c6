//go:build exercise

package puzzles

import (
	"testing"

	"github.com/actorcache/actorcache/exercises/internal/course"
)

func TestMain(m *testing.M) { course.Main(m) }

const unbounded, lru = false, true

func TestAsh(t *testing.T)   { course.Puzzle(t, NewAsh, unbounded) }
func TestBirch(t *testing.T) { course.Puzzle(t, NewBirch, unbounded) }
func TestCedar(t *testing.T) { course.Puzzle(t, NewCedar, lru) }
func TestElm(t *testing.T)   { course.Puzzle(t, NewElm, unbounded) }
func TestFir(t *testing.T)   { course.Puzzle(t, NewFir, unbounded) }
func TestHazel(t *testing.T) { course.Puzzle(t, NewHazel, unbounded) }
func TestLarch(t *testing.T) { course.Puzzle(t, NewLarch, unbounded) }
