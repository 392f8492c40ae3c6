//go:build exercise

package owner

import (
	"testing"

	"github.com/actorcache/actorcache/exercises/internal/course"
)

func TestMain(m *testing.M) { course.Owner.Main(m) }

func TestStep1(t *testing.T) { course.Check(t, course.Owner, 1, New) }
func TestStep2(t *testing.T) { course.Check(t, course.Owner, 2, New) }
func TestStep3(t *testing.T) { course.Check(t, course.Owner, 3, New) }
func TestStep4(t *testing.T) { course.Check(t, course.Owner, 4, New) }
func TestStep5(t *testing.T) { course.Check(t, course.Owner, 5, New) }
func TestStep6(t *testing.T) { course.Check(t, course.Owner, 6, New) }
