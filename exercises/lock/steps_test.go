//go:build exercise

package lock

import (
	"testing"

	"github.com/actorcache/actorcache/exercises/internal/course"
)

func TestMain(m *testing.M) { course.Lock.Main(m) }

func TestStep1(t *testing.T) { course.Check(t, course.Lock, 1, New) }
func TestStep2(t *testing.T) { course.Check(t, course.Lock, 2, New) }
func TestStep3(t *testing.T) { course.Check(t, course.Lock, 3, New) }
func TestStep4(t *testing.T) { course.Check(t, course.Lock, 4, New) }
func TestStep5(t *testing.T) { course.Check(t, course.Lock, 5, New) }
func TestStep6(t *testing.T) { course.Check(t, course.Lock, 6, New) }
