//go:build exercise

package puzzles

import (
	"testing"

	"github.com/actorcache/actorcache/cachetest"
	"github.com/actorcache/actorcache/exercises/internal/course"
)

func TestMain(m *testing.M) { course.Track{}.Main(m) }

func TestAsh(t *testing.T)   { cachetest.Test(t, course.Design(NewAsh)) }
func TestBirch(t *testing.T) { cachetest.Test(t, course.Design(NewBirch)) }
func TestElm(t *testing.T)   { cachetest.Test(t, course.Design(NewElm)) }
func TestFir(t *testing.T)   { cachetest.Test(t, course.Design(NewFir)) }
func TestHazel(t *testing.T) { cachetest.Test(t, course.Design(NewHazel)) }
func TestLarch(t *testing.T) { cachetest.Test(t, course.Design(NewLarch)) }

func TestCedar(t *testing.T) {
	d := course.Design(NewCedar)
	d.LRU = true
	cachetest.Test(t, d)
}
