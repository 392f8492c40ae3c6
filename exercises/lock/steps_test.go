//go:build exercise

package lock

import (
	"testing"

	"github.com/actorcache/actorcache/exercises/internal/course"
)

func studentsWork() course.Work { return course.WorkOf(course.Lock, New, nil) }

func TestMain(m *testing.M) { course.Main(m) }

func TestStep1(t *testing.T) { studentsWork().Check(t, 1) }
func TestStep2(t *testing.T) { studentsWork().Check(t, 2) }
func TestStep3(t *testing.T) { studentsWork().Check(t, 3) }
func TestStep4(t *testing.T) { studentsWork().Check(t, 4) }
func TestStep5(t *testing.T) { studentsWork().Check(t, 5) }
func TestStep6(t *testing.T) { studentsWork().Check(t, 6) }
